"""Lists CKY's chart for a supertag-factored model on the host: Musa (2016), §4.2.1.

It does no arithmetic over derivations; `cky_forest` leaves that to JAX. With head scores, items
that differ in their head word are kept apart.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ccgjax.forest.build.adaptive import Failure
from ccgjax.forest.build.astar import Scores, checked
from ccgjax.forest.build.astar_kernel import FLOOR, NO_HEAD, cost_below, head_costs, tie_break
from ccgjax.forest.build.rule_table import ROOT_CODE, RuleTable
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import compiled

MAX_EDGES = 300_000
_PAIRS_PER_EDGE = 50  # most pairs of items do not combine, and trying them takes time too

ITEM = record("", "symbol start end head is_used")
EDGE = record("cost", "item left right code")


class Listed(NamedTuple):
    """Only what lies in a whole derivation. Item 0 is no child, and the last is the goal."""

    items: Shaped[np.ndarray, "items"]
    edges: Shaped[np.ndarray, "edges"]  # in the order of their items
    bound: float  # the score of a derivation that costs nothing


def list_chart(
    table: RuleTable, scores: Scores, beta: float, max_edges: int = MAX_EDGES
) -> Listed | Failure:
    """A tag needs `beta` times the probability of its word's best."""
    tags, heads = checked(scores, table)
    n, tags = len(tags), np.fmax(tags, FLOOR, dtype=np.float32, order="C")
    (costs, _), bound = head_costs(heads)
    best = tags.max(1)
    entries = np.argwhere(tags >= best[:, None] + (math.log(beta) if beta else -np.inf))
    items, edges = np.empty(max_edges + 1, ITEM), np.empty(max_edges, EDGE)
    cells = np.zeros((n + 1, n + 1, 2), np.int32)
    latest = np.zeros((len(table.first_rule), len(costs)), np.int32)
    given = table.rules, table.first_rule, np.ascontiguousarray(entries), tags, best, costs
    count = _fill(*given, cells, latest, items, edges)
    if count < 0:
        return Failure.TOO_LARGE
    goal = latest[-1, NO_HEAD]
    if not goal:
        return Failure.NO_PARSE
    items, edges = items[: cells[0, n, 1]], edges[:count]
    _mark_used(items, edges, goal)
    kept = np.flatnonzero(items["is_used"])
    kept = np.append(kept[kept != goal], goal)
    numbers = np.zeros(len(items), np.int32)
    numbers[kept] = np.arange(len(kept))
    edges = edges[items["is_used"][edges["item"]] > 0]
    for field in "item", "left", "right":
        edges[field] = numbers[edges[field]]
    edges = edges[np.argsort(edges["item"], kind="stable")]
    return Listed(items[kept], edges, bound + float(best.sum(dtype=np.float64)))


@compiled
def _fill(
    rules: np.ndarray,
    first_rule: np.ndarray,
    entries: Int[np.ndarray, "entries 2"],  # word, tag
    tags: np.ndarray,
    best: np.ndarray,
    head_costs: np.ndarray,
    cells: Int[np.ndarray, "starts ends 2"],  # each span's range of items
    latest: Int[np.ndarray, "symbols heads"],  # the last item made with each
    items: np.ndarray,
    edges: np.ndarray,
) -> int:
    """The number of edges, or -1 if the chart is too large."""
    n, missing = len(tags), len(first_rule) - 1
    items[0].symbol, items[0].start, items[0].end, items[0].is_used = missing, 0, 0, 1
    made, count, entry, pairs = 1, 0, 0, 0

    def item_of(symbol: int, head: int, start: int, end: int, made: int) -> tuple[int, int]:
        if latest[symbol, head] >= cells[start, end, 0]:
            return latest[symbol, head], made
        new, latest[symbol, head] = items[made], made
        new.symbol, new.start, new.end, new.head, new.is_used = symbol, start, end, head, 0
        return made, made + 1

    for width in range(1, n + 1):
        for start in range(n - width + 1):
            end = start + width
            cells[start, end, 0] = made
            while width == 1 and entry < len(entries) and entries[entry, 0] == start:
                if count == len(edges):
                    return -1
                tag, edge = entries[entry, 1], edges[count]
                head = start if len(head_costs) > 1 else NO_HEAD
                edge.item, made = item_of(tag, head, start, end, made)
                edge.cost = cost_below(best[start], tags[start, tag])
                edge.left, edge.right, edge.code = 0, 0, tag
                count, entry = count + 1, entry + 1
            # The last split is for the unary rules: this cell, as it grows, with item 0.
            for split in range(start + 1, end + 1):
                at, is_unary = cells[start, split, 0], split == end
                first, last = (0, 1) if is_unary else (cells[split, end, 0], cells[split, end, 1])
                while at < (made if is_unary else cells[start, split, 1]):
                    left, pairs = items[at], pairs + last - first
                    for other in range(first, last):
                        right = items[other]
                        r = first_rule[left.symbol, right.symbol]
                        while rules[r].left == left.symbol and rules[r].right == right.symbol:
                            rule, r = rules[r], r + 1
                            cost, head = rule.cost, left.head
                            if not is_unary:
                                head, below = (
                                    (right.head, head) if rule.head else (head, right.head)
                                )
                                cost += head_costs[below, head + 1]
                                cost += tie_break(start, split, rule.is_mark != 0 and end == n)
                            elif rule.code == ROOT_CODE:
                                if width < n:
                                    continue
                                cost, head = cost + head_costs[head, 0], NO_HEAD
                            if count == len(edges):
                                return -1
                            edge, count = edges[count], count + 1
                            edge.item, made = item_of(rule.parent, head, start, end, made)
                            edge.cost, edge.left, edge.right, edge.code = cost, at, other, rule.code
                    at += 1
            cells[start, end, 1] = made
            if pairs > _PAIRS_PER_EDGE * len(edges):
                return -1
    return count


@compiled
def _mark_used(items: np.ndarray, edges: np.ndarray, goal: int) -> None:
    """Within a cell the unary edges are in no order, so one pass may not be enough."""
    items[goal].is_used, changed = 1, True
    while changed:
        changed = False
        for at in range(len(edges) - 1, -1, -1):
            edge = edges[at]
            if items[edge.item].is_used:
                changed |= not items[edge.left].is_used and not edge.right
                items[edge.left].is_used = items[edge.right].is_used = 1
