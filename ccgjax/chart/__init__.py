"""CCG as a differentiable layer: a chart of fixed shape, wholly in JAX. See docs/chart.md."""

from ccgjax.chart.functions import (
    best,
    entropy,
    expected_counts,
    log_partition,
    marginals,
    sample,
    score,
)
from ccgjax.chart.items import Parts
from ccgjax.chart.sentences import bracket_mask, from_sentences, tag_mask, to_sentences
from ccgjax.chart.trees import Trees
from ccgjax.chart.weighted import Grammar, grammar

__all__ = [
    "Grammar",
    "Parts",
    "Trees",
    "best",
    "bracket_mask",
    "entropy",
    "expected_counts",
    "from_sentences",
    "grammar",
    "log_partition",
    "marginals",
    "sample",
    "score",
    "tag_mask",
    "to_sentences",
]
