"""Dependencies from a derivation (§3.3): arguments depend on functors, modifiers on their hosts."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ccgjax.grammar.category import Category, Functor, arity
from ccgjax.grammar.combinators import FORWARD_RULES
from ccgjax.grammar.derivation import Derivation
from ccgjax.models.induction.rules import N, S, is_plain_modifier
from ccgjax.models.induction.tags import Tag

ROOT = -1
# The analyses of `X1 conj X2`; docs/induction.md draws them.
CONVENTIONS = ("conll07", "prague", "stanford", "nested", "ccg", "ud")


class _Slot(NamedTuple):
    """An argument that a phrase still seeks."""

    owner: int | None  # the word that the filler will depend on; None if the filler is the host
    waiting: tuple[int, ...] = ()  # modifiers that were composed in, and will depend on the filler


class _Phrase(NamedTuple):
    head: int
    slots: tuple[_Slot, ...]  # the outermost comes last
    conjunction: int = ROOT  # of an X[conj]


def read_heads(derivation: Derivation, convention: str, tags: Sequence[Tag]) -> list[int]:
    """The position of each word's head, counted from 0, or ROOT. They always form a tree."""
    reader = _Reader("nested" if convention == "ud" else convention)
    derivation.fold(reader.word, reader.branch)
    heads = reader.heads
    if convention == "ud":
        later = {second for _, second in reader.conjuncts}
        for first, second in reversed(reader.conjuncts):  # every conjunct depends on the first
            if first in later:
                heads[second] = heads[first]
        return promote_content_words(heads, reader.arguments, tags)
    if convention == "ccg":
        for first, second in reversed(reader.conjuncts):
            if heads[first] != ROOT:
                heads[second] = heads[first]
    return heads


def with_head_marks(derivation: Derivation, heads: Sequence[int]) -> Derivation:
    """Marks the child that holds the word nearest the root. Formats that have only head marks
    then give `heads` wherever a tree's marks can."""
    depth = depths(heads)

    def mark(node: Derivation, parts: list[tuple[Derivation, int]]) -> tuple[Derivation, int]:
        children, least = zip(*parts, strict=True)
        return Derivation(node.category, children, node.rule, least.index(min(least))), min(least)

    return derivation.fold(lambda node, word: (node, depth[word]), mark)[0]


class _Reader:
    def __init__(self, coordination: str) -> None:
        self.heads: list[int] = []
        self.conjuncts: list[tuple[int, int]] = []
        self.arguments: set[int] = set()
        self._coordination = coordination

    def word(self, node: Derivation, position: int) -> _Phrase:
        self.heads.append(ROOT)
        return _Phrase(position, _slots(node.category, position))

    def branch(self, node: Derivation, children: list[_Phrase]) -> _Phrase:
        if len(children) == 1:  # a raised noun, like a modifier, depends on what it is given
            noun = children[0].head
            return _Phrase(noun, (*_slots(node.category, noun)[:-1], _Slot(None)))
        left, right = children
        if node.rule == "mconj":
            return right._replace(conjunction=left.head)
        if node.rule == "coord":
            return self._coordinate(left, right)
        if node.rule in ("lp", "rp"):
            mark, host = (left, right) if node.rule == "lp" else (right, left)
            self.heads[mark.head] = host.head
            return host
        primary, secondary = (left, right) if node.rule in FORWARD_RULES else (right, left)
        if node.rule in ("fa", "ba"):
            return self._apply(primary, secondary, arity(node.category))
        return self._compose(primary, secondary, arity(node.category))

    def _apply(self, functor: _Phrase, filler: _Phrase, remaining: int) -> _Phrase:
        owner, waiting = functor.slots[-1]
        for word in waiting:
            self.heads[word] = filler.head
        if owner is not None:
            self.heads[filler.head] = owner
            self.arguments.add(filler.head)
            return _Phrase(functor.head, functor.slots[:-1])
        # A raised noun fills its host's outermost slot.
        taker = filler.slots[-1].owner if len(filler.slots) > remaining else None
        self.heads[functor.head] = filler.head if taker is None else taker
        if taker is not None:
            self.arguments.add(functor.head)
        return _Phrase(filler.head, filler.slots[:remaining])

    def _compose(self, primary: _Phrase, secondary: _Phrase, remaining: int) -> _Phrase:
        consumed, passed = primary.slots[-1], secondary.slots[-1]
        inner = _Phrase(secondary.head, secondary.slots[:-1])
        result = self._apply(primary, inner, remaining - 1)
        if passed.owner is None:  # the secondary only stands in for a head that is yet to come
            dependent = primary.head if consumed.owner is None else secondary.head
            passed = _Slot(consumed.owner, (*passed.waiting, *consumed.waiting, dependent))
        return _Phrase(result.head, (*result.slots, passed))

    def _coordinate(self, left: _Phrase, right: _Phrase) -> _Phrase:
        first, conjunction, second = left.head, right.conjunction, right.head
        if self._coordination == "prague":
            self.heads[first] = self.heads[second] = conjunction
            slots = (s._replace(owner=conjunction) if s.owner == first else s for s in left.slots)
            return _Phrase(conjunction, tuple(slots))
        self.heads[second] = conjunction if self._coordination == "conll07" else first
        self.heads[conjunction] = second if self._coordination in ("nested", "ccg") else first
        self.conjuncts.append((first, second))
        return left


def _slots(category: Category, word: int) -> tuple[_Slot, ...]:
    if not isinstance(category, Functor):
        return ()
    return *_slots(category.result, word), _Slot(None if is_plain_modifier(category) else word)


# The `ud` convention, in which content words head their function words.


def promote_content_words(
    heads: Sequence[int], arguments: Collection[int], tags: Sequence[Tag]
) -> list[int]:
    """A function word hands its head and its dependents over to the content word that it marks.

    `arguments` are the words that fill a slot of their head, as against modifying it.
    """
    heads, arguments = list(heads), set(arguments)
    depth = depths(heads)
    for word in sorted(range(len(heads)), key=lambda word: -depth[word]):
        if not tags[word].is_function_word:
            continue
        dependents = [other for other, head in enumerate(heads) if head == word]
        content = [
            d for d in dependents if not (tags[d].is_function_word or tags[d].is_punctuation)
        ]
        if not content:
            continue
        _, marked = max((_preference(word, d, d in arguments, tags), d) for d in content)
        for dependent in dependents:
            heads[dependent] = marked
        heads[marked], heads[word] = heads[word], marked
        (arguments.add if word in arguments else arguments.discard)(marked)
    return heads


def _preference(
    word: int, dependent: int, is_argument: bool, tags: Sequence[Tag]
) -> tuple[int, ...]:
    """An auxiliary's arguments include the subject, so it goes by the tag instead."""
    seed = tags[dependent].seed
    if tags[word].seed == S:
        return seed == S, dependent > word, -abs(dependent - word)
    return is_argument, seed in (N, S), dependent > word, -abs(dependent - word)


def depths(heads: Sequence[int]) -> list[int]:
    """How far each word is from the root, whose head is negative."""

    def depth(word: int) -> int:
        steps = 0
        while (word := heads[word]) >= 0:
            steps += 1
        return steps

    return list(map(depth, range(len(heads))))
