"""Scores predictions against gold sentences."""

from collections.abc import Sequence

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.tallies import default_head_rule, tally, totals


def score(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str | None = None
) -> dict[str, float]:
    """The metrics that apply, as percentages. `head_rule` defaults to the predictions'."""
    return totals(tally(gold, predicted, head_rule or default_head_rule(predicted)))
