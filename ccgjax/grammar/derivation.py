"""Derivation trees and dependencies. They hold categories only; a `Sentence` holds the words."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ccgjax.grammar.category import Category
from ccgjax.grammar.rules import WORD

T = TypeVar("T")

# No parser searches a longer sentence: it gets the fallback `flat`.
MAX_PARSED_WORDS = 250


# A node without its children: category, number of children, rule and head.
_Flat = tuple[Category, int, str, int]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Derivation:
    """A node with no, one or two children. `head` is the index of the head child.

    Trees can be deeper than Python's recursion limit, so walk them with `postorder` or `fold`.
    """

    category: Category
    children: tuple[Derivation, ...] = ()
    rule: str = WORD
    head: int = 0

    def postorder(self) -> Iterator[Derivation]:
        """Children before parents, left to right."""
        pending, visited = [self], []
        while pending:
            visited.append(node := pending.pop())
            pending.extend(node.children)
        return reversed(visited)

    def fold(
        self, leaf: Callable[[Derivation, int], T], branch: Callable[[Derivation, list[T]], T]
    ) -> T:
        """Bottom-up: `leaf` takes a word's position, and `branch` the children's values."""
        values: list[T] = []
        position = 0
        for node in self.postorder():
            if count := len(node.children):
                values[-count:] = [branch(node, values[-count:])]
            else:
                values.append(leaf(node, position))
                position += 1
        return values[0]

    def supertags(self) -> tuple[Category, ...]:
        return tuple(node.category for node in self.postorder() if not node.children)

    # The dataclass's own versions of these recurse.

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Derivation) and self._flat() == other._flat())

    def __hash__(self) -> int:
        return hash(self._flat())

    def __reduce__(self) -> tuple[object, ...]:
        return _from_flat, (self._flat(),)

    def __repr__(self) -> str:
        def branch(node: Derivation, children: list[str]) -> str:
            below = ", ".join(children) + "," * (len(children) == 1)
            return f"Derivation({node.category!r}, ({below}), {node.rule!r}, {node.head})"

        return self.fold(lambda node, _: f"Derivation({node.category!r})", branch)

    def _flat(self) -> tuple[_Flat, ...]:
        return tuple((n.category, len(n.children), n.rule, n.head) for n in self.postorder())


def _from_flat(postorder: Sequence[_Flat]) -> Derivation:
    built: list[Derivation] = []
    for category, count, rule, head in postorder:
        first = len(built) - count
        built[first:] = [Derivation(category, tuple(built[first:]), rule, head)]
    return built[0]


class Dependency(NamedTuple):
    """Word `argument` fills slot `slot` of word `head`'s category. Words count from 0."""

    head: int
    category: Category
    slot: int
    argument: int
