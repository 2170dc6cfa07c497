"""Exact probabilistic CKY on the host.

Under a full grammar a sentence has far more edges than is worth packing for a single pass, so
this chart keeps scores alone, and finds a tree's edges again on the way down.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.packed import max_tree_nodes
from ccgjax.grammar.productions import Productions
from ccgjax.runtime.arrays import Rows, grouped
from ccgjax.runtime.compiled import LANES, allocating, inlined, relax

# In place of a production: a two-word span that ignores its first or its second word.
DELETE_LEFT, DELETE_RIGHT = -1, -2


class WeightedGrammar(NamedTuple):
    weights: Float[np.ndarray, "productions"]
    by_left: Rows  # production, right, parent
    by_parent: Rows  # production, left, right
    unary: Int[np.ndarray, "unary 3"]  # production, parent, child
    entry_start: Int[np.ndarray, "words+1"]
    entry_category: Int[np.ndarray, "entries"]
    first_entry: int
    tallest_unary: int


def weighted_grammar(p: Productions, weights: Float[np.ndarray, "productions"]) -> WeightedGrammar:
    size = len(p.unary_depth)
    binary = np.arange(p.first_binary, p.first_unary)
    parent, left, right = p.binary.T
    return WeightedGrammar(
        np.array(weights, np.float32),
        grouped(left, size, binary, right, parent),
        grouped(parent, size, binary, left, right),
        np.column_stack([np.arange(p.first_unary, p.first_entry), p.unary]).astype(np.int32),
        p.entry_start,
        p.entry_category,
        p.first_entry,
        int(p.unary_depth.max()),
    )


class ViterbiChart:
    """The best score of every category over every span of one sentence.

    With `deletion`, a span of exactly two words may ignore one of them, at that word's score.
    """

    def __init__(
        self,
        grammar: WeightedGrammar,
        words: Int[np.ndarray, "words"],
        deletion: Float[np.ndarray, "words"] | None = None,
    ) -> None:
        self._grammar, self._words = grammar, np.array(words, np.int32)
        never = np.full(len(words), -np.inf)
        self._deletion = np.array(never if deletion is None else deletion, np.float32)
        self._scores = _fill(grammar, self._words, self._deletion)

    def scores(self, start: int, end: int) -> Float[np.ndarray, "categories"]:
        return self._scores[(end - 1) // LANES, start, :, (end - 1) % LANES]

    def tree(self, category: int, start: int, end: int) -> Int[np.ndarray, "nodes 3"]:
        """The best derivation of an item, in preorder, as (production, start, end)."""
        out = np.empty((max_tree_nodes(end - start, self._grammar.tallest_unary), 3), np.int32)
        chart = self._grammar, self._words, self._deletion, self._scores
        return out[: _trace(*chart, category, start, end, out)]


@inlined
def _score(chart: np.ndarray, start: int, end: int, category: int) -> float:
    return chart[(end - 1) // LANES, start, category, (end - 1) % LANES]


@allocating
def _fill(g: WeightedGrammar, words: np.ndarray, deletion: np.ndarray) -> np.ndarray:
    """End points lie along the last axis, so one instruction applies a rule to LANES spans."""
    n, size = len(words), len(g.by_left.start) - 1
    chart = np.empty(((n + LANES - 1) // LANES, n, size, LANES), np.float32)
    flat, weights = chart.reshape(-1), g.weights
    rule_start, rules = g.by_left
    for chunk in range(len(chart)):
        last = min(n, (chunk + 1) * LANES)
        for i in range(last - 1, -1, -1):
            chart[chunk, i] = -np.inf
            for k in range(i + 1, last + 1):
                if (k - 1) // LANES == chunk:
                    _finish_cell(g, words, deletion, chart, i, k)
                if k == last:
                    break
                target, source = (chunk * n + i) * size, (chunk * n + k) * size
                for left in range(size):
                    score = _score(chart, i, k, left)
                    if score > -np.inf:
                        for r in range(rule_start[left], rule_start[left + 1]):
                            to, of = (target + rules[r, 2]) * LANES, (source + rules[r, 1]) * LANES
                            relax(flat, to, of, score + weights[rules[r, 0]])
    return chart


@inlined
def _finish_cell(
    g: WeightedGrammar, words: np.ndarray, deletion: np.ndarray, chart: np.ndarray, i: int, j: int
) -> None:
    """Adds what does not come from a binary rule."""
    cell = chart[(j - 1) // LANES, i, :, (j - 1) % LANES]
    if j == i + 1:
        for entry in range(g.entry_start[words[i]], g.entry_start[words[i] + 1]):
            cell[g.entry_category[entry]] = g.weights[g.first_entry + entry]
    elif j == i + 2:
        for c in range(len(cell)):
            without_left = deletion[i] + _score(chart, i + 1, j, c)
            cell[c] = max(cell[c], without_left, deletion[i + 1] + _score(chart, i, i + 1, c))
    for u in range(len(g.unary)):
        parent = g.unary[u, 1]
        cell[parent] = max(cell[parent], g.weights[g.unary[u, 0]] + cell[g.unary[u, 2]])


@allocating
def _trace(
    g: WeightedGrammar,
    words: np.ndarray,
    deletion: np.ndarray,
    chart: np.ndarray,
    category: int,
    start: int,
    end: int,
    out: np.ndarray,
) -> int:
    rule_start, rules = g.by_parent
    pending, count = [(category, start, end)], 0
    while pending:
        c, i, j = pending.pop()
        # The best choice so far: its children span first_start to split, and split to j.
        best, production, first, first_start, split, second = -np.inf, 0, -1, i, j, -1
        for u in range(len(g.unary)):
            score = g.weights[g.unary[u, 0]] + _score(chart, i, j, g.unary[u, 2])
            if g.unary[u, 1] == c and score > best:
                best, production, first = score, g.unary[u, 0], g.unary[u, 2]
        if j == i + 1:
            for entry in range(g.entry_start[words[i]], g.entry_start[words[i] + 1]):
                if g.entry_category[entry] == c and g.weights[g.first_entry + entry] >= best:
                    production, first = g.first_entry + entry, -1
        if j == i + 2:
            for step, gone, kept in ((DELETE_LEFT, i, i + 1), (DELETE_RIGHT, i + 1, i)):
                score = deletion[gone] + _score(chart, kept, kept + 1, c)
                if score > best:
                    best, production, first, first_start, split = score, step, c, kept, kept + 1
        for k in range(i + 1, j):
            for r in range(rule_start[c], rule_start[c + 1]):
                score = _score(chart, i, k, rules[r, 1]) + g.weights[rules[r, 0]]
                score += _score(chart, k, j, rules[r, 2])
                if score > best:
                    best, production, first, second = score, rules[r, 0], rules[r, 1], rules[r, 2]
                    first_start, split = i, k
        out[count, 0], out[count, 1], out[count, 2] = production, i, j
        count += 1
        if second >= 0:
            pending.append((second, split, j))
        if first >= 0:
            pending.append((first, first_start, split))
    return count
