"""Finds a sentence's hyperedges on the host, keeping those that lie in a whole derivation.

A chart row is one 64-bit word for each category, with a bit for each position. One OR then
applies a rule at every end point, and one AND finds all of a rule's split points.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from jaxtyping import Bool, Int
from numba.cpython.unsafe import numbers

from ccgjax.corpus.productions import FIRST_ROOT, Productions
from ccgjax.inference.rows import Rows, grouped

trailing_zeros: Any = numbers.trailing_zeros

MAX_WORDS = 62  # a position is a bit of a signed 64-bit integer
NO_ITEM = 0  # stands for a missing child, and has no edges
START, END, CATEGORY, FIRST_EDGE = range(4)  # an item's columns


class LiveGrammar(NamedTuple):
    """The productions that a forest may use, indexed for both directions."""

    by_left: Rows  # right, parent
    by_parent: Rows  # production, left, right
    unary_by_child: Rows  # parent
    unary_by_parent: Rows  # production, child; roots come under a parent after the last category
    by_word: Rows  # production, category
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
    roots = np.flatnonzero(is_root)
    return LiveGrammar(
        grouped(left, size, right, parent),
        grouped(parent, size, p.first_binary + binary, left, right),
        grouped(child, size, unary_parent),
        grouped(
            np.append(unary_parent, np.full(len(roots), size)),
            size + 1,
            np.append(p.first_unary + unary, FIRST_ROOT + roots),
            np.append(child, roots),
        ),
        Rows(*_live_entries(p.entry_start, p.entry_category, p.first_entry, live, reached)),
        p.unary_depth,
    )


@numba.njit(cache=True, nogil=True)
def _live_entries(
    start: np.ndarray, category: np.ndarray, first: int, live: np.ndarray, reached: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    kept_start, rows = np.zeros(len(start), np.uint32), np.empty((len(category), 2), np.uint32)
    kept = 0
    for word in range(len(start) - 1):
        for entry in range(start[word], start[word + 1]):
            if live[first + entry] and reached[category[entry]]:
                rows[kept, 0], rows[kept, 1] = first + entry, category[entry]
                kept += 1
        kept_start[word + 1] = kept
    return kept_start, rows[:kept]


class Edges(NamedTuple):
    """The chart items of a batch, each with its edges, which end where the next item's begin."""

    items: Int[np.ndarray, "items+1 4"]  # start, end, category, first edge
    edges: Int[np.ndarray, "edges 3"]  # production, left item, right item
    top: Int[np.ndarray, "sentences"]  # the item that chooses the root


def find_edges(grammar: LiveGrammar, sentences: Sequence[Int[np.ndarray, "words"]]) -> Edges:
    start = np.cumsum([0, *map(len, sentences)])
    longest, size = int(np.diff(start).max()), len(grammar.unary_depth)
    if longest > MAX_WORDS:
        raise ValueError(f"a forest holds sentences of at most {MAX_WORDS} words")
    words, top = np.concatenate(sentences).astype(np.int32), np.zeros(len(sentences), np.int32)
    item_at = np.empty((longest, longest + 1, size), np.uint32)
    capacity = 1 << 23  # memory that is never written costs nothing
    while True:
        found = Edges(np.empty((capacity, 4), np.int32), np.empty((capacity, 3), np.uint32), top)
        if items := _find_all(grammar, words, start, item_at, found):
            return found._replace(items=found.items[: items + 1])
        capacity *= 4


@numba.njit(cache=True, nogil=True)
def _find_all(
    grammar: LiveGrammar, words: np.ndarray, start: np.ndarray, item_at: np.ndarray, out: Edges
) -> int:
    """The number of items, or 0 if `out` is too small."""
    out.items[NO_ITEM] = 0
    items, edges = start[0] + NO_ITEM + 1, start[0]  # as literals, Numba would compile twice
    for s in range(len(start) - 1):
        n = start[s + 1] - start[s]
        chart = np.zeros((4, n + 1, item_at.shape[2]), np.int64)
        _recognise(grammar, words[start[s] : start[s + 1]], chart)
        out.top[s] = items
        items, edges = _collect(grammar, n, chart, item_at, out, items, edges)
        if items == 0:
            break
    return items


@numba.njit(cache=True, nogil=True)
def _recognise(grammar: LiveGrammar, words: np.ndarray, chart: np.ndarray) -> None:
    """Bottom-up. Category c spans i to j if bit j of `ends[i, c]`, or bit i of `starts[j, c]`.

    `entry[i, c]` is the production by which word i takes c, or 0.
    """
    ends, starts, entry = chart[0], chart[1], chart[2]
    n = len(words)
    cell, filled = np.empty((n + 1, ends.shape[1]), np.uint32), np.empty(n + 1, np.int64)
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


@numba.njit(cache=True, nogil=True)
def _collect(
    grammar: LiveGrammar,
    n: int,
    chart: np.ndarray,
    item_at: np.ndarray,
    out: Edges,
    top: int,
    first_edge: int,
) -> tuple[int, int]:
    """Top-down, from item `top`. Returns the new counts of items and edges, or zeros if full."""
    ends, starts, entry, found = chart[0], chart[1], chart[2], chart[3]
    items, edges = out.items, out.edges
    rule_start, rules = grammar.by_parent
    unary_start, unary = grammar.unary_by_parent
    room = len(edges) - 2 * (len(rules) * n + len(unary) + 2)
    count, e = top + 1, first_edge

    def item(i: int, j: int, category: int, count: int) -> tuple[int, int]:
        if not found[i, category] >> j & 1:
            found[i, category] |= 1 << j
            item_at[i, j, category] = count
            items[count, START], items[count, END], items[count, CATEGORY] = i, j, category
            count += 1
        return item_at[i, j, category], count

    items[top, START], items[top, END], items[top, CATEGORY] = 0, n, len(grammar.unary_depth)
    done = top
    while done < count:
        if max(count, e) > room:
            return 0, 0
        i, j, parent = items[done, START], items[done, END], items[done, CATEGORY]
        items[done, FIRST_EDGE] = e
        done += 1
        for u in range(unary_start[parent], unary_start[parent + 1]):
            if ends[i, unary[u, 1]] >> j & 1:
                child, count = item(i, j, unary[u, 1], count)
                edges[e, 0], edges[e, 1], edges[e, 2] = unary[u, 0], child, NO_ITEM
                e += 1
        if done == top + 1:
            continue
        if j == i + 1 and entry[i, parent]:
            edges[e, 0], edges[e, 1], edges[e, 2] = entry[i, parent], NO_ITEM, NO_ITEM
            e += 1
        for r in range(rule_start[parent], rule_start[parent + 1]):
            splits = ends[i, rules[r, 1]] & starts[j, rules[r, 2]]
            while splits:
                k = trailing_zeros(splits)
                splits &= splits - 1
                left, count = item(i, k, rules[r, 1], count)
                right, count = item(k, j, rules[r, 2], count)
                edges[e, 0], edges[e, 1], edges[e, 2] = rules[r, 0], left, right
                e += 1
    items[count, FIRST_EDGE] = e
    return count, e
