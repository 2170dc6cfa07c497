"""Builds and walks bracketed derivations without recursion."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import TYPE_CHANGE, name_rule

MAX_UNARY_CHAIN = 32
# Beyond this depth a writer stops indenting, so that its output stays linear.
MAX_INDENT = 100


def branch(
    category: Category, children: tuple[Derivation, ...], rule: str, head: int
) -> Derivation:
    """A checked node. An empty `rule` is named from the categories."""
    if len(children) not in (1, 2):
        raise InputError(f"a node {category} has {len(children)} children, not one or two")
    if not 0 <= head < len(children):
        raise InputError(f"a node {category} marks child {head} as its head, but has no such child")
    below, chain = children, 0
    while len(below) == 1:
        below, chain = below[0].children, chain + 1
    if chain > MAX_UNARY_CHAIN:
        raise InputError(f"unary rules are nested more than {MAX_UNARY_CHAIN} deep")
    rule = rule or name_rule(category, tuple(child.category for child in children))
    return Derivation(category, children, rule, head)


def printed_rule(node: Derivation) -> str:
    """Topicalisation is a type change to our parsers, and type-raising to C&C."""
    if node.rule == TYPE_CHANGE:
        return name_rule(node.category, (node.children[0].category,))
    return node.rule


@dataclass
class OpenNode:
    """A node whose closing bracket is still to come."""

    category: Category
    rule: str = ""
    head: int = 0
    promised_children: int | None = None
    children: list[Derivation] = field(default_factory=list)

    def close(self) -> Derivation:
        if self.promised_children not in (None, count := len(self.children)):
            cause = f"a node {self.category} should have {self.promised_children} children"
            raise InputError(f"{cause}, but has {count}")
        return branch(self.category, tuple(self.children), self.rule, self.head)


class Bracket(NamedTuple):
    """A word, or the start or end of a node. `position` counts the words before it."""

    node: Derivation
    closes: bool
    depth: int
    position: int


def brackets(derivation: Derivation) -> Iterator[Bracket]:
    """In writing order. A word comes once, and any other node twice."""
    pending, position = [(derivation, False, 0)], 0
    while pending:
        node, closes, depth = pending.pop()
        yield Bracket(node, closes, depth, position)
        if not node.children:
            position += 1
        elif not closes:
            pending.append((node, True, depth))
            pending.extend((child, False, depth + 1) for child in reversed(node.children))


class Span(NamedTuple):
    """A node over the words from `start` up to `end`. `children` index the list of spans."""

    node: Derivation
    start: int
    end: int
    height: int
    children: tuple[int, ...]


def spans(derivation: Derivation) -> list[Span]:
    """Children before parents, so the root is last."""
    found: list[Span] = []

    def leaf(node: Derivation, position: int) -> int:
        found.append(Span(node, position, position + 1, 0, ()))
        return len(found) - 1

    def join(node: Derivation, children: list[int]) -> int:
        left, right = found[children[0]], found[children[-1]]
        height = 1 + max(left.height, right.height)
        found.append(Span(node, left.start, right.end, height, tuple(children)))
        return len(found) - 1

    derivation.fold(leaf, join)
    return found
