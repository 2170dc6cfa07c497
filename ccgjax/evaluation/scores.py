"""Scores predictions against gold sentences.

Every metric is a ratio of two counts, kept for each sentence so that tests can resample.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Num

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation import counts
from ccgjax.evaluation.alignment import check_alignment
from ccgjax.grammar.heads import HEAD_RULES, TREEBANK

_ORACLE_METRICS = ("dependency_accuracy", "supertag_accuracy", "labelled_f1")


class Tally(NamedTuple):
    ratios: Int[np.ndarray, "sentence 2"]  # numerator and denominator
    outcomes: list[bool]  # for each gold item, where the metric is the share that are right


def default_head_rule(predicted: Sequence[Sentence]) -> str:
    """The rule of the first parse, since an unparsed sentence records none."""
    parses = [sentence for sentence in predicted if sentence.heads is not None]
    return next((sentence.head_rule for sentence in parses or predicted), TREEBANK)


def tally(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str
) -> dict[str, Tally]:
    """The metrics that both sides have the labels for. Missing predictions count as wrong."""
    if head_rule not in HEAD_RULES:
        known = ", ".join(HEAD_RULES)
        raise InputError(f"no head rule is named '{head_rule}'; choose from {known}")
    check_alignment(gold, predicted)
    has_heads = any(s.heads is not None for s in predicted)
    has_tags = any(s.supertags is not None for s in predicted)
    has_candidates = any(s.candidates is not None for s in predicted)
    has_dependencies = any(map(counts.has_dependencies, predicted))
    if not (has_heads or has_tags or has_candidates or has_dependencies):
        has_heads = has_tags = has_dependencies = True  # a parser that failed every time

    def count(expected: Sentence, found: Sentence) -> Iterator[counts.Count]:
        if has_heads:
            yield from counts.count_heads(expected, found, head_rule)
        if has_tags:
            yield from counts.count_supertags(expected, found, head_rule)
        if has_candidates:
            yield from counts.count_candidates(expected, found, head_rule)
        if has_heads or has_dependencies:
            yield from counts.count_coverage(found)
        if has_dependencies:
            yield from counts.count_dependencies(expected, found)

    tallies: dict[str, Tally] = defaultdict(lambda: Tally(np.zeros((len(gold), 2), np.int64), []))
    for index, pair in enumerate(zip(gold, predicted, strict=True)):
        for metric, numerator, denominator, outcomes in count(*pair):
            tallies[metric].ratios[index] = numerator, denominator
            tallies[metric].outcomes.extend(outcomes)
    bands = {metric: tallies.pop(metric) for metric in counts.LENGTH_BANDS if metric in tallies}
    return {**tallies, **bands}


def totals(tallies: dict[str, Tally]) -> dict[str, float]:
    return {metric: float(value(metric, t.ratios.sum(0))) for metric, t in tallies.items()}


def value(metric: str, ratio: Num[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch"]:
    """A percentage, except that ambiguity is in categories a word. 0 out of 0 is 0."""
    scale = 1 if metric == "ambiguity" else 100
    return scale * ratio[..., 0] / np.maximum(ratio[..., 1], 1)


def score(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str | None = None
) -> dict[str, float]:
    """The metrics that apply, as percentages. `head_rule` defaults to the predictions'."""
    return totals(tally(gold, predicted, head_rule or default_head_rule(predicted)))


def oracle_tally(
    gold: Sequence[Sentence], lists: Sequence[Sequence[Sentence]], head_rule: str
) -> dict[str, Tally]:
    """For each metric, the counts of each sentence's best parse by that metric."""
    repeated = [expected for expected, parses in zip(gold, lists, strict=True) for _ in parses]
    tallies = tally(repeated, [parse for parses in lists for parse in parses], head_rule)
    starts = np.cumsum([len(parses) for parses in lists])[:-1]
    best = {}
    for metric in filter(tallies.__contains__, _ORACLE_METRICS):
        each = np.split(tallies[metric].ratios, starts)
        chosen = [ratios[value(metric, ratios).argmax()] for ratios in each]
        best[f"oracle_{metric}"] = Tally(np.stack(chosen), [])
    return best
