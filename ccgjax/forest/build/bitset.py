"""Finds a sentence's hyperedges on the host, keeping those that lie in a whole derivation.

A chart row is one 64-bit word for each category, with a bit for each position. One OR then
applies a rule at every end point, and one AND finds all of a rule's split points.

Mispredicted branches would be most of the cost. So a unary rule is a binary one whose right child
is empty, and a stack grows by writing an element always and counting it only if it is wanted.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from jaxtyping import Bool, Int

from ccgjax.forest.hypergraph import CATEGORY, END, FIRST_EDGE, NO_ITEM, START
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.runtime.arrays import Rows, grouped, recycled
from ccgjax.runtime.compiled import compiled, internal, trailing_zeros

unsigned: Any = numba.uintp  # an index that needs no test for being negative

MAX_WORDS = 62  # a position is a bit of a signed 64-bit integer
# Category c spans i to j if bit j of chart[i, ENDS, c] is set, and so bit i of chart[j, STARTS, c].
# chart[i, ENTRY, c] is the production by which word i takes c, or 0.
ENDS, STARTS, ENTRY = range(3)


class LiveGrammar(NamedTuple):
    """The productions that a forest may use, indexed for both directions.

    The categories that they mention are numbered anew. One more number, the last, is the parent
    of a root, and the empty right child of a root or a unary rule.
    """

    by_left: Rows  # right, parent
    by_parent: Rows  # production, left, right
    by_word: Rows  # production, category
    category: Int[np.ndarray, "live_categories+1"]  # the old numbers
    unary_depth: Int[np.ndarray, "categories"]


def live_grammar(
    productions: Productions, live: Bool[np.ndarray, "productions"] | None = None
) -> LiveGrammar:
    """Drops the productions that are not `live`, and those that no live root leads to."""
    p, extra = productions, len(productions.unary_depth)
    live = np.ones(p.size, bool) if live is None else live
    roots = np.column_stack([np.full(extra, extra), np.arange(extra)])
    one_child = (np.column_stack([rules, np.full(len(rules), extra)]) for rules in (roots, p.unary))
    rules = np.insert(np.vstack(list(one_child)), extra, p.binary, axis=0)
    kept = np.flatnonzero(live[FIRST_ROOT : p.first_entry])

    reached, count = np.arange(extra + 1) == extra, 0
    while count < (count := int(reached.sum())):
        reached[rules[kept[reached[rules[kept, 0]]], 1:]] = True
    kept, number = kept[reached[rules[kept, 0]]], np.cumsum(reached) - 1
    parent, left, right = number[rules[kept]].T
    inner = kept >= extra

    entries = np.flatnonzero(live[p.first_entry : p.size])
    entries = entries[reached[p.entry_category[entries]]]
    by_word = np.column_stack([p.first_entry + entries, number[p.entry_category[entries]]])
    return LiveGrammar(
        grouped(left[inner], count, right[inner], parent[inner]),
        grouped(parent, count, FIRST_ROOT + kept, left, right),
        Rows(np.searchsorted(entries, p.entry_start).astype(np.uint32), by_word.astype(np.uint32)),
        np.flatnonzero(reached),
        p.unary_depth,
    )


class Edges(NamedTuple):
    """The chart items of a batch, each with its edges, which end where the next item's begin."""

    items: Int[np.ndarray, "items+1 4"]  # start, end, category, first edge
    edges: Int[np.ndarray, "edges 3"]  # production, left item, right item
    top: Int[np.ndarray, "sentences"]  # the item that chooses the root


def find_edges(grammar: LiveGrammar, sentences: Sequence[Int[np.ndarray, "words"]]) -> Edges:
    start = np.cumsum([0, *map(len, sentences)])
    positions, size = int(np.diff(start).max()) + 1, len(grammar.category)
    if positions > MAX_WORDS + 1:
        raise ValueError(f"a forest holds sentences of at most {MAX_WORDS} words")
    words, top = np.concatenate(sentences).astype(np.uint32), np.zeros(len(sentences), np.int32)
    tables = *grammar.by_left, *grammar.by_parent, *grammar.by_word
    chart = np.empty((positions, 3, size), np.int64)
    capacity = 1 << 22
    while True:
        lists = np.zeros((4, len(grammar.by_parent.rows) + size + 1), np.int64)
        item_at = np.zeros((size, positions, positions), np.uint32)
        items, edges = recycled(capacity, 4), recycled(capacity, 3).view(np.uint32)
        items[: NO_ITEM + 2] = 0
        if count := _find_all(*tables, words, start, chart, lists, item_at, items, edges, top):
            items[1:count, CATEGORY] = grammar.category[items[1:count, CATEGORY]]
            return Edges(items[: count + 1], edges, top)
        capacity *= 4


def usable_entries(
    grammar: LiveGrammar, words: Int[np.ndarray, "words"]
) -> Int[np.ndarray, "words live_categories+1"]:
    """Each word's productions that lie in a whole derivation, among zeros. No edge is listed."""
    if len(words) > MAX_WORDS:
        raise ValueError(f"a forest holds sentences of at most {MAX_WORDS} words")
    size = len(grammar.category)
    chart, used = (
        np.empty((len(words) + 1, 3, size), np.int64),
        np.zeros((len(words) + 1, size), "i8"),
    )
    tables = *grammar.by_left, *grammar.by_parent, *grammar.by_word
    _mark_used(*tables, words.astype(np.uint32), chart, np.zeros((2, size + 1), np.int64), used)
    return chart[:-1, ENTRY] * (used[:-1] >> np.arange(1, len(words) + 1)[:, None] & 1)


@compiled
def _mark_used(
    left_start: np.ndarray,
    by_left: np.ndarray,
    rule_start: np.ndarray,
    rules: np.ndarray,
    word_start: np.ndarray,
    by_word: np.ndarray,
    words: np.ndarray,
    chart: np.ndarray,
    lists: np.ndarray,
    used: np.ndarray,
) -> None:
    """Top-down: sets bit j of used[i, c] if a whole derivation has category c from i to j."""
    _recognise(left_start, by_left, word_start, by_word, words, chart, lists)
    expanded, empty = lists[0], chart.shape[2] - 1
    used[0, empty] = 1 << len(words)
    for i in range(len(words)):
        for c in range(empty + 1):
            expanded[c] = 0
        growing = True
        while growing:  # a left child starts where its parent does
            growing = False
            for parent in range(empty + (i == 0)):
                ends = used[i, parent] & ~expanded[parent]
                if ends == 0:
                    continue
                expanded[parent], growing = used[i, parent], True
                for r in range(rule_start[parent], rule_start[parent + 1]):
                    left, right = rules[r, 1], rules[r, 2]
                    splits = chart[i, ENDS, left]
                    while splits:
                        k = trailing_zeros(splits)
                        splits &= splits - 1
                        both = chart[k, ENDS, right] & ends
                        used[k, right] |= both
                        used[i, left] |= (both != 0) << k


@compiled
def _find_all(
    left_start: np.ndarray,
    by_left: np.ndarray,
    parent_start: np.ndarray,
    by_parent: np.ndarray,
    word_start: np.ndarray,
    by_word: np.ndarray,
    words: np.ndarray,
    start: np.ndarray,
    chart: np.ndarray,
    lists: np.ndarray,
    item_at: np.ndarray,
    items: np.ndarray,
    edges: np.ndarray,
    top: np.ndarray,
) -> int:
    """The number of items, or 0 if the arrays are too small."""
    count = start[0] + NO_ITEM + 1  # as a literal, Numba would compile twice
    for s in range(len(top)):
        top[s], sentence = count, words[start[s] : start[s + 1]]
        _recognise(left_start, by_left, word_start, by_word, sentence, chart, lists)
        n = len(sentence)
        count = _collect(parent_start, by_parent, n, chart, lists, item_at, items, edges, count)
        if count == 0:
            break
    return count


@internal
def _recognise(
    rule_start: np.ndarray,
    rules: np.ndarray,
    word_start: np.ndarray,
    entries: np.ndarray,
    words: np.ndarray,
    chart: np.ndarray,
    lists: np.ndarray,
) -> None:
    """Bottom-up. A category is stacked while it has `pending` ends that no rule has tried."""
    stack, pending, empty = lists[0], lists[1], unsigned(chart.shape[2] - 1)
    for i in range(unsigned(len(words) + 1)):
        for c in range(empty):
            chart[i, ENDS, c] = chart[i, STARTS, c] = chart[i, ENTRY, c] = 0
        chart[i, ENDS, empty] = chart[i, STARTS, empty] = 1 << i
        chart[i, ENTRY, empty] = 0
    for position in range(len(words) - 1, -1, -1):
        i, count = unsigned(position), 0
        for e in range(word_start[words[i]], word_start[unsigned(words[i] + 1)]):
            stack[unsigned(count)] = tag = entries[e, 1]
            chart[i, ENTRY, tag] = entries[e, 0]
            chart[i, ENDS, tag] = pending[tag] = 2 << position
            count += 1
        while count:
            count -= 1
            left = unsigned(stack[unsigned(count)])
            splits = rest = pending[left]
            pending[left] = 0
            while rest:
                chart[unsigned(trailing_zeros(rest)), STARTS, left] |= 1 << position
                rest &= rest - 1
            for r in range(rule_start[left], rule_start[unsigned(left + 1)]):
                right, parent, rest, ends = rules[r, 0], rules[r, 1], splits, 0
                while rest:
                    ends |= chart[unsigned(trailing_zeros(rest)), ENDS, right]
                    rest &= rest - 1
                ends &= ~chart[i, ENDS, parent]
                chart[i, ENDS, parent] |= ends
                stack[unsigned(count)] = parent
                count += (ends != 0) & (pending[parent] == 0)
                pending[parent] |= ends


@internal
def _collect(
    rule_start: np.ndarray,
    rules: np.ndarray,
    n: int,
    chart: np.ndarray,
    lists: np.ndarray,
    item_at: np.ndarray,
    items: np.ndarray,
    edges: np.ndarray,
    top: int,
) -> int:
    """Top-down, from item `top`. Returns the new number of items, or 0 if the arrays are full."""
    usable, splits, empty = lists[2], lists[3], chart.shape[2] - 1
    room = len(edges) - 2 * (len(rules) * n + 2)
    done, count, e = top, top + 1, items[top, FIRST_EDGE] + 0
    items[top, START], items[top, END], items[top, CATEGORY] = 0, n, empty
    while done < count:
        if max(count, e) > room:
            return 0
        item = items[unsigned(done)]
        i, j, parent = unsigned(item[START]), unsigned(item[END]), unsigned(item[CATEGORY])
        item[FIRST_EDGE], entry, found = e, chart[i, ENTRY, parent], 0
        done += 1
        edge = edges[unsigned(e)]
        edge[0], edge[1], edge[2] = entry, NO_ITEM, NO_ITEM
        e += (j - i == 1) & (entry != 0)
        for r in range(rule_start[parent], rule_start[unsigned(parent + 1)]):
            both = chart[i, ENDS, rules[r, 1]] & chart[j, STARTS, rules[r, 2]]
            usable[unsigned(found)], splits[unsigned(found)] = r, both
            found += both != 0
        for at in range(unsigned(found)):
            rule, rest = rules[unsigned(usable[at])], splits[at]
            production, left, right = rule[0], rule[1], rule[2]
            while rest:
                k, edge = unsigned(trailing_zeros(rest)), edges[unsigned(e)]
                rest &= rest - 1
                first, second = item_at[left, i, k], item_at[right, k, j]
                if first < top:  # an earlier sentence's, or none
                    first, new = count, items[unsigned(count)]
                    new[START], new[END], new[CATEGORY], item_at[left, i, k] = i, k, left, count
                    count += 1
                if second < top and k != j:
                    second, new = count, items[unsigned(count)]
                    new[START], new[END], new[CATEGORY], item_at[right, k, j] = k, j, right, count
                    count += 1
                edge[0], edge[1], edge[2] = production, first, second
                e += 1
    items[unsigned(count), FIRST_EDGE] = e
    return count
