"""Where a predicted sentence departs from the gold one, by the same rules as the scores."""

from dataclasses import replace
from typing import NamedTuple

from ccgjax.corpus.formats.layout import Step, rows
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation import counts
from ccgjax.grammar.category import Category, as_functor, without_nb
from ccgjax.grammar.dependency import Dependency
from ccgjax.grammar.heads import FUNCTOR, with_lexical_conjunctions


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
