"""What one predicted sentence gets right. Nothing is counted where the gold has no labels."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from ccgjax.corpus.formats.fields import FAILED
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category, without_features, without_nb
from ccgjax.grammar.derivation import Dependency
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads, with_lexical_conjunctions, word_heads
from ccgjax.grammar.predicate_argument import dependencies

# The shortest and longest distance, in words, in each band of dependency lengths.
LENGTH_BANDS = {
    "labelled_f1_length_1_5": (1, 5),
    "labelled_f1_length_6_10": (6, 10),
    "labelled_f1_length_11_15": (11, 15),
    "labelled_f1_length_16_20": (16, 20),
    "labelled_f1_length_21_plus": (21, inf),
}
# These back-offs give no derivation of the whole sentence.
_UNCOVERED = ("fragments", "flat")


class Count(NamedTuple):
    metric: str
    numerator: int
    denominator: int
    # Whether each gold item is right, where the metric is the share of them that are.
    outcomes: Sequence[bool] = ()


def count_heads(gold: Sentence, predicted: Sentence, head_rule: str) -> Iterator[Count]:
    if expected := heads(gold, head_rule):
        pairs = zip(expected, heads(predicted, head_rule), strict=False)
        yield _accuracy("dependency_accuracy", [a == b for a, b in pairs], len(expected))


def count_supertags(gold: Sentence, predicted: Sentence, head_rule: str) -> Iterator[Count]:
    if expected := gold.supertags:
        pairs = supertag_pairs(gold, predicted, head_rule)
        exact = [bool(a & b) for a, b in pairs]
        bare = [bool({*map(without_features, a)} & {*map(without_features, b)}) for a, b in pairs]
        yield _accuracy("supertag_accuracy", exact, len(expected))
        yield _accuracy("supertag_accuracy_without_features", bare, len(expected))


def count_candidates(gold: Sentence, predicted: Sentence, head_rule: str) -> Iterator[Count]:
    candidates = predicted.candidates or ()
    if expected := _supertags(gold, head_rule, lenient=True):
        pairs = zip(expected, candidates, strict=False)
        offered = [any(without_nb(tag) in forms for tag, _ in tags) for forms, tags in pairs]
        yield _accuracy("multitag_accuracy", offered, len(expected))
    yield Count("ambiguity", sum(map(len, candidates)), len(predicted.words))


def count_dependencies(gold: Sentence, predicted: Sentence) -> Iterator[Count]:
    if not has_dependencies(gold):
        return
    expected, found = dependency_sets(gold, predicted)
    yield from _overlap("labelled", expected, found)
    arcs = ({(d.head, d.argument) for d in side} for side in (expected, found))
    yield from _overlap("unlabelled", *arcs)
    right = [abs(d.head - d.argument) for d in expected & found]
    given = [abs(d.head - d.argument) for d in (*expected, *found)]
    for metric, (low, high) in LENGTH_BANDS.items():
        if total := sum(low <= length <= high for length in given):
            yield Count(metric, 2 * sum(low <= length <= high for length in right), total)


def count_coverage(predicted: Sentence) -> Iterator[Count]:
    # An empty list of dependencies is a failure, unless categories come with it.
    listed = predicted.dependencies is not None and (predicted.dependencies or predicted.supertags)
    parsed = bool(predicted.heads or listed)
    yield _accuracy("coverage", [parsed and predicted.fallback not in _UNCOVERED], 1)
    yield Count("fallback_rate", int(predicted.fallback not in ("", FAILED)), 1)


def _accuracy(metric: str, outcomes: list[bool], total: int) -> Count:
    """Items with no prediction are wrong."""
    return Count(metric, sum(outcomes), total, outcomes + [False] * (total - len(outcomes)))


def _overlap(kind: str, expected: set, found: set) -> Iterator[Count]:
    right = len(expected & found)
    yield Count(f"{kind}_precision", right, len(found))
    yield _accuracy(f"{kind}_recall", [item in found for item in sorted(expected)], len(expected))
    yield Count(f"{kind}_f1", 2 * right, len(expected) + len(found))


def heads(sentence: Sentence, head_rule: str) -> tuple[int, ...]:
    # Functor marks are kept: read from a file, a back-off step can pass for a rule's.
    if head_rule == FUNCTOR != sentence.head_rule and sentence.derivation is not None:
        return word_heads(with_functor_heads(sentence.derivation))
    return sentence.heads or ()


def supertag_pairs(
    gold: Sentence, predicted: Sentence, head_rule: str
) -> list[tuple[set[Category], set[Category]]]:
    """For each word that both tag, the forms on each side. It is right if they share one."""
    expected = _supertags(gold, head_rule, lenient=predicted.derivation is None)
    found = _supertags(predicted, head_rule, lenient=gold.derivation is None)
    return list(zip(expected, found, strict=False))


def has_dependencies(sentence: Sentence) -> bool:
    return sentence.derivation is not None or sentence.dependencies is not None


def dependency_sets(gold: Sentence, predicted: Sentence) -> tuple[set[Dependency], set[Dependency]]:
    # The same POS tags on both sides, so that equal derivations give equal dependencies.
    pos = gold.pos if gold.derivation or gold.pos else predicted.pos
    return _dependencies(gold, gold.pos), _dependencies(predicted, pos)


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


def _dependencies(sentence: Sentence, pos: Sequence[str] | None) -> set[Dependency]:
    listed = sentence.dependencies
    if listed is None and sentence.derivation is not None:
        listed = dependencies(sentence.derivation, sentence.words, pos)
    return {d._replace(category=without_nb(d.category)) for d in listed or ()}
