"""CKY under a beam, for a grammar whose items carry the lexical category of their head.

    merit(item) = best inside score + prior(state)        (Goodman, 1997)

A state is a category with such a lexical category. A binary step has two events: one that goes
with its head child's state, and one with the sister's. A span keeps the items whose merit is
near its best. Weights are natural logs.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.hypergraph import (
    CATEGORY,
    END,
    LEFT,
    NO_ITEM,
    PARENT,
    PRODUCTION,
    RIGHT,
    START,
    Hypergraph,
    edge_type,
)
from ccgjax.runtime.arrays import Rows
from ccgjax.runtime.compiled import allocating, trailing_zeros

_int64: Any = np.int64  # Numba compiles one type for a state, whichever table it came from

NO_EVENT = 0
NO_STATE = NO_LEAF = -1
# `score` is an edge's own weight. `relative` gives each derivation the same sum: it is the best
# score through the edge, less that of its item, unless the item is a top. So it is exactly 0 for
# the edges that the beam found best, and no second rounding can break a tie another way.
EDGE = edge_type(f8="score relative", i4="event sister_event leaf")
STATE, EVENT, SISTER_EVENT, LEAF = CATEGORY, PRODUCTION, 4, 5  # further columns of the tables
WEIGHT, BEST = range(2)  # an edge's own weight, and that of the best subtree that it tops
FRAGMENT_WEIGHT = -12.0
_ROUNDING = 1e-7
_TIGHTENING = 0.25  # of the beam, again and again, until a span's items are few enough


class HeadRules(NamedTuple):
    """States are sorted by category, with a unary step's child before its parent.

    An event's number is a base plus the state of the child, the word or the root.
    """

    category: Int[np.ndarray, "states"]
    depth: Int[np.ndarray, "states"]  # of the longest chain of unary steps below
    code: Int[np.ndarray, "events"]  # of the edges that have this event
    binary: Rows  # by left × categories + right: head side, base, sister's base
    unary: Rows  # by child: base
    parent: Int[np.ndarray, "events"]  # the state that a step makes, or NO_STATE
    first_root: int
    first_leaf: int
    weights: Float[np.ndarray, "events"]
    prior: Float[np.ndarray, "states"]  # stands in for an item's outside score


class Leaves(NamedTuple):
    """Each token's lexical entries, for sentences that lie end to end."""

    sentence_start: Int[np.ndarray, "sentences+1"]
    token_start: Int[np.ndarray, "tokens+1"]
    state: Int[np.ndarray, "leaves"]
    weight: Float[np.ndarray, "leaves"]


class BeamLimits(NamedTuple):
    margin: float  # an item this far below the best of its span is dropped
    width: int  # about the most items of a span
    slack: float  # an edge is kept if it lies in a derivation within this of the best
    fragments: bool  # whether to join pieces, by edges of NO_EVENT, where there is no derivation


class _Tables(NamedTuple):
    """Items are numbered from 1. A sentence's top item has NO_STATE, and so have joined pieces."""

    items: Int[np.ndarray, "items 3"]
    edges: Int[np.ndarray, "edges 6"]
    scores: Float[np.ndarray, "edges 2"]
    top: Int[np.ndarray, "sentences"]  # NO_ITEM if there is no derivation


def build_hypergraph(rules: HeadRules, leaves: Leaves, beam: BeamLimits) -> Hypergraph:
    """With a top for each sentence. Its edges are of the type EDGE."""
    capacity = 1 << 19  # memory that is never written costs nothing
    while True:
        work, out = (_empty_tables(capacity, len(leaves.sentence_start) - 1) for _ in range(2))
        items, edges = _search_all(rules, leaves, beam, work, out)
        if items:
            found = _Tables(out.items[:items], out.edges[:edges], out.scores[:edges], out.top)
            return _as_hypergraph(rules, found)
        capacity *= 4


def _as_hypergraph(rules: HeadRules, found: _Tables) -> Hypergraph:
    """Each item's best edge is its first."""
    items, table, scores, tops = found
    edges, parents = np.empty(len(table), EDGE), table[:, PARENT]
    for name, column in ("item", PARENT), ("left", LEFT), ("right", RIGHT), ("leaf", LEAF):
        edges[name] = table[:, column]
    edges["event"], edges["sister_event"] = table[:, EVENT], table[:, SISTER_EVENT]
    edges["code"], edges["score"] = rules.code[table[:, EVENT]], scores[:, WEIGHT]
    edges["width"] = (items[:, END] - items[:, START])[parents]
    edges["depth"] = np.append(rules.depth, rules.depth.max() + 1)[items[parents, STATE]]
    best = np.full(len(items), -np.inf)
    np.maximum.at(best, parents, scores[:, BEST])
    best[tops] = 0
    edges["relative"] = scores[:, BEST] - best[parents]
    order = np.lexsort((-scores[:, BEST], parents, edges["depth"], edges["width"]))
    return Hypergraph(edges[order], tops)


def _empty_tables(capacity: int, sentences: int) -> _Tables:
    items, edges = np.empty((capacity, 3), np.int32), np.empty((capacity, 6), np.int32)
    items[NO_ITEM] = 0, 0, NO_STATE
    return _Tables(items, edges, np.empty((capacity, 2)), np.zeros(sentences, np.int32))


@allocating
def _search_all(
    rules: HeadRules, leaves: Leaves, beam: BeamLimits, work: _Tables, out: _Tables
) -> tuple[int, int]:
    """The numbers of items and edges in `out`, or zeros if it or `work` is too small."""
    inside, outside = np.empty(len(work.items)), np.empty(len(work.items))
    number = np.empty(len(work.items), np.int32)
    items, edges = 1, 0
    for s in range(len(out.top)):
        first, last = leaves.sentence_start[s], leaves.sentence_start[s + 1]
        top, found = _fill(rules, leaves, first, last - first, beam, work, inside, number)
        if found < 0 or max(items + top, edges + found) >= len(out.items):
            return 0, 0
        if inside[top] == -np.inf:
            continue
        for item in range(top + 1):
            outside[item], number[item] = -np.inf, NO_ITEM
        outside[top], number[top], out.top[s] = 0.0, items, items
        for column in range(3):
            out.items[items, column] = work.items[top, column]
        items += 1
        for edge in range(found - 1, -1, -1):
            through = outside[work.edges[edge, PARENT]] + work.scores[edge, BEST]
            if through <= inside[top] - beam.slack - _ROUNDING:
                continue
            for side in range(LEFT, RIGHT + 1):
                child = work.edges[edge, side]
                outside[child] = max(outside[child], through - inside[child])
                if child != NO_ITEM and number[child] == NO_ITEM:
                    for column in range(3):
                        out.items[items, column] = work.items[child, column]
                    number[child] = items
                    items += 1
            for column in range(6):
                value = work.edges[edge, column]
                out.edges[edges, column] = number[value] if LEFT <= column <= PARENT else value
            for column in range(2):
                out.scores[edges, column] = work.scores[edge, column]
            edges += 1
    return items, edges


@allocating
def _fill(
    rules: HeadRules,
    leaves: Leaves,
    token: int,
    n: int,
    beam: BeamLimits,
    chart: _Tables,
    inside: np.ndarray,
    run_end: np.ndarray,
) -> tuple[int, int]:
    """One sentence, bottom-up. Returns its top item and the number of edges, or -1 if full.

    A span's items of one category are a run, which ends before item `run_end[its first]`.
    """
    category, (pair_start, pairs), (unary_start, unary) = rules.category, rules.binary, rules.unary
    parent_of, weights, prior = rules.parent, rules.weights, rules.prior
    items, edges, scores = chart.items, chart.edges, chart.scores
    categories, states, slack = len(unary_start) - 1, len(category), beam.slack + _ROUNDING
    spans = np.zeros((n, n + 1, 2), np.int32)  # the first item, and the one after the last
    best, merits, item_of = np.empty(states), np.empty(states), np.zeros(states, np.int32)
    touched = np.zeros(states // 64 + 1, np.int64)
    best[:], inside[NO_ITEM] = -np.inf, 0.0
    count, e, room = 1, 0, len(edges) - 1

    def write(
        e: int, parent: int, left: int, right: int, event: int, sister: int, weight: float
    ) -> int:
        edges[e, PARENT], edges[e, LEFT], edges[e, RIGHT] = parent, left, right
        edges[e, EVENT], edges[e, SISTER_EVENT], edges[e, LEAF] = event, sister, NO_LEAF
        scores[e, WEIGHT], scores[e, BEST] = weight, weight + inside[left] + inside[right]
        return min(e + 1, room)

    def reach(state: int, score: float) -> None:
        best[state] = max(best[state], score)
        touched[state >> 6] |= 1 << (state & 63)

    for width in range(1, n + 1):
        margin = beam.margin if width < n else np.inf  # the root's own weight is yet to come
        for start in range(n - width + 1):
            end, first_edge, floor = start + width, e, -np.inf
            if width == 1:
                first = leaves.token_start[token + start]
                for leaf in range(first, leaves.token_start[token + end]):
                    state = _int64(leaves.state[leaf])
                    event = rules.first_leaf + state
                    score = weights[event] + leaves.weight[leaf]
                    e = write(e, state, NO_ITEM, NO_ITEM, event, NO_EVENT, score)
                    edges[e - 1, LEAF] = leaf
                    reach(state, score)
                    floor = max(floor, score + prior[state] - margin)
            for split in range(start + 1, end):
                left = spans[start, split, 0]
                while left < spans[start, split, 1]:
                    row, right = category[items[left, STATE]] * categories, spans[split, end, 0]
                    while right < spans[split, end, 1]:
                        pair = row + category[items[right, STATE]]
                        for step in range(pair_start[pair], pair_start[pair + 1]):
                            side = pairs[step, 0]
                            heads, sisters = (right, left) if side else (left, right)
                            for head in range(heads, run_end[heads]):
                                event = pairs[step, 1] + items[head, STATE]
                                state = _int64(parent_of[event])
                                if state == NO_STATE:
                                    continue
                                for sister in range(sisters, run_end[sisters]):
                                    other = pairs[step, 2] + items[sister, STATE]
                                    weight = weights[event] + weights[other]
                                    score = weight + inside[head] + inside[sister]
                                    if score > max(best[state] - slack, floor - prior[state]):
                                        one, two = (sister, head) if side else (head, sister)
                                        e = write(e, state, one, two, event, other, weight)
                                        reach(state, score)
                                        floor = max(floor, score + prior[state] - margin)
                        right = run_end[right]
                    left = run_end[left]
            if width < n:
                floor = _tightened(floor, beam, touched, best, prior, merits)
            if count + states + n >= room:
                return 0, -1

            spans[start, end, 0] = run = count
            for word in range(len(touched)):
                while touched[word]:
                    state = 64 * word + trailing_zeros(touched[word])
                    touched[word] &= touched[word] - 1
                    score, best[state], item_of[state] = best[state], -np.inf, NO_ITEM
                    if score + prior[state] <= floor - _ROUNDING:
                        continue
                    items[count, START], items[count, END], items[count, STATE] = start, end, state
                    inside[count], item_of[state] = score, count
                    if category[state] != category[items[run, STATE]]:
                        run = count
                    run_end[run] = count + 1
                    for step in range(
                        unary_start[category[state]], unary_start[category[state] + 1]
                    ):
                        event = unary[step, 0] + state
                        above = _int64(parent_of[event])
                        if above != NO_STATE:
                            e = write(e, above, count, NO_ITEM, event, NO_EVENT, weights[event])
                            reach(above, score + weights[event])
                    count += 1
            spans[start, end, 1] = count
            if e == room:
                return 0, -1
            e = _settle(edges, scores, first_edge, e, item_of, inside, slack)

    # The top item chooses a root. Failing that, there is one for each tail of the sentence.
    items[count, START], items[count, END], items[count, STATE] = 0, n, NO_STATE
    inside[count] = -np.inf
    for item in range(spans[0, n, 0], spans[0, n, 1]):
        event = rules.first_root + items[item, STATE]
        e = write(e, count, item, NO_ITEM, event, NO_EVENT, weights[event])
        inside[count] = max(inside[count], scores[e - 1, BEST])
    if inside[count] == -np.inf and beam.fragments:
        for start in range(n - 1, -1, -1):
            count += 1
            items[count, START], items[count, END], items[count, STATE] = start, n, NO_STATE
            inside[count] = -np.inf
            for end in range(start + 1, n + 1):
                rest = NO_ITEM if end == n else count - (end - start)
                for item in range(spans[start, end, 0], spans[start, end, 1]):
                    weight = FRAGMENT_WEIGHT + prior[items[item, STATE]]
                    e = write(e, count, item, rest, NO_EVENT, NO_EVENT, weight)
                    inside[count] = max(inside[count], scores[e - 1, BEST])
    return count, e if e < room else -1


@allocating
def _tightened(
    floor: float,
    beam: BeamLimits,
    touched: np.ndarray,
    best: np.ndarray,
    prior: np.ndarray,
    merits: np.ndarray,
) -> float:
    """Raises the floor until at most `beam.width` of the touched states lie above it."""
    count, peak = 0, -np.inf
    for word in range(len(touched)):
        bits = touched[word]
        while bits:
            state = 64 * word + trailing_zeros(bits)
            bits &= bits - 1
            merits[count] = best[state] + prior[state]
            peak = max(peak, merits[count])
            count += merits[count] >= floor
    while count > beam.width and floor + _TIGHTENING < peak:
        floor, above = floor + _TIGHTENING, 0
        for at in range(count):
            merits[above] = merits[at]
            above += merits[at] >= floor
        count = above
    return floor


@allocating
def _settle(
    edges: np.ndarray,
    scores: np.ndarray,
    first: int,
    last: int,
    item_of: np.ndarray,
    inside: np.ndarray,
    slack: float,
) -> int:
    """Gives a span's edges an item, not a state, for a parent, and drops those out of the beam."""
    for edge in range(first, last):
        item = item_of[edges[edge, PARENT]]
        if item != NO_ITEM and scores[edge, BEST] > inside[item] - slack:
            for column in range(6):
                edges[first, column] = edges[edge, column]
            edges[first, PARENT] = item
            scores[first, WEIGHT], scores[first, BEST] = scores[edge, WEIGHT], scores[edge, BEST]
            first += 1
    return first
