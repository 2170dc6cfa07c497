"""One sentence's derivations, packed: what n-best lists and rescoring start from.

A hypergraph is an array of EDGE rows. Items are numbered from 1, children before parents, and the
rows are in the order of their items, so the last row belongs to the goal. Item 0 is no child.
"""

import heapq
from collections.abc import Iterator

import numpy as np
from jaxtyping import Int, Shaped

from ccgjax.runtime.arrays import record

# `cost` is the edge's alone, and `slack` the least that a derivation loses by using it.
# `side` is the head child.
EDGE = record("cost slack", "item left right code", "side start split end")

Hypergraph = Shaped[np.ndarray, "edges"]


def best_first(graph: Hypergraph) -> Iterator[tuple[int, list[int]]]:
    """The cost and the rows, in preorder, of every derivation, cheapest first (Lawler, 1972).

    Each is an earlier one with another edge at some place in its preorder, and the best edges
    from there on.
    """
    rows = graph[["item", "left", "right", "cost"]].tolist()
    choices: list[list[tuple[int, int]]] = [[(0, -1)], *([] for _ in range(rows[-1][0]))]
    for edge, (item, left, right, cost) in enumerate(rows):
        heapq.heappush(choices[item], (cost + choices[left][0][0] + choices[right][0][0], edge))

    waiting: list[tuple[int, int, int, list[int]]] = [(choices[-1][0][0], 0, -1, [])]
    while waiting:
        cost, place, edge, earlier = heapq.heappop(waiting)
        fixed = [*earlier[:place], edge] if earlier else []
        edges: list[int] = []
        pending = [len(choices) - 1]
        while pending:
            (least, edge), *rivals = choices[pending.pop()]
            if len(edges) < len(fixed):
                edge = fixed[len(edges)]
            else:
                for dearer, rival in rivals:
                    heapq.heappush(waiting, (cost + dearer - least, len(edges), rival, edges))
            edges.append(edge)
            pending += filter(None, rows[edge][2:0:-1])
        yield cost, edges


def codes_of(graph: Hypergraph, preorder: list[int] | Int[np.ndarray, "rows"]) -> list[int]:
    """The first row is the root's, which has no code."""
    return graph["code"][preorder[1:]].tolist()
