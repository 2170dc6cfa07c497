"""From lexical categories to all the categories and rules that their derivations use.

Composition and coordination can build categories without end, so the closure has to stop. It always
keeps the *parts*: whatever occurs inside a tag, a root or a unary rule, and a coordination of that.
Other categories are added in the order of the shortest sentence that needs them, while they fit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count

import numpy as np
from jaxtyping import Float

from ccgjax.grammar.category import (
    Category,
    Conjunct,
    Functor,
    is_punctuation,
    subcategories,
    without_features,
)
from ccgjax.grammar.combinators import is_coordinator
from ccgjax.grammar.productions import IndexedGrammar
from ccgjax.grammar.rules import RuleSet

# Most of the categories that can be built lead to no root, so more are tried than are kept.
TRIED_PER_KEPT = 8
LONGEST_PHRASE = 12  # in words, of a category that is no part


def close(
    tags: Sequence[Category], rules: RuleSet, roots: Sequence[Category] | None, extra: int
) -> IndexedGrammar:
    """The tags keep their numbers. At most `extra` categories are no parts."""
    parts = _parts(tags, rules, roots or ())
    found = _Closure(rules, parts, tags)
    found.grow(TRIED_PER_KEPT * extra)
    categories = list(found.number)
    binary, unary = (
        np.array(sorted(rows), np.int32).reshape(-1, columns)
        for rows, columns in ((found.binary, 3), (found.unary, 2))
    )
    is_root = np.array([roots is None or category in roots for category in categories])
    is_part = np.array([category in parts for category in categories])
    is_tag = np.arange(len(categories)) < len(tags)

    def shortest_sentences(kept: np.ndarray) -> np.ndarray:
        kept_binary, kept_unary = (table[kept[table].all(1)] for table in (binary, unary))
        return np.add(*_fewest_words(kept_binary, kept_unary, is_tag, is_root))

    words = shortest_sentences(np.ones_like(is_tag))
    too_long = np.sort(np.append(words[~is_part], np.full(extra + 1, np.inf)))[extra]
    useful = np.isfinite(shortest_sentences(is_part | (words < too_long)))
    kept = useful | is_tag
    number = (np.cumsum(kept) - 1).astype(np.int32)
    return IndexedGrammar(
        tuple(category for category, keep in zip(categories, kept, strict=True) if keep),
        *(number[table[useful[table].all(1)]] for table in (binary, unary)),
    )


def _parts(tags: Sequence[Category], rules: RuleSet, roots: Sequence[Category]) -> set[Category]:
    sources = (*tags, *roots, *(category for rule in rules.unary for category in rule))
    inner = {part for category in sources for part in subcategories(category)}
    coordinators = filter(is_coordinator, tags)
    return inner.union(*(rules.combine(left, right) for left in coordinators for right in inner))


class _Closure:
    """Builds categories in the order of their shortest phrases."""

    def __init__(self, rules: RuleSet, parts: set[Category], tags: Sequence[Category]) -> None:
        self.rules, self.parts = rules, parts
        self.number: dict[Category, int] = {}
        self.binary: list[tuple[int, int, int]] = []
        self.unary: list[tuple[int, int]] = []
        self._words: dict[Category, int] = {}
        self._due: dict[int, list[Category]] = defaultdict(list, {1: list(tags)})
        self._steps: list[tuple[Category, ...]] = []
        self._offering: dict[object, list[Category]] = defaultdict(list)
        self._wanting: dict[object, list[Category]] = defaultdict(list)

    def grow(self, room: int) -> None:
        for words in count(1):
            if not self._due:
                break
            due = self._due.pop(words, [])
            room -= len(set(due).difference(self.parts, self.number))
            for category in due:  # unary rules add to the list
                is_wanted = category in self.parts or (room >= 0 and words <= LONGEST_PHRASE)
                if is_wanted and category not in self.number:
                    self._add(category, words, due)
        for step in self._steps:
            if step[0] in self.number:
                rows: list = self.binary if len(step) == 3 else self.unary
                rows.append(tuple(self.number[category] for category in step))

    def _add(self, new: Category, words: int, due: list[Category]) -> None:
        self.number[new], self._words[new] = len(self.number), words
        for parent in self.rules.raise_or_change(new):
            self._steps.append((parent, new))
            due.append(parent)
        for left, right in self._neighbours(new):
            for parent in self.rules.combine(left, right):
                self._steps.append((parent, left, right))
                self._due[self._words[left] + self._words[right]].append(parent)

    def _neighbours(self, new: Category) -> Iterable[tuple[Category, Category]]:
        """The pairs with `new` that are worth trying. To try all would take many seconds."""
        others = [new]
        for key in _wants(new):
            self._wanting[key].append(new)
            others += self._offering[key]
        for key in _offers(new):
            self._offering[key].append(new)
            others += self._wanting[key]
        return dict.fromkeys(pair for other in others for pair in ((new, other), (other, new)))


def _wants(category: Category) -> Iterator[Category | None]:
    """The shape of its partner, where None stands for any."""
    if is_punctuation(category) or is_coordinator(category):
        yield None
    elif isinstance(category, Conjunct):
        yield without_features(category.inner)
    elif isinstance(category, Functor):
        yield without_features(category.argument)


def _offers(category: Category) -> Iterator[Category | None]:
    """Its shape after taking no, one and two arguments."""
    yield None
    shape = without_features(category)
    for _ in range(3):
        yield shape
        if not isinstance(shape, Functor):
            return
        shape = shape.result


def _fewest_words(
    binary: np.ndarray, unary: np.ndarray, is_tag: np.ndarray, is_root: np.ndarray
) -> tuple[Float[np.ndarray, "categories"], Float[np.ndarray, "categories"]]:
    """Within each category and around it, in a derivation that holds it, or infinity."""
    within, around = np.where(is_tag, 1, np.inf), np.where(is_root, 0, np.inf)
    parent, left, right = binary.T
    while True:
        before = np.concatenate([within, around])
        np.minimum.at(within, parent, within[left] + within[right])
        np.minimum.at(within, unary[:, 0], within[unary[:, 1]])
        np.minimum.at(around, left, around[parent] + within[right])
        np.minimum.at(around, right, around[parent] + within[left])
        np.minimum.at(around, unary[:, 1], around[unary[:, 0]])
        if (np.concatenate([within, around]) == before).all():
            return within, around


def backbone(
    binary: np.ndarray, unary: np.ndarray, tags: int, roots: np.ndarray, size: int
) -> set[int]:
    """The categories of a shortest sentence, and of one whose modifier can be repeated."""
    is_tag, is_root = np.arange(size) < tags, np.isin(np.arange(size), roots)
    within, around = _fewest_words(binary, unary, is_tag, is_root)
    if not np.isfinite(within + around).any():
        return set()

    def below(category: int) -> set[int]:
        if is_tag[category]:
            return {category}
        rules = (table[table[:, 0] == category, 1:] for table in (binary, unary))
        children = min(chain(*rules), key=lambda children: within[children].sum())
        return {category}.union(*map(below, children))

    def above(category: int) -> set[int]:
        if is_root[category]:
            return set()
        rules = (table[(table[:, 1:] == category).any(1)] for table in (binary, unary))
        parent, *siblings = min(chain(*rules), key=lambda r: around[r[0]] + within[r[1:]].sum())
        siblings.remove(category)
        return {parent}.union(above(parent), *map(below, siblings))

    found = below(int(np.where(is_root, within, np.inf).argmin()))
    parent, left, right = binary[(binary[:, 1:] == binary[:, :1]).any(1)].T
    modifier, words = left + right - parent, (within + around)[parent]
    usable = np.flatnonzero(np.isfinite(words + within[modifier]))
    if len(usable):
        at = min(usable, key=lambda at: (within[modifier[at]], words[at], parent[at] not in found))
        found |= below(parent[at]) | above(parent[at]) | below(modifier[at])
    return found
