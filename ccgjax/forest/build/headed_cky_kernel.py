"""CKY over items that know their head word: Musa (2016), §4.2.1.

Scores are never positive: each says how far a choice falls below the best for its word.
"""

from typing import NamedTuple

import numba
import numpy as np
from jaxtyping import Float, Int, Shaped

from ccgjax.runtime.arrays import fields
from ccgjax.runtime.compiled import compiled

NO_WORD = -1
# Row 0 of items, of links and of a gold tree stands for none.
RULE = fields(f8="score", i4="parent left right head code")
ITEM = fields(f8="inside rank slack", i4="symbol head width gold link same number")
LINK = fields(f8="inside", f4="score", i4="left right code dependent gold next")
GOLD = fields(i4="code above")
# An edge of a finished chart. `depth` orders the items of one span.
EDGE = fields(f4="score", i4="item left right code", i2="head dependent width", i1="depth gold")


class Rules(NamedTuple):
    """Laid out as a `RuleTable`. The last symbol is a missing child, and the goal."""

    rules: Shaped[np.ndarray, "rules"]
    first_rule: Int[np.ndarray, "symbols symbols"]
    depths: Int[np.ndarray, "symbols"]


class Memory(NamedTuple):
    items: Shaped[np.ndarray, "items"]
    links: Shaped[np.ndarray, "links"]  # each item's ways of being built, as a linked list
    order: Int[np.ndarray, "items"]  # children before parents
    kept: Int[np.ndarray, "items"]  # each cell's items within the beam, best first
    cells: Int[np.ndarray, "positions positions 2"]  # a start and an end in `kept`
    latest: Int[np.ndarray, "symbols"]  # the last item made with each symbol


@compiled
def fill(
    memory: Memory,
    grammar: Rules,
    tags: Float[np.ndarray, "words tags"],
    heads: Float[np.ndarray, "words words+1"],
    gold: Shaped[np.ndarray, "nodes"],
    least: float,
    beam: float,
    max_pairs: int,
) -> tuple[int, int, bool]:
    """Returns the number of items, the goal or 0, and whether the chart grew too large.

    Tags that score under `least` stay out, and so do items over `beam` below their cell's best.
    No item of the `gold` tree is pruned; its row i + 1 is word i.
    """
    items, links, order, kept, cells, latest = memory
    rules, first_rule, depths = grammar
    n, last = len(tags), len(depths) - 1
    latest[:] = 0
    cells[: n + 1, : n + 1] = 0
    items[0].inside = items[0].gold = 0
    count = linked = np.int64(1)  # as literals, Numba would compile `_file` again
    ordered = 1
    filed = pairs = 0

    for width in range(1, n + 1):
        for start in range(n - width + 1):
            end, first, best = start + width, count, -np.inf
            reach = np.inf if width == n else beam
            if width == 1:
                for tag in range(tags.shape[1]):
                    score = np.float64(tags[start, tag])
                    if score >= least:
                        node = end if len(gold) > 1 and gold[end].code == tag else 0
                        _write(links[linked], score, score, 0, 0, tag, NO_WORD, node)
                        count = _file(memory, linked, tag, start, width, first, count)
                        linked += 1
                best = 0.0

            for split in range(start + 1, end):
                for left in kept[cells[start, split, 0] : cells[start, split, 1]]:
                    a = items[left]
                    for right in kept[cells[split, end, 0] : cells[split, end, 1]]:
                        b = items[right]
                        if a.rank + b.rank < best - reach:
                            break
                        pairs += 1
                        at = first_rule[a.symbol, b.symbol]
                        while rules[at].left == a.symbol and rules[at].right == b.symbol:
                            rule, at = rules[at], at + 1
                            head = np.int64(b.head if rule.head else a.head)
                            dependent = a.head + b.head - head
                            score = rule.score + heads[dependent, head + 1]
                            inside, node = score + a.inside + b.inside, gold[a.gold].above
                            if node != gold[b.gold].above or gold[node].code != rule.code:
                                node = 0
                            if not node and inside < best - reach:
                                continue
                            if count == len(items) or linked == len(links):
                                return ordered, 0, True
                            best, code, parent = max(best, inside), rule.code, np.int64(rule.parent)
                            _write(links[linked], inside, score, left, right, code, dependent, node)
                            count = _file(memory, linked, parent, head, width, first, count)
                            linked += 1
            if pairs > max_pairs:
                return ordered, 0, True

            cells[start, end] = filed
            for depth in range(depths[last] + 1):
                for child in range(first, count):
                    a = items[child]
                    if depths[a.symbol] != depth:
                        continue
                    order[ordered], ordered = child, ordered + 1
                    a.rank = 0 if a.gold else a.inside
                    if a.rank < best - reach or a.symbol == last:
                        continue
                    place = filed
                    while place > cells[start, end, 0] and items[kept[place - 1]].rank < a.rank:
                        kept[place], place = kept[place - 1], place - 1
                    kept[place], filed = child, filed + 1
                    cells[start, end, 1] = filed
                    at = first_rule[a.symbol, last]
                    while rules[at].left == a.symbol and rules[at].right == last:
                        rule, at = rules[at], at + 1
                        parent, is_root = np.int64(rule.parent), rule.parent == last
                        if is_root and width < n:
                            continue
                        if count == len(items) or linked == len(links):
                            return ordered, 0, True
                        score = rule.score + (heads[a.head, 0] if is_root else 0)
                        node = gold[a.gold].above
                        node = node if gold[node].code == rule.code else 0
                        inside, head = score + a.inside, np.int64(NO_WORD if is_root else a.head)
                        _write(links[linked], inside, score, child, 0, rule.code, NO_WORD, node)
                        count = _file(memory, linked, parent, head, width, first, count)
                        linked += 1
    return ordered, latest[last], False


@numba.njit(inline="always")
def _write(
    link: np.record,
    inside: float,
    score: float,
    left: int,
    right: int,
    code: int,
    dependent: int,
    gold: int,
) -> None:
    link["inside"], link["score"], link["left"], link["right"] = inside, score, left, right
    link["code"], link["dependent"], link["gold"] = code, dependent, gold


@compiled
def _file(
    memory: Memory, linked: int, symbol: int, head: int, width: int, first: int, count: int
) -> int:
    """Adds a link to its item in the cell that begins at `first`. Returns the number of items."""
    items, link = memory.items, memory.links[linked]
    at = memory.latest[symbol]
    while at >= first and items[at].head != head:
        at = items[at].same
    if at < first:
        at, count = count, count + 1
        new = items[at]
        new.symbol, new.head, new.width, new.gold, new.link = symbol, head, width, 0, 0
        new.inside, new.same, memory.latest[symbol] = -np.inf, memory.latest[symbol], at
    item = items[at]
    link.next, item.link = item.link, linked
    item.inside, item.gold = max(item.inside, link.inside), max(item.gold, link.gold)
    return count


@compiled
def prune(
    memory: Memory,
    depths: Int[np.ndarray, "symbols"],
    ordered: int,
    tops: Int[np.ndarray, "tops"],
    margin: float,
    out: Shaped[np.ndarray, "edges"],
) -> int:
    """Writes the gold edges, and those of derivations within `margin` of the best for their top.

    Returns how many there are. Items are numbered anew from 1, in `tops` too.
    """
    items, links, order = memory.items, memory.links, memory.order[1:ordered]
    for at in order:
        items[at].slack = np.inf
    for at in tops:
        items[at].slack = 0
    for at in order[::-1]:
        item = items[at]
        linked = item.link if item.slack < np.inf else 0
        while linked:
            link = links[linked]
            slack, linked = item.slack + (item.inside - link.inside), link.next
            if slack <= margin or link.gold:
                items[link.left].slack = min(items[link.left].slack, slack)
                items[link.right].slack = min(items[link.right].slack, slack)

    items[0].number = number = count = 0
    for at in order:
        item = items[at]
        linked = item.link if item.slack < np.inf else 0
        item.number = number = number + (linked > 0)
        while linked:
            link = links[linked]
            slack, linked = item.slack + (item.inside - link.inside), link.next
            if slack <= margin or link.gold:
                edge, count = out[count], count + 1
                edge["item"], edge.code, edge.score = number, link.code, link.score
                edge.left, edge.right = items[link.left].number, items[link.right].number
                edge.head = items[link.left].head if item.head == NO_WORD else item.head
                edge.dependent, edge.gold = link.dependent, link.gold > 0
                edge.width, edge.depth = item.width, depths[item.symbol]
    for place in range(len(tops)):
        tops[place] = items[tops[place]].number
    return count


@compiled
def break_ties(memory: Memory, ordered: int) -> None:
    """Leaves each item one best link for `prune` to keep."""
    for at in memory.order[1:ordered]:
        item, has_best = memory.items[at], False
        linked = item.link
        while linked:
            link = memory.links[linked]
            if has_best and not link.gold:
                link.inside = -np.inf
            has_best, linked = has_best or link.inside == item.inside, link.next


@compiled
def choose(
    edges: Shaped[np.ndarray, "edges"],
    scores: Float[np.ndarray, "edges"],
    inside: Float[np.ndarray, "items"],
    chosen: Int[np.ndarray, "items"],
) -> None:
    """Viterbi: each item's best score and edge."""
    inside[:] = -np.inf
    inside[0] = 0
    for at in range(len(edges)):
        edge = edges[at]
        score = scores[at] + inside[edge.left] + inside[edge.right]
        if score > inside[edge["item"]]:
            inside[edge["item"]], chosen[edge["item"]] = score, at
