"""Scores predictions against gold sentences."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.tallies import Tally, default_head_rule, tally


def score(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str | None = None
) -> dict[str, float]:
    """The metrics that apply, as percentages. `head_rule` defaults to the predictions'."""
    return totals(tally(gold, predicted, head_rule or default_head_rule(predicted)))


def totals(tallies: dict[str, Tally]) -> dict[str, float]:
    return {metric: float(value(metric, counts.sum(0))) for metric, counts in tallies.items()}


def value(metric: str, counts: Int[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch"]:
    """A percentage, except that ambiguity is in categories a word. 0 out of 0 is 0."""
    scale = 1 if metric == "ambiguity" else 100
    return scale * counts[..., 0] / np.maximum(counts[..., 1], 1)
