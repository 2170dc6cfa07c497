"""Where the errors lie: by sentence length, and by category."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.differences import wrong_supertags
from ccgjax.grammar.category import Category, without_nb

SENTENCE_LENGTHS = ((1, 5), (6, 10), (11, 15), (16, 20), (21, 30), (31, 40), (41, inf))

Score = Callable[[Sequence[Sentence], Sequence[Sentence]], dict[str, float]]


class Band(NamedTuple):
    name: str
    sentences: int
    scores: dict[str, float]


class Confusion(NamedTuple):
    gold: Category
    predicted: Category
    words: Counter[str]


def by_length(gold: Sequence[Sentence], predicted: Sequence[Sentence], score: Score) -> list[Band]:
    bands = []
    for low, high in SENTENCE_LENGTHS:
        if within := [i for i, sentence in enumerate(gold) if low <= len(sentence.words) <= high]:
            scores = score([gold[i] for i in within], [predicted[i] for i in within])
            bands.append(Band(f"{low}+" if high == inf else f"{low}–{high}", len(within), scores))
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
