"""Where the errors lie: by sentence length, and by category."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.differences import wrong_supertags
from ccgjax.evaluation.tallies import tally, value
from ccgjax.grammar.category import Category, without_nb

SENTENCE_LENGTHS = ((1, 5), (6, 10), (11, 15), (16, 20), (21, 30), (31, 40), (41, inf))


class Band(NamedTuple):
    name: str
    sentences: int
    scores: dict[str, float]  # without the metrics that have nothing to count here


class Confusion(NamedTuple):
    gold: Category
    predicted: Category
    words: Counter[str]


def by_length(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str
) -> list[Band]:
    tallies, bands = tally(gold, predicted, head_rule), []
    lengths = np.array([len(sentence.words) for sentence in gold])
    for low, high in SENTENCE_LENGTHS:
        if (within := (low <= lengths) & (lengths <= high)).any():
            ratios = {metric: t.ratios[within].sum(0) for metric, t in tallies.items()}
            scores = {metric: float(value(metric, r)) for metric, r in ratios.items() if r[1]}
            name = f"{low}+" if high == inf else f"{low}–{high}"
            bands.append(Band(name, int(within.sum()), scores))
    return bands


def confusions(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str
) -> list[Confusion]:
    """Each pair of a right category and a wrong one given in its place, commonest first."""
    found: dict[tuple[Category, Category], Counter[str]] = {}
    for expected, given in zip(gold, predicted, strict=True):
        right, wrong = expected.supertags or (), given.supertags or ()
        for i in wrong_supertags(expected, given, head_rule):
            pair = without_nb(right[i]), without_nb(wrong[i])
            found.setdefault(pair, Counter())[expected.words[i]] += 1
    listed = [Confusion(*pair, words) for pair, words in found.items()]
    return sorted(listed, key=lambda confusion: -confusion.words.total())
