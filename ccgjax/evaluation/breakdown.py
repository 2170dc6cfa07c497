"""Where the errors lie: in a sentence, by length and by category, all by the scores' own rules."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from ccgjax.corpus.formats.layout import Step, rows
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation import counts
from ccgjax.grammar.category import Category, as_functor, without_nb
from ccgjax.grammar.derivation import Dependency
from ccgjax.grammar.heads import FUNCTOR, with_lexical_conjunctions

SENTENCE_LENGTHS = ((1, 5), (6, 10), (11, 15), (16, 20), (21, 30), (31, 40), (41, inf))

Score = Callable[[Sequence[Sentence], Sequence[Sentence]], dict[str, float]]


class WrongHead(NamedTuple):
    """All three count from 1, and 0 is the root."""

    word: int
    gold: int
    predicted: int


class Differences(NamedTuple):
    """Only what both sentences have labels for is compared."""

    gold_steps: set[Step]
    predicted_steps: set[Step]
    heads: list[WrongHead]
    missed: list[Dependency]
    spurious: list[Dependency]


def differences(gold: Sentence, predicted: Sentence, head_rule: str) -> Differences:
    wrong = wrong_supertags(gold, predicted, head_rule)
    steps = [{rows(side)[0][i] for i in wrong} for side in (gold, predicted)]
    if gold.derivation and predicted.derivation:
        both = [_phrases(side, head_rule) for side in (gold, predicted)]
        shared = set(both[0].values()) & set(both[1].values())
        for marked, phrases in zip(steps, both, strict=True):
            marked.update(step for step, phrase in phrases.items() if phrase not in shared)
    pairs = zip(*(counts.heads(side, head_rule) for side in (gold, predicted)), strict=False)
    heads = [WrongHead(word, *pair) for word, pair in enumerate(pairs, 1) if pair[0] != pair[1]]
    expected: set[Dependency] = set()
    found: set[Dependency] = set()
    if counts.has_dependencies(gold) and counts.has_dependencies(predicted):
        expected, found = counts.dependency_sets(gold, predicted)
    return Differences(
        steps[0], steps[1], heads, sorted(expected - found), sorted(found - expected)
    )


def wrong_supertags(gold: Sentence, predicted: Sentence, head_rule: str) -> list[int]:
    """The positions of the words that both sentences tag, and not alike."""
    pairs = counts.supertag_pairs(gold, predicted, head_rule)
    return [i for i, (expected, found) in enumerate(pairs) if not expected & found]


def _phrases(sentence: Sentence, head_rule: str) -> dict[Step, tuple[int, int, Category]]:
    """Each drawn step above the words, with the span and category that it is compared by."""
    compared = sentence
    if head_rule == FUNCTOR and sentence.derivation:
        compared = replace(sentence, derivation=with_lexical_conjunctions(sentence.derivation))
    drawn, steps = ([s for row in rows(side)[1:] for s in row] for side in (sentence, compared))
    keys = [(s.start, s.end, without_nb(as_functor(Category.parse(s.category)))) for s in steps]
    return dict(zip(drawn, keys, strict=True))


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
