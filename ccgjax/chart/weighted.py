"""A weighted grammar as a pytree: its leaves are the log weights, and its rules are static."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Integer

from ccgjax.chart.closure import backbone, close
from ccgjax.errors import InputError, suggestion
from ccgjax.grammar.category import Category
from ccgjax.grammar.productions import FIRST_ROOT, Productions, unary_depths
from ccgjax.grammar.rules import RULE_SETS, RuleSet

Categories = str | Category | Iterable[str | Category]


class Side(NamedTuple):
    """A set of categories. It is padded with no category, which stands for all the others."""

    members: Int[np.ndarray, "members"]
    place: Int[np.ndarray, "categories+1"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Rules:
    """Which categories combine. Equal rules share their compilations.

    In the tables, category number `size` is no category, and the number after the last rule is no
    rule.
    """

    categories: tuple[Category, ...]
    tags: int  # so many of the first categories are lexical
    binary: Int[np.ndarray, "binary 3"]  # parent, left, right
    unary: Int[np.ndarray, "unary 2"]  # parent, child
    roots: Int[np.ndarray, "roots"]

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        tables = (table.astype(np.int32) for table in (self.binary, self.unary, self.roots))
        return " ".join(map(str, self.categories)), self.tags, *(t.tobytes() for t in tables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rules) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        rules = f"{len(self.binary)} binary, {len(self.unary)} unary"
        return f"Rules({self.tags} tags, {self.size} categories, {rules})"

    @property
    def size(self) -> int:
        return len(self.categories)

    @cached_property
    def depths(self) -> Int[np.ndarray, "categories"]:
        """The longest chain of unary rules below each category."""
        return unary_depths(self.unary, self.size)

    @property
    def depth(self) -> int:
        return int(self.depths.max())

    @cached_property
    def binary_table(self) -> Int[np.ndarray, "left right parents"]:
        """The rules of each pair of children."""
        seen: Counter[tuple[int, int]] = Counter()
        place = np.zeros(len(self.binary), np.int32)
        for rule, (_, left, right) in enumerate(self.binary.tolist()):
            place[rule] = seen[left, right]
            seen[left, right] += 1
        shape = self.size + 1, self.size + 1, place.max(initial=0) + 1
        table = np.full(shape, len(self.binary), np.int32)
        table[self.binary[:, 1], self.binary[:, 2], place] = np.arange(len(self.binary))
        return table

    @cached_property
    def small_table(self) -> Integer[np.ndarray, "cells"]:
        """The same, flat and as small as can be, to stay in the cache."""
        return self.binary_table.astype(np.min_scalar_type(len(self.binary))).ravel()

    @cached_property
    def pair_bits(self) -> Integer[np.ndarray, "left right"]:
        """A bit for each rule of a pair."""
        is_rule = self.binary_table < len(self.binary)
        bits = (1 << is_rule.sum(2)) - 1
        return bits.astype(np.min_scalar_type(bits.max()))

    @cached_property
    def has_sibling(self) -> Bool[np.ndarray, "binary+1"]:
        """Whether a later rule has the same children."""
        table = np.zeros(len(self.binary) + 1, bool)
        table[self.binary_table[:, :, :-1]] = self.binary_table[:, :, 1:] < len(self.binary)
        return table

    @cached_property
    def parents(self) -> Int[np.ndarray, "binary+1"]:
        return np.append(self.binary[:, 0], self.size).astype(np.int32)

    @cached_property
    def by_parent(self) -> Int[np.ndarray, "parent rules"]:
        counts = np.bincount(self.binary[:, 0], minlength=self.size + 1)
        table = np.full((self.size + 1, max(counts.max(), 1)), len(self.binary), np.int32)
        table[np.arange(table.shape[1]) < counts[:, None]] = np.argsort(
            self.binary[:, 0], stable=True
        )
        return table

    @cached_property
    def children(self) -> Int[np.ndarray, "2 binary+1"]:
        return np.pad(self.binary[:, 1:].T, ((0, 0), (0, 1))).astype(np.int32)

    @cached_property
    def unary_table(self) -> Int[np.ndarray, "parent child"]:
        table = np.full((self.size + 1,) * 2, len(self.unary), np.int32)
        table[self.unary[:, 0], self.unary[:, 1]] = np.arange(len(self.unary))
        return table

    @cached_property
    def unary_sides(self) -> tuple[Side, Side]:
        """The unary rules' parents, and their children."""
        sides = []
        for column in self.unary.T:
            members = np.unique(column).astype(np.int32)
            place = np.full(self.size + 1, len(members), np.int32)
            place[members] = np.arange(len(members))
            padding = 0, 8 - len(members) % 8  # a CPU's vectors are slow to fill in part
            sides.append(Side(np.pad(members, padding, constant_values=self.size), place))
        return sides[0], sides[1]

    @cached_property
    def backbone(self) -> Bool[np.ndarray, "categories+1"]:
        """A few categories that by themselves derive sentences of any length, if some can."""
        chosen = backbone(self.binary, self.unary, self.tags, self.roots, self.size)
        return np.isin(np.arange(self.size + 1), [*chosen])

    @cached_property
    def root_table(self) -> Int[np.ndarray, "category"]:
        table = np.full(self.size + 1, len(self.roots), np.int32)
        table[self.roots] = np.arange(len(self.roots))
        return table


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Grammar:
    """A weighted CCG, as `grammar` makes it. It is a pytree whose three leaves are log weights.

    Attributes:
        binary: `[binary rules]`, in the order of `binary_rules`.
        unary: `[unary rules]`, in the order of `unary_rules`.
        root: `[roots]`, in the order of `roots`.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> [tuple(map(str, rule)) for rule in g.unary_rules]
        [('NP', 'N')]
        >>> g.replace(unary=g.unary - 1).unary.tolist()
        [-1.0]
    """

    binary: Float[Array, "binary"]
    unary: Float[Array, "unary"]
    root: Float[Array, "roots"]
    rules: Rules = dataclasses.field(metadata={"static": True})

    @property
    def tags(self) -> tuple[Category, ...]:
        """The lexical categories, in the order of the scores' last axis."""
        return self.rules.categories[: self.rules.tags]

    @property
    def categories(self) -> tuple[Category, ...]:
        """The tags, and then the categories that only rules build."""
        return self.rules.categories

    @property
    def binary_rules(self) -> list[tuple[Category, ...]]:
        """Each is a parent, a left child and a right child."""
        return [tuple(self.categories[c] for c in row) for row in self.rules.binary]

    @property
    def unary_rules(self) -> list[tuple[Category, ...]]:
        """Each is a parent and a child."""
        return [tuple(self.categories[c] for c in row) for row in self.rules.unary]

    @property
    def roots(self) -> list[Category]:
        """The categories that may span a sentence."""
        return [self.categories[c] for c in self.rules.roots]

    def replace(self, **weights: Any) -> Grammar:
        """A copy with other log weights for `binary`, `unary` or `root`."""
        arrays: dict[str, Any] = {name: jnp.asarray(given) for name, given in weights.items()}
        return dataclasses.replace(self, **arrays)


def grammar(
    categories: Categories,
    rules: str | RuleSet = "ccgbank",
    roots: Categories | None = None,
    *,
    extra: int = 100,
) -> Grammar:
    r"""The grammar of all that the rules can build from some lexical categories.

    Args:
        categories: The tags, as strings or `Category`s, or as one string with spaces between them.
            Scores follow their order.
        rules: The name of a rule set, or a `RuleSet`.
        roots: The categories that may span a sentence, given likewise and matched exactly, so
            that `S` is not `S[dcl]`. By default, all may.
        extra: Composition can build categories without end. Besides those that occur inside a
            tag, a root or a unary rule, and their coordinations, the grammar keeps at most so
            many, and prefers those that short sentences need.

    Returns:
        A `Grammar` whose log weights are 0. It has no rule that cannot lead to a root.

    Examples:
        >>> g = chart.grammar(r"NP (S[dcl]\NP)/NP", rules="application", roots="S[dcl]")
        >>> " ".join(map(str, g.categories))
        'NP (S[dcl]\\NP)/NP S/(S\\NP) S[dcl]\\NP S[dcl]'
    """
    tags = _parsed(categories, "categories")
    if repeated := [tag for tag, times in Counter(tags).items() if times > 1]:
        raise InputError(f"{repeated[0]} is given twice", "categories")
    if isinstance(rules, str):
        if rules not in RULE_SETS:
            raise InputError(f"no rule set is '{rules}'; {suggestion(rules, RULE_SETS)}", "rules")
        rules = RULE_SETS[rules]
    if extra < 0:
        raise InputError(f"must be 0 or more, not {extra}", "extra")
    wanted = None if roots is None else list(dict.fromkeys(_parsed(roots, "roots")))
    closed = close(tags, rules, wanted, extra)
    try:
        unary_depths(closed.unary, len(closed.categories))
    except ValueError as error:
        raise InputError(str(error), "rules") from None
    number = {category: at for at, category in enumerate(closed.categories)}
    tops = np.array([number[root] for root in wanted or number if root in number], np.int32)
    tables = closed.binary, closed.unary, tops
    binary, unary, root = (jnp.zeros(len(table)) for table in tables)
    return Grammar(binary, unary, root, Rules(closed.categories, len(tags), *tables))


def from_productions(
    categories: Sequence[Category],
    tags: int,
    productions: Productions,
    log_weights: Float[ArrayLike, "productions"],
) -> Grammar:
    """A learner's grammar. Rules keep their order, and every category has a weight as a root."""
    p, weights = productions, jnp.asarray(log_weights)
    return Grammar(
        weights[p.first_binary : p.first_unary],
        weights[p.first_unary : p.first_entry],
        weights[FIRST_ROOT : p.first_binary],
        Rules(tuple(categories), tags, p.binary, p.unary, np.arange(len(categories))),
    )


def _parsed(given: Categories, place: str) -> list[Category]:
    if isinstance(given, str | Category):
        given = str(given).split()
    try:
        parsed = [c if isinstance(c, Category) else Category.parse(str(c)) for c in given]
    except InputError as error:
        raise InputError(error.cause, place) from None
    if not parsed:
        raise InputError("give at least one category", place)
    return parsed
