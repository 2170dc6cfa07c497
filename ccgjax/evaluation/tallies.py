"""Every metric as a ratio of two counts, kept for each sentence so that tests can resample."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.alignment import check_alignment
from ccgjax.grammar.category import Category, without_features, without_nb
from ccgjax.grammar.heads import (
    FUNCTOR,
    HEAD_RULES,
    TREEBANK,
    with_functor_heads,
    with_lexical_conjunctions,
    word_heads,
)

Tally = Int[np.ndarray, "sentence 2"]  # each sentence's numerator and denominator
Counts = Iterator[tuple[str, int, int]]  # a metric, its numerator and its denominator

# These back-offs give no derivation of the whole sentence.
_UNCOVERED = ("fragments", "flat")


def default_head_rule(predicted: Sequence[Sentence]) -> str:
    """The rule of the first parse, since an unparsed sentence records none."""
    parses = [sentence for sentence in predicted if _is_parsed(sentence)]
    return next((sentence.head_rule for sentence in parses or predicted), TREEBANK)


def tally(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str
) -> dict[str, Tally]:
    """The metrics that both sides have the labels for. Missing predictions count as wrong."""
    if head_rule not in HEAD_RULES:
        raise InputError(
            f"no head rule is named '{head_rule}'; choose from {', '.join(HEAD_RULES)}"
        )
    check_alignment(gold, predicted)
    has_tags = any(s.supertags is not None for s in predicted)
    has_parses = any(map(_is_parsed, predicted))
    all_failed = not has_tags and not has_parses
    has_heads = any(s.heads is not None for s in predicted)
    has_candidates = any(s.candidates is not None for s in predicted)

    def count(expected: Sentence, found: Sentence) -> Counts:
        if has_heads or all_failed:
            yield from _count_heads(expected, found, head_rule)
        if has_tags or all_failed:
            yield from _count_supertags(expected, found, head_rule)
        if has_candidates:
            yield from _count_candidates(expected, found, head_rule)
        if has_parses or all_failed:
            yield from _count_coverage(expected, found)

    tallies: dict[str, Tally] = defaultdict(lambda: np.zeros((len(gold), 2), np.int64))
    for index, pair in enumerate(zip(gold, predicted, strict=True)):
        for metric, numerator, denominator in count(*pair):
            tallies[metric][index] = numerator, denominator
    return dict(tallies)


def _is_parsed(sentence: Sentence) -> bool:
    return sentence.heads is not None or sentence.dependencies is not None


def _heads(sentence: Sentence, head_rule: str) -> tuple[int, ...]:
    if head_rule == FUNCTOR and sentence.derivation is not None:
        return word_heads(with_functor_heads(sentence.derivation))
    return sentence.heads or ()


def _count_heads(gold: Sentence, predicted: Sentence, head_rule: str) -> Counts:
    if expected := _heads(gold, head_rule):
        pairs = zip(expected, _heads(predicted, head_rule), strict=False)
        yield "dependency_accuracy", sum(a == b for a, b in pairs), len(expected)


def _supertags(sentence: Sentence, head_rule: str, lenient: bool) -> list[set[Category]]:
    """The forms of each word's category that count as its own.

    A side with no derivation cannot have its conjunctions rewritten, so against it (`lenient`)
    both `conj` and (X\\X)/X count.
    """
    given = sentence.supertags or ()
    readings = [given]
    if head_rule == FUNCTOR and sentence.derivation is not None:
        lexical = with_lexical_conjunctions(sentence.derivation).supertags()
        readings = [given, lexical] if lenient else [lexical]
    return [set(map(without_nb, forms)) for forms in zip(*readings, strict=True)]


def _count_supertags(gold: Sentence, predicted: Sentence, head_rule: str) -> Counts:
    if expected := _supertags(gold, head_rule, predicted.derivation is None):
        found = _supertags(predicted, head_rule, gold.derivation is None)
        pairs = list(zip(expected, found, strict=False))
        exact = sum(not a.isdisjoint(b) for a, b in pairs)
        bare = sum(
            bool({*map(without_features, a)} & {*map(without_features, b)}) for a, b in pairs
        )
        yield "supertag_accuracy", exact, len(expected)
        yield "supertag_accuracy_without_features", bare, len(expected)


def _count_candidates(gold: Sentence, predicted: Sentence, head_rule: str) -> Counts:
    candidates = predicted.candidates or ()
    yield "ambiguity", sum(map(len, candidates)), len(predicted.words)
    if expected := _supertags(gold, head_rule, lenient=True):
        pairs = zip(expected, candidates, strict=False)
        right = sum(any(without_nb(tag) in forms for tag, _ in offered) for forms, offered in pairs)
        yield "multitag_accuracy", right, len(expected)


def _count_coverage(gold: Sentence, predicted: Sentence) -> Counts:
    parsed = predicted.heads is not None or bool(predicted.dependencies)
    yield "coverage", int(parsed and predicted.fallback not in _UNCOVERED), 1
    yield "fallback_rate", int(bool(predicted.fallback)), 1
