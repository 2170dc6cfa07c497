"""How good an n-best list is at best."""

from collections.abc import Sequence

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.tallies import Tally, tally, value

METRICS = ("dependency_accuracy", "supertag_accuracy", "labelled_f1")


def oracle_tally(
    gold: Sequence[Sentence], lists: Sequence[Sequence[Sentence]], head_rule: str
) -> dict[str, Tally]:
    """For each metric, the counts of each sentence's best parse by that metric."""
    repeated = [expected for expected, parses in zip(gold, lists, strict=True) for _ in parses]
    tallies = tally(repeated, [parse for parses in lists for parse in parses], head_rule)
    starts = np.cumsum([len(parses) for parses in lists])[:-1]
    best = {}
    for metric in filter(tallies.__contains__, METRICS):
        each = np.split(tallies[metric].ratios, starts)
        chosen = [ratios[value(metric, ratios).argmax()] for ratios in each]
        best[f"oracle_{metric}"] = Tally(np.stack(chosen), [])
    return best
