"""A CCG over a closed set of categories, as the integer arrays that charts work on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ccgjax.grammar.category import Category, subcategories
from ccgjax.grammar.heads import functor_head
from ccgjax.grammar.rules import RuleSet, name_rule
from ccgjax.grammar.steps import Step


class Productions(NamedTuple):
    """Everything that can carry a weight, in one numbering.

    0 is no production, and has log weight zero. Then come a root for each category, the binary
    rules, the unary rules, and the lexicon's entries, word by word.
    """

    binary: Int[np.ndarray, "binary 3"]  # parent, left, right
    unary: Int[np.ndarray, "unary 2"]  # parent, child; a rule comes after those that feed it
    unary_depth: Int[np.ndarray, "categories"]  # the longest chain of unary rules below each
    entry_start: Int[np.ndarray, "words+1"]
    entry_category: Int[np.ndarray, "entries"]

    @property
    def first_binary(self) -> int:
        return FIRST_ROOT + len(self.unary_depth)

    @property
    def first_unary(self) -> int:
        return self.first_binary + len(self.binary)

    @property
    def first_entry(self) -> int:
        return self.first_unary + len(self.unary)

    @property
    def size(self) -> int:
        return self.first_entry + len(self.entry_category)

    def categories(self) -> Int[np.ndarray, "productions"]:
        """The category that each production rewrites or, for a root, chooses."""
        roots = np.arange(len(self.unary_depth))
        parts = [roots[:1], roots, self.binary[:, 0], self.unary[:, 0], self.entry_category]
        return np.concatenate(parts).astype(np.int32)

    def step(self, production: int, categories: Sequence[Category]) -> Step:
        """A binary or unary production, with its rule's name and the functor as its head."""
        unary = production - self.first_unary
        row = self.binary[production - self.first_binary] if unary < 0 else self.unary[unary]
        parent, *children = (categories[number] for number in row)
        rule = name_rule(parent, tuple(children))
        head = functor_head(rule, *children) if unary < 0 else 0
        return Step(parent, tuple(children), rule, head)


FIRST_ROOT = 1


@dataclass(frozen=True)
class IndexedGrammar:
    categories: tuple[Category, ...]
    binary: Int[np.ndarray, "binary 3"]
    unary: Int[np.ndarray, "unary 2"]

    @staticmethod
    def from_tags(tags: Sequence[Category], rules: RuleSet) -> IndexedGrammar:
        """The tags keep their numbers. After them come the categories that the rules can build.

        Composition could build categories without end, so a parent has to occur inside a tag or
        a unary rule.
        """
        sources = (*tags, *(category for rule in rules.unary for category in rule))
        allowed = {part for category in sources for part in subcategories(category)}
        categories, index = list(tags), {tag: i for i, tag in enumerate(tags)}

        def number(category: Category) -> int:
            if category not in index:
                index[category] = len(categories)
                categories.append(category)
            return index[category]

        binary, unary = [], []
        for new, category in enumerate(categories):  # the list grows under the loop
            unary += [(number(parent), new) for parent in rules.raise_or_change(category)]
            for left, right in (*product([new], range(new + 1)), *product(range(new), [new])):
                for parent in rules.combine(categories[left], categories[right]):
                    if parent in allowed:
                        binary.append((number(parent), left, right))
        return IndexedGrammar(tuple(categories), _table(binary, 3), _table(unary, 2))

    def with_lexicon(self, entries: Iterable[Sequence[int] | np.ndarray]) -> Productions:
        """`entries` gives the categories of word 0, word 1, and so on."""
        rows = [np.asarray(row, np.int32) for row in entries]
        start = np.cumsum([0, *map(len, rows)], dtype=np.int32)
        depth = unary_depths(self.unary, len(self.categories))
        unary = self.unary[np.argsort(depth[self.unary[:, 0]], kind="stable")]
        flat = np.concatenate([np.zeros(0, np.int32), *rows])
        return Productions(self.binary, unary, depth, start, flat)


def _table(rows: Sequence[tuple[int, ...]], columns: int) -> Int[np.ndarray, "rows columns"]:
    return np.array(sorted(rows), np.int32).reshape(-1, columns)


def unary_depths(unary: Int[np.ndarray, "unary 2"], size: int) -> Int[np.ndarray, "categories"]:
    depth = np.zeros(size, np.int32)
    for _ in range(len(unary) + 1):
        before = depth.copy()
        np.maximum.at(depth, unary[:, 0], before[unary[:, 1]] + 1)
        if (depth == before).all():
            return depth
    raise ValueError("the unary rules form a cycle")
