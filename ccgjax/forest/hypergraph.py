"""Derivations, packed, on the host: what every builder that lists its edges produces.

An item is a phrase, and an edge is one way to build it from at most two other items. A derivation
chooses one edge for its top item, one for each child of that edge, and so on down to the words.
Its score is the sum of its edges' scores, so (Viterbi, 1967)

    best[item] = max over its edges of  score[edge] + best[left] + best[right]

The scores are given apart from the graph, so that a model may rescore what a builder found.
"""

import heapq
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Real, Shaped

from ccgjax.runtime.compiled import compiled

NO_ITEM = 0  # stands for a missing child, and has no edges
_NO_EDGE = -1
# The columns of items and of edges, for builders that work in plain tables of integers.
START, END, CATEGORY, FIRST_EDGE = range(4)
PRODUCTION, LEFT, RIGHT, PARENT = range(4)

EdgeRows = Shaped[np.ndarray, "edges"]
EdgeScores = Real[np.ndarray, "edges"]
_Column = memoryview  # of an array: it gives Python's own numbers, which are quicker than NumPy's


def edge_type(**own: str) -> np.dtype:
    """The columns that all edges have, and a builder's `own`, as in `f4="score", i2="head"`.

    An edge builds `item` from `left` and `right`, by the tag or step that `code` numbers. A word
    has no children, and a unary step only a left one. The item spans `width` words, and has a
    greater `depth` than any child that is as wide.
    """
    groups = [("i4", "item left right code"), ("i2", "width"), ("i1", "depth"), *own.items()]
    columns = [(name, np.dtype(kind)) for kind, names in groups for name in names.split()]
    return np.dtype(sorted(columns, key=lambda column: -column[1].itemsize), align=True)


class Hypergraph(NamedTuple):
    """Items are numbered from 1. An edge comes after all the edges of its children."""

    edges: EdgeRows  # of an `edge_type`
    tops: Int[np.ndarray, "tops"]  # one for each sentence or fragment; NO_ITEM if it has no tree

    def codes(self, rows: Sequence[int] | Int[np.ndarray, "rows"]) -> list[int]:
        return self.edges["code"][rows].tolist()

    def by_item(self) -> tuple[Int[np.ndarray, "edges"], Int[np.ndarray, "items+1"]]:
        """`rows` and `first`: the edges of item i are `rows[first[i] : first[i + 1]]`."""
        items = self.edges["item"]
        return np.argsort(items, kind="stable"), np.append(
            0, np.bincount(items, minlength=1).cumsum()
        )


def viterbi(
    graph: Hypergraph, scores: EdgeScores
) -> tuple[Float[np.ndarray, "items"], Int[np.ndarray, "items"]]:
    """Each item's best score, and the edge that gives it. Of equal edges the first wins."""
    edges = graph.edges
    best = np.full(edges["item"].max(initial=NO_ITEM) + 1, -np.inf)
    best[NO_ITEM], chosen = 0, np.zeros(len(best), np.int32)
    _relax(edges, np.array(scores, np.float64), best, chosen)
    return best, chosen


@compiled
def _relax(edges: np.ndarray, scores: np.ndarray, best: np.ndarray, chosen: np.ndarray) -> None:
    for row in range(len(edges)):
        edge = edges[row]
        score = scores[row] + best[edge.left] + best[edge.right]
        if score > best[edge["item"]]:
            best[edge["item"]], chosen[edge["item"]] = score, row


def preorder(graph: Hypergraph, chosen: Int[np.ndarray, "items"], top: int) -> list[int]:
    """The rows of the derivation of `top` that takes each item's `chosen` edge."""
    return _preorder(graph.edges["left"].data, graph.edges["right"].data, chosen.data, int(top))


def _preorder(lefts: _Column, rights: _Column, chosen: _Column, top: int) -> list[int]:
    rows, pending = [], [top]
    while pending:
        if item := pending.pop():
            rows.append(row := chosen[item])
            pending += rights[row], lefts[row]
    return rows


def best_first(
    graph: Hypergraph, scores: EdgeScores, top: int
) -> Iterator[tuple[float, list[int]]]:
    """The score and the rows, in preorder, of every derivation of `top` (Lawler, 1972).

    Each is an earlier one with another edge at some place in its preorder, and the best edges
    from there on. The first is Viterbi's, and costs no more than that.
    """
    best, chosen = viterbi(graph, scores)
    if top == NO_ITEM or best[top] == -np.inf:
        return
    rows = preorder(graph, chosen, top)
    yield float(best[top]), rows

    edges = graph.edges
    losses, rivals = np.empty(len(edges)), np.full(len(edges), _NO_EDGE)
    _link_rivals(edges, np.array(scores, np.float64), best, chosen, losses, rivals)
    items, lefts, rights = (edges[name].data for name in ("item", "left", "right"))
    loss, next_rival, below = (
        losses.data,
        rivals.data,
        partial(_preorder, lefts, rights, chosen.data),
    )

    waiting: list[tuple[float, int, int, list[int]]] = []
    cost, place = -float(best[top]), -1
    while True:
        for later, other in enumerate(rows[place + 1 :], place + 1):
            while (other := next_rival[other]) != _NO_EDGE:
                heapq.heappush(waiting, (cost + loss[other], later, other, rows))
        if not waiting:
            return
        cost, place, other, earlier = heapq.heappop(waiting)
        rest = earlier[place + len(below(items[other])) :]
        rows = [*earlier[:place], other, *below(lefts[other]), *below(rights[other]), *rest]
        yield -cost, rows


@compiled
def _link_rivals(
    edges: np.ndarray,
    scores: np.ndarray,
    best: np.ndarray,
    chosen: np.ndarray,
    losses: np.ndarray,
    rivals: np.ndarray,
) -> None:
    """Chains each item's other possible edges behind its chosen one, with what each loses."""
    for row in range(len(edges)):
        edge = edges[row]
        score, first = scores[row] + best[edge.left] + best[edge.right], chosen[edge["item"]]
        if row != first and score > -np.inf:
            losses[row] = best[edge["item"]] - score
            rivals[row], rivals[first] = rivals[first], row


def best_cover(
    starts: Int[np.ndarray, "phrases"],
    ends: Int[np.ndarray, "phrases"],
    scores: Real[np.ndarray, "phrases"],
) -> list[int]:
    """The row of phrases, from the first word to the last, whose `scores` have the greatest sum.

    The scores include the price of a fragment. Of equal phrases the first wins.
    """
    words, by_end = int(ends.max()), np.argsort(ends, kind="stable")
    ending = np.split(by_end, np.searchsorted(ends[by_end], np.arange(1, words + 1)))
    total, last = np.zeros(words + 1), np.zeros(words + 1, int)
    for end in range(1, words + 1):
        options = total[starts[ending[end]]] + scores[ending[end]]
        total[end], last[end] = options.max(), ending[end][options.argmax()]
    row = []
    while words:
        row.append(int(last[words]))
        words = starts[last[words]]
    return row[::-1]
