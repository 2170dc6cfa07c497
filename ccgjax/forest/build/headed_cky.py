"""CKY over items that know their head word, under a supertagger's beam: Musa (2016), §4.2.1.

    inside[parent, head, i, j] = max  inside[left, a, i, k] + inside[right, b, k, j]
                                      - cost(step) + heads[dependent, head]

where the step makes one of the words a and b the head, and the other its dependent. Scores are
never positive: each says how far a choice falls below the best for its word.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from ccgjax.forest.build.adaptive import Failure
from ccgjax.forest.build.rule_table import RuleTable
from ccgjax.forest.hypergraph import Hypergraph, best_cover, edge_type
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import compiled, inlined

NO_WORD = -1
# Row 0 of items, of links and of a gold tree stands for none.
ITEM = record(f8="inside rank slack", i4="symbol head width end gold link same number")
LINK = record(f8="inside", f4="score", i4="left right code dependent gold next")
GOLD = record(i4="code above")
# An edge of the hypergraph. Its code numbers a tag, a step or a root, in that order.
EDGE = edge_type(f4="score", i2="head dependent end", i1="gold")

MAX_ITEMS, MAX_LINKS, MAX_PAIRS = 1 << 19, 1 << 21, 50_000_000
_PAIRS_PER_LINK = 50  # most pairs of items do not combine, and trying them takes time too
NO_GOLD = np.array([(-1, 0)], GOLD)
MAX_TIES = 200_000  # edges, in a chart of derivations that all score the same
FRAGMENT_COST = 8.0  # in nats
_TIE_COST = 1e-4


class RelativeScores(NamedTuple):
    """Log-probabilities, less the best for each word."""

    tags: Float[np.ndarray, "words tags"]
    # Column 0 is the root. With None, items that differ only in their head word are one.
    heads: Float[np.ndarray, "words words+1"] | None


class CkyMemory(NamedTuple):
    items: Shaped[np.ndarray, "items"]
    links: Shaped[np.ndarray, "links"]  # each item's ways of being built, as a linked list
    order: Int[np.ndarray, "items"]  # children before parents
    kept: Int[np.ndarray, "items"]  # each cell's items within the beam, best first
    cells: Int[np.ndarray, "positions positions 2"]  # a start and an end in `kept`
    latest: Int[np.ndarray, "symbols"]  # the last item made with each symbol


class HeadedCky:
    """One thread's working memory. Each `fill` replaces the one before."""

    def __init__(self, table: RuleTable, max_links: int | None = None) -> None:
        self._table, self._max_links = table, max_links
        spare = MAX_PARSED_WORDS * len(table.depths)  # words always fit, whatever their tags
        self._memory = CkyMemory(
            np.empty(max(MAX_ITEMS, spare), ITEM),
            np.empty(max(MAX_LINKS, spare), LINK),
            np.empty(max(MAX_ITEMS, spare), np.int32),
            np.empty(max(MAX_ITEMS, spare), np.int32),
            np.empty((MAX_PARSED_WORDS + 1, MAX_PARSED_WORDS + 1, 2), np.int32),
            np.empty(len(table.depths), np.int32),
        )
        self._out = np.empty(len(self._memory.links), EDGE)

    def fill(
        self, scores: RelativeScores, beta: float, beam: float, gold: np.ndarray = NO_GOLD
    ) -> int | Failure:
        """The goal. With a `gold` tree, it is a failure if the rules cannot build that."""
        self._words = len(scores.tags)
        if not 0 < self._words <= MAX_PARSED_WORDS:
            raise ValueError(f"a chart holds from 1 to {MAX_PARSED_WORDS} words")
        tags, heads = scores
        heads = np.zeros((1, 2), np.float32) if heads is None else heads
        links = self._max_links or len(self._memory.links)
        limits = min(links, len(self._memory.links)), min(MAX_PAIRS, _PAIRS_PER_LINK * links)
        self._ordered, goal, too_large = _fill(
            self._memory, self._table, tags, heads, gold, math.log(beta), float(beam), *limits
        )
        if too_large:
            return Failure.TOO_LARGE
        is_found = goal and (gold is NO_GOLD or self._memory.items["gold"][goal])
        return goal if is_found else Failure.NO_PARSE

    def graph(self, items: Sequence[int], margin: float, max_edges: int) -> Hypergraph:
        """The derivations of `items` within `margin` of their best. The margin shrinks until the
        edges fit, or only ties are left. Of too many ties, one stays."""
        while True:
            tops = np.array(items, np.int32)
            arguments = self._table.depths, self._ordered, tops, float(margin), self._out
            count = _prune(self._memory, *arguments)
            if count <= max_edges or (not margin and count <= MAX_TIES):
                return Hypergraph(self._out[:count].copy(), tops)
            if not margin:
                _break_ties(self._memory, self._ordered)
                max_edges = count
            margin = 0.75 * min(margin, 20) if margin > 0.5 else 0

    def fragments(self) -> list[int]:
        """The best row of items that covers the sentence, at FRAGMENT_COST each: §4.2.2."""
        cells = self._memory.cells[: self._words + 1, : self._words + 1]
        starts, ends = np.nonzero(cells[..., 1] > cells[..., 0])
        items = self._memory.kept[cells[starts, ends, 0]]
        scores = self._memory.items["inside"][items] - FRAGMENT_COST
        return items[best_cover(starts, ends, scores)].tolist()


def attaching_low(graph: Hypergraph) -> Hypergraph:
    """Breaks ties much as A* does: a binary step pays a little for each word on its left."""
    edges = graph.edges.copy()
    edges["score"] -= _TIE_COST * left_widths(graph)
    return graph._replace(edges=edges)


def left_widths(graph: Hypergraph) -> Int[np.ndarray, "edges"]:
    """How many words the left child of each binary edge spans, and 0 for the other edges."""
    edges = graph.edges
    widths = np.zeros(edges["item"][-1] + 1, int)
    widths[edges["item"]] = edges["width"]
    return widths[edges["left"]] * (edges["right"] > 0)


@compiled
def _fill(
    memory: CkyMemory,
    table: RuleTable,
    tags: Float[np.ndarray, "words tags"],
    heads: Float[np.ndarray, "words words+1"],
    gold: Shaped[np.ndarray, "nodes"],
    least: float,
    beam: float,
    max_links: int,
    max_pairs: int,
) -> tuple[int, int, bool]:
    """Returns the number of items, the goal or 0, and whether the chart grew too large.

    Tags that score under `least` stay out, and so do items over `beam` below their cell's best.
    No item of the `gold` tree is pruned; its row i + 1 is word i.
    """
    items, links, order, kept, cells, latest = memory
    rules, first_rule, depths, _, root_codes, nats = table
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
                word = start if len(heads) == n else 0
                for tag in range(tags.shape[1]):
                    score = np.float64(tags[start, tag])
                    if score >= least:
                        node = end if len(gold) > 1 and gold[end].code == tag else 0
                        _write(links[linked], score, score, 0, 0, tag, NO_WORD, node)
                        count = _file(memory, linked, tag, word, width, first, count)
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
                            score = heads[dependent, head + 1] - nats[rule.code]
                            inside, node = score + a.inside + b.inside, gold[a.gold].above
                            if node != gold[b.gold].above or gold[node].code != rule.code:
                                node = 0
                            if not node and inside < best - reach:
                                continue
                            if count == len(items) or linked >= max_links:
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
                    a.rank, a.end = 0 if a.gold else a.inside, end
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
                        if count == len(items) or linked >= max_links:
                            return ordered, 0, True
                        code = root_codes[a.symbol] if is_root else rule.code
                        score = (heads[a.head, 0] if is_root else 0) - nats[code]
                        node = gold[a.gold].above
                        node = node if gold[node].code == code else 0
                        inside, head = score + a.inside, np.int64(NO_WORD if is_root else a.head)
                        _write(links[linked], inside, score, child, 0, code, NO_WORD, node)
                        count = _file(memory, linked, parent, head, width, first, count)
                        linked += 1
    return ordered, latest[last], False


@inlined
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
    memory: CkyMemory, linked: int, symbol: int, head: int, width: int, first: int, count: int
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
def _prune(
    memory: CkyMemory,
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
                edge.width, edge.end, edge.depth = item.width, item.end, depths[item.symbol]
    for place in range(len(tops)):
        tops[place] = items[tops[place]].number
    return count


@compiled
def _break_ties(memory: CkyMemory, ordered: int) -> None:
    """Leaves each item one best link for `_prune` to keep."""
    for at in memory.order[1:ordered]:
        item, has_best = memory.items[at], False
        linked = item.link
        while linked:
            link = memory.links[linked]
            if has_best and not link.gold:
                link.inside = -np.inf
            has_best, linked = has_best or link.inside == item.inside, link.next
