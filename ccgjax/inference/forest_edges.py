"""Finds a sentence's hyperedges on the host, keeping those that lie in a whole derivation.

A chart row is one 64-bit word for each category, with a bit for each position. One OR then
applies a rule at every end point, and one AND finds all of a rule's split points.
"""

from typing import NamedTuple

import numba
import numpy as np
from jaxtyping import Bool, Int
from numba.cpython.unsafe.numbers import trailing_zeros

from ccgjax.corpus.productions import FIRST_ROOT, Productions
from ccgjax.inference.rows import Rows, grouped

MAX_WORDS = 62  # a position is a bit of a signed 64-bit integer
NO_ITEM = -1
START, END, CATEGORY, FIRST_EDGE = range(4)  # an item's columns


class LiveGrammar(NamedTuple):
    """The productions that a forest may use, indexed for both directions."""

    by_left: Rows  # right, parent
    by_parent: Rows  # production, left, right
    unary_by_child: Rows  # parent
    unary_by_parent: Rows  # production, child
    by_word: Rows  # production, category
    roots: Int[np.ndarray, "roots"]
    unary_depth: Int[np.ndarray, "categories"]


def live_grammar(
    productions: Productions, live: Bool[np.ndarray, "productions"] | None = None
) -> LiveGrammar:
    """Drops the productions that are not `live`, and those that no live root leads to."""
    p, size = productions, len(productions.unary_depth)
    live = np.ones(p.size, bool) if live is None else live
    is_root = live[FIRST_ROOT : p.first_binary]
    is_binary, is_unary = live[p.first_binary : p.first_unary], live[p.first_unary : p.first_entry]

    reached, count = is_root.copy(), -1
    while count < (count := int(reached.sum())):
        binary = np.flatnonzero(is_binary & reached[p.binary[:, 0]])
        unary = np.flatnonzero(is_unary & reached[p.unary[:, 0]])
        reached[p.binary[binary, 1:]] = reached[p.unary[unary, 1]] = True

    parent, left, right = p.binary[binary].T
    unary_parent, child = p.unary[unary].T
    return LiveGrammar(
        grouped(left, size, right, parent),
        grouped(parent, size, p.first_binary + binary, left, right),
        grouped(child, size, unary_parent),
        grouped(unary_parent, size, p.first_unary + unary, child),
        Rows(*_live_entries(p.entry_start, p.entry_category, p.first_entry, live, reached)),
        np.flatnonzero(is_root).astype(np.int32),
        p.unary_depth,
    )


@numba.njit(cache=True, nogil=True)
def _live_entries(
    start: np.ndarray, category: np.ndarray, first: int, live: np.ndarray, reached: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    kept_start, rows = np.zeros_like(start), np.empty((len(category) + 1, 2), np.int32)
    kept = 0
    for word in range(len(start) - 1):
        for entry in range(start[word], start[word + 1]):
            rows[kept, 0], rows[kept, 1] = first + entry, category[entry]
            kept += live[first + entry] & reached[category[entry]]
        kept_start[word + 1] = kept
    return kept_start, rows[:kept]


@numba.njit(cache=True, nogil=True)
def recognise(grammar: LiveGrammar, words: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bottom-up. Category c spans i to j if bit j of `ends[i, c]`, or bit i of `starts[j, c]`.

    `entry[i, c]` is the production by which word i takes c, or 0.
    """
    n, size = len(words), len(grammar.unary_depth)
    ends, starts = np.zeros((n + 1, size), np.int64), np.zeros((n + 1, size), np.int64)
    entry = np.zeros((n, size), np.int32)
    cell, filled = np.empty((n + 1, size), np.int32), np.zeros(n + 1, np.int64)
    word_start, entries = grammar.by_word
    rule_start, rules = grammar.by_left
    unary_start, unary = grammar.unary_by_child

    def add(i: int, category: int, positions: int) -> None:
        fresh = positions & ~ends[i, category]
        ends[i, category] |= fresh
        while fresh:
            j = trailing_zeros(fresh)
            fresh &= fresh - 1
            starts[j, category] |= 1 << i
            cell[j, filled[j]] = category
            filled[j] += 1

    for i in range(n - 1, -1, -1):
        filled[:] = 0
        for e in range(word_start[words[i]], word_start[words[i] + 1]):
            entry[i, entries[e, 1]] = entries[e, 0]
            add(i, entries[e, 1], 1 << (i + 1))
        for k in range(i + 1, n + 1):
            done = 0
            while done < filled[k]:
                left = cell[k, done]
                done += 1
                for u in range(unary_start[left], unary_start[left + 1]):
                    add(i, unary[u, 0], 1 << k)
                for r in range(rule_start[left], rule_start[left + 1]):
                    add(i, rules[r, 1], ends[k, rules[r, 0]])
    return ends, starts, entry


@numba.njit(cache=True, nogil=True)
def find_edges(
    grammar: LiveGrammar,
    chart: tuple[np.ndarray, np.ndarray, np.ndarray],
    item_at: np.ndarray,
    items: np.ndarray,
    edges: np.ndarray,
) -> tuple[int, int]:
    """Top-down. Fills `items` and `edges`, and returns their counts, or -1 if `edges` is short.

    Item 0 chooses the root, and its category is -1. An edge is (production, left item, right
    item), and an item's edges end where the next item's begin.
    """
    ends, starts, entry = chart
    n = len(entry)
    found = np.zeros_like(ends)
    rule_start, rules = grammar.by_parent
    unary_start, unary = grammar.unary_by_parent
    count = np.array([1, 0])  # of items and of edges; an array, so that the closures can write it

    def item(i: int, j: int, category: int) -> int:
        if not found[i, category] >> j & 1:
            found[i, category] |= 1 << j
            new = item_at[category, i, j] = count[0]
            items[new, START], items[new, END], items[new, CATEGORY] = i, j, category
            count[0] += 1
        return item_at[category, i, j]

    def edge(production: int, left: int, right: int) -> None:
        edges[count[1], 0], edges[count[1], 1], edges[count[1], 2] = production, left, right
        count[1] += 1

    most_per_item = len(rules) * n + len(unary) + len(grammar.roots) + 1
    if most_per_item > len(edges):
        return -1, -1
    items[0, START], items[0, END], items[0, CATEGORY], items[0, FIRST_EDGE] = 0, n, -1, 0
    for root in grammar.roots:
        if ends[0, root] >> n & 1:
            edge(FIRST_ROOT + root, item(0, n, root), NO_ITEM)
    done = 1
    while done < count[0]:
        if count[1] + most_per_item > len(edges):
            return -1, -1
        i, j, parent = items[done, START], items[done, END], items[done, CATEGORY]
        items[done, FIRST_EDGE] = count[1]
        done += 1
        for u in range(unary_start[parent], unary_start[parent + 1]):
            if ends[i, unary[u, 1]] >> j & 1:
                edge(unary[u, 0], item(i, j, unary[u, 1]), NO_ITEM)
        if j == i + 1:
            if entry[i, parent]:
                edge(entry[i, parent], NO_ITEM, NO_ITEM)
            continue
        for r in range(rule_start[parent], rule_start[parent + 1]):
            splits = ends[i, rules[r, 1]] & starts[j, rules[r, 2]]
            while splits:
                k = trailing_zeros(splits)
                splits &= splits - 1
                edge(rules[r, 0], item(i, k, rules[r, 1]), item(k, j, rules[r, 2]))
    items[done, FIRST_EDGE] = count[1]
    return done, count[1]
