"""From A*'s chart to the hypergraph of the derivations that lie near its best."""

import numpy as np

from ccgjax.search.astar_kernel import CAPACITY, ID_BITS, Memory, compiled, pop, push
from ccgjax.search.hypergraph import Hypergraph


@compiled
def extract(
    memory: Memory,
    rules: np.ndarray,
    depths: np.ndarray,
    margin: int,
    heap: np.ndarray,
    out: Hypergraph,
) -> int:
    """Fills the end of `out` with the edges of the derivations within `margin` of the best.

    Returns the first row. Items are visited from the goal down, so that an item's `slack`, the
    least that a derivation loses by using it, is known by its turn.
    """
    items, edges, goal = memory.items, memory.edges, memory.state[0].goal
    levels, row, count = depths[-1] + 1, len(out), 0
    heap[0], waiting = goal, np.int64(1)
    items[goal].slack = 0
    while waiting:
        item = items[pop(heap, waiting) & (CAPACITY - 1)]
        waiting -= 1
        count += 1
        item.number = count
        number, rival = item.best, item.rivals
        while number:
            edge = edges[number]
            slack = item.slack + max(edge.cost - item.cost, 0)
            if slack <= margin:
                left, right, rule = edges[edge.left], edges[edge.right], rules[edge.rule]
                row -= 1
                new = out[row]
                new.cost, new.slack = edge.cost - left.cost - right.cost, slack
                new.item, new.left, new.right = edge.item, left.item, right.item
                new.code, new.side = rule.code if edge.left else item.symbol, rule.head
                new.start, new.end = item.start, item.end
                new.split = items[left.item].end if edge.right else item.end
                for below in (left.item, right.item):
                    child = items[below]
                    if below and not child.number:
                        child.number, child.slack = -1, slack
                        level = (child.end - child.start) * levels + depths[child.symbol]
                        push(heap, waiting, (CAPACITY - level) << ID_BITS | below)
                        waiting += 1
                    child.slack = min(child.slack, slack)
            number, rival = rival, edges[rival].rival

    items[0].number = count + 1
    for at in range(row, len(out)):
        new = out[at]
        heap[at - row] = new.item
        new.item = count + 1 - items[new.item].number
        new.left = count + 1 - items[new.left].number
        new.right = count + 1 - items[new.right].number
    for at in range(len(out) - row):
        items[heap[at]].number = 0
    return row
