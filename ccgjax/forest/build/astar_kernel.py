"""The inner loop of A*: Musa (2016), §4.2.3, with the head scores of Yoshikawa et al. (2017).

Scores are kept as costs: how far a choice falls below the best for its word. An item's cost is
then also its distance below the sentence's upper bound, and the agenda is ordered by it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from ccgjax.forest.build.rule_table import LEVELS, MAX_COST, ROOT_CODE, TIE
from ccgjax.forest.hypergraph import EdgeRows, edge_type
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import compiled, inlined

ID_BITS = 19  # an agenda entry is a priority and an item, in one integer
CAPACITY = 1 << ID_BITS
UNLIMITED = 1 << (62 - ID_BITS)
BUCKETS = 32  # for each span
NO_HEAD = -1
FLOOR = -1e4  # of a score, so that sums stay finite
WORD_RULE = 0


# Item 0 and edge 0 stand for none. Item i + 1 holds the tag that word i will offer next.
ITEM = record(
    i8="cost slack",
    i4="symbol start end head best alternatives done in_bucket number",
)
# The finished items that start at a position, or end there, lie side by side as partners.
PARTNER, BORDER = record(u4="symbol item"), record(u4="first count")
# An edge is a whole subderivation, since its children are edges too.
SUBTREE = record(i8="cost", i4="rule item left right alternative")
# An edge of the hypergraph. `cost` is its own alone, `slack` the least that a derivation loses by
# using it, and `side` the head child.
EDGE = edge_type(i8="cost slack", i2="side start split end")
STATE = record(
    i8="items edges partners waiting steps goal full max_steps widest max_tags word_bonus keep_all"
)


class AStarMemory(NamedTuple):
    state: Shaped[np.ndarray, "1"]
    items: Shaped[np.ndarray, "capacity"]
    edges: Shaped[np.ndarray, "capacity"]
    agenda: Int[np.ndarray, "capacity"]  # a binary heap
    buckets: Int[np.ndarray, "buckets"]
    borders: Shaped[np.ndarray, "2 positions"]  # starts, and ends
    partners: Shaped[np.ndarray, "8*capacity"]
    # Bits: whether a rule joins a symbol to another on its right, and to one on its left.
    joins: Int[np.ndarray, "2 symbols bytes"]


class Heads(NamedTuple):
    """The last row, for NO_HEAD, is zeros. Without head scores it is the only one."""

    costs: Int[np.ndarray, "words+1 words+1"]  # of each word's heads, the root first
    beyond: Int[np.ndarray, "words+1 words+1"]  # the least of them on the far side of a position


@compiled
def push(agenda: np.ndarray, size: int, entry: int) -> None:
    at = size
    while at and agenda[(at - 1) >> 1] > entry:
        agenda[at] = agenda[(at - 1) >> 1]
        at = (at - 1) >> 1
    agenda[at] = entry


@compiled
def pop(agenda: np.ndarray, size: int) -> int:
    size, at = size - 1, 0
    top, moved = agenda[0], agenda[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += agenda[child + 1] < agenda[child]
        if agenda[child] >= moved:
            break
        agenda[at] = agenda[child]
        at = child
    agenda[at] = moved
    return top


@compiled
def _next_tag(scores: np.ndarray, previous: int) -> int:
    """The best tag after `previous`, or -1. Sorting would be wasted: most words need two."""
    ceiling = scores[previous] if previous >= 0 else np.float32(np.inf)
    found, best = -1, np.float32(-np.inf)
    for tag in range(len(scores)):
        score = scores[tag]
        if score > best and (score < ceiling or (score == ceiling and tag > previous)):
            found, best = tag, score
    return found


@inlined
def _next_partner(partners: np.ndarray, first: int, before: int, joins: np.ndarray) -> int:
    """The place of the latest partner that a rule takes, or -1. Most are passed over."""
    for at in range(before - 1, -1, -1):
        symbol = partners[np.uint64(first + at)].symbol
        if joins[np.uint64(symbol >> 3)] >> (symbol & 7) & 1:
            return at
    return -1


@compiled
def cost_below(best: float, score: float) -> int:
    return int(min(np.float64(best) - score, MAX_COST) * LEVELS + 0.5) * TIE


@compiled
def tie_break(start: int, split: int, is_final_mark: bool) -> int:
    """Attach low: of equal derivations, take the one with the narrowest left children. Only a
    sentence's last punctuation mark attaches high."""
    return start if is_final_mark else split - start


@compiled
def begin(memory: AStarMemory, tags: Float[np.ndarray, "words tags"], missing: int) -> float:
    """Puts each word's best tag on the agenda, and returns the sum of their scores."""
    state, items, edges, agenda, buckets, borders, _, _ = memory
    n, bound = len(tags), 0.0
    for bucket in range(n * n * BUCKETS):
        buckets[bucket] = 0
    for position in range(n + 1):
        borders[0, position].count = borders[1, position].count = 0
    items[0].symbol, items[0].cost, items[0].best = missing, 0, 0
    edges[0].cost = edges[0].item = edges[0].alternative = 0
    for word in range(n):
        waiting = items[word + 1]
        waiting.symbol = waiting.best = max(_next_tag(tags[word], np.int64(-1)), 0)
        waiting.cost = waiting.done = 0
        bound += max(FLOOR, tags[word, waiting.best])
        agenda[word] = word + 1
    now = state[0]
    now.items, now.edges, now.waiting, now.steps, now.goal, now.full = n + 1, 1, n, 0, 0, 0
    now.partners = 0
    return bound


@compiled
def explore(
    memory: AStarMemory,
    rules: np.ndarray,
    first_rule: np.ndarray,
    tags: Float[np.ndarray, "words tags"],
    heads: Heads,
    limit: int,
) -> None:
    """Finishes items until the goal is one, the next costs over `limit`, or the budget is spent.

    A step tries one pair of items. Called again, the search goes on past the goal.
    """
    state, items, edges, agenda, buckets, borders, partners, joins = memory
    now, n, missing = state[0], len(tags), len(first_rule) - 1
    head_costs, beyond = heads

    def offer(symbol: int, start: int, end: int, head: int, cost: int) -> int:
        """The number of a new edge, for the caller to fill in."""
        bucket = (start * n + end - 1) * BUCKETS + ((symbol + 3 * head) & (BUCKETS - 1))
        number = buckets[bucket]
        while number and (items[number].symbol != symbol or items[number].head != head):
            number = items[number].in_bucket
        if not number:
            number = now.items
            now.items += 1
            new = items[number]
            new.symbol, new.start, new.end, new.head = symbol, start, end, head
            new.best = new.alternatives = new.done = new.number = 0
            new.in_bucket, buckets[bucket] = buckets[bucket], number
        item, edge = items[number], now.edges
        loser = edge
        if not item.best or (cost < item.cost and not item.done):
            loser, item.best, item.cost = item.best, edge, cost
            outside = min(beyond[head, start], beyond[head, end]) + now.word_bonus * (
                n - end + start
            )
            push(agenda, now.waiting, (cost + outside) << ID_BITS | number)
            now.waiting += 1
        if loser and now.keep_all:
            edges[loser].alternative, item.alternatives = item.alternatives, loser
        now.edges += loser != edge or now.keep_all != 0
        edges[edge].cost, edges[edge].item = cost, number
        return edge

    while now.waiting and agenda[0] >> ID_BITS <= limit and now.steps < now.max_steps:
        if now.edges + n >= CAPACITY - 2:
            now.full = 1
            return
        number = pop(agenda, now.waiting) & (CAPACITY - 1)
        now.waiting -= 1
        item = items[number]
        if number <= n:
            word = number - 1
            head = word if len(head_costs) > 1 else NO_HEAD
            leaf = edges[offer(item.symbol, word, number, head, item.cost)]
            leaf.rule, leaf.left, leaf.right = WORD_RULE, 0, 0
            item.symbol = _next_tag(tags[word], np.int64(item.symbol))
            item.done += 1
            if item.symbol >= 0 and item.done < now.max_tags:
                item.cost = cost_below(tags[word, item.best], tags[word, item.symbol])
                if item.cost <= now.widest:
                    push(
                        agenda,
                        now.waiting,
                        (item.cost + now.word_bonus * (n - 1)) << ID_BITS | number,
                    )
                    now.waiting += 1
            continue
        if item.done:
            continue
        item.done = 1
        if item.symbol == missing:
            now.goal = number
            return
        for border in (borders[0, item.start], borders[1, item.end]):
            if not border.count & (border.count - 1):  # it is full, and moves to twice the room
                for moved in range(border.count):
                    partners[now.partners + moved] = partners[border.first + moved]
                border.first = now.partners
                now.partners += max(2 * border.count, 1)
            last = partners[border.first + border.count]
            last.symbol, last.item = item.symbol, number
            border.count += 1

        # Its partners: none, for the unary rules; then those on its right; then on its left.
        on_right, on_left = borders[0, item.end], borders[1, item.start]
        now.steps += 1 + on_right.count + on_left.count
        side, at = 0, np.int64(on_right.count)
        left, right = item, items[0]
        while True:
            r = first_rule[left.symbol, right.symbol]
            while rules[r].left == left.symbol and rules[r].right == right.symbol:
                rule = rules[r]
                r += 1
                cost, head, end = left.cost + right.cost + rule.cost, left.head, left.end
                if right.symbol != missing:
                    head, dependent = (right.head, head) if rule.head else (head, right.head)
                    end = right.end
                    cost += head_costs[dependent, head + 1]
                    cost += tie_break(left.start, left.end, rule.is_mark != 0 and end == n)
                elif rule.code == ROOT_CODE:
                    if left.end - left.start < n:
                        continue
                    cost, head = cost + head_costs[head, 0], NO_HEAD
                if now.edges + n >= CAPACITY - 2:
                    now.full = 1
                    return
                made = edges[offer(rule.parent, left.start, end, head, cost)]
                made.rule, made.left, made.right = r - 1, left.best, right.best
            if not side:
                at = _next_partner(partners, on_right.first, at, joins[0, item.symbol])
                if at >= 0:
                    right = items[partners[on_right.first + at].item]
                    continue
                side, at, right = 1, np.int64(on_left.count), item
            at = _next_partner(partners, on_left.first, at, joins[1, item.symbol])
            if at < 0:
                break
            left = items[partners[on_left.first + at].item]


@compiled
def write_codes(memory: AStarMemory, rules: np.ndarray, top: int, out: np.ndarray) -> int:
    """Writes the derivation of edge `top` in preorder, and returns its length.

    The far end of `out` holds the edges that are waiting.
    """
    count, waiting = 0, len(out) - 1
    out[waiting] = top
    while waiting < len(out):
        edge = memory.edges[out[waiting]]
        waiting += 1
        code = rules[edge.rule].code if edge.left else memory.items[edge.item].symbol
        if code != ROOT_CODE:
            out[count] = code
            count += 1
        for child in (edge.right, edge.left):
            if child:
                waiting -= 1
                out[waiting] = child
    return count


HeadScores = Float[np.ndarray, "words words+1"]  # column 0 is the root

_NO_HEADS = Heads(*np.zeros((2, 1, MAX_PARSED_WORDS + 1), np.int64))


def head_costs(scores: HeadScores | None) -> tuple[Heads, float]:
    """Also the sum of each word's best score."""
    if scores is None:
        return _NO_HEADS, 0.0
    shape = len(scores) + 1, len(scores) + 1
    heads = Heads(np.zeros(shape, np.int64), np.zeros(shape, np.int64))
    return heads, _fill(np.fmax(scores, FLOOR, dtype=np.float32, order="C"), *heads)


@compiled
def _fill(scores: HeadScores, costs: np.ndarray, beyond: np.ndarray) -> float:
    n, bound = len(scores), 0.0
    for word in range(n):
        best = scores[word, 0]
        for head in range(1, n + 1):
            if head != word + 1:
                best = max(best, scores[word, head])
        bound += best
        least = UNLIMITED
        for head in range(word + 1):
            costs[word, head] = cost_below(best, scores[word, head])
            beyond[word, head] = least = min(least, costs[word, head])
        beyond[word, n] = least = UNLIMITED
        for head in range(n, word + 1, -1):
            costs[word, head] = cost_below(best, scores[word, head])
            beyond[word, head - 1] = least = min(least, costs[word, head])
    return bound


@compiled
def extract(
    memory: AStarMemory,
    rules: np.ndarray,
    depths: np.ndarray,
    margin: int,
    heap: np.ndarray,
    out: EdgeRows,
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
        number, alternative = item.best, item.alternatives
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
                new.width, new.depth = item.end - item.start, depths[item.symbol]
                new.split = items[left.item].end if edge.right else item.end
                for below in (left.item, right.item):
                    child = items[below]
                    if below and not child.number:
                        child.number, child.slack = -1, slack
                        level = (child.end - child.start) * levels + depths[child.symbol]
                        push(heap, waiting, (CAPACITY - level) << ID_BITS | below)
                        waiting += 1
                    child.slack = min(child.slack, slack)
            number, alternative = alternative, edges[alternative].alternative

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
