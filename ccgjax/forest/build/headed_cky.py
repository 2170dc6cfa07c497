"""A sentence's packed derivations, with head words, under a supertagger's beam."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from ccgjax.forest.build import headed_cky_kernel as kernel
from ccgjax.forest.build.adaptive import Failure
from ccgjax.forest.build.headed_cky_kernel import EDGE, GOLD, Memory, Rules
from ccgjax.forest.build.rule_table import rule_table
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS as MAX_WORDS
from ccgjax.grammar.steps import Step

MAX_ITEMS, MAX_LINKS, MAX_PAIRS = 1 << 19, 1 << 21, 50_000_000
NO_GOLD = np.array([(-1, 0)], GOLD)
MAX_TIES = 200_000  # edges, in a chart of derivations that all score the same
PIECE_COST = 8.0  # in nats, when skimming
_TIE_COST = 1e-4

Edges = Shaped[np.ndarray, "edges"]


class Graph(NamedTuple):
    """Edges are in the order of their items, which count from 1 with children first.

    A code numbers a tag, a step or a root, in that order.
    """

    edges: Edges
    tops: Int[np.ndarray, "tops"]  # the goal, or the items of a row of fragments


class Scores(NamedTuple):
    """Log-probabilities, less the best for each word."""

    tags: Float[np.ndarray, "words tags"]
    heads: Float[np.ndarray, "words words+1"]  # column 0 is the root


def chart_rules(
    tags: Sequence[Category], steps: Mapping[Step, float], roots: Mapping[Category, float]
) -> Rules:
    """In normal form. `steps` and `roots` give costs, and unary steps form no cycle."""
    table = rule_table(tags, steps, roots)
    rules = np.zeros(len(table.rules), kernel.RULE)
    for name in "parent", "left", "right", "head", "code":
        rules[name] = table.rules[name]
    categories = dict(enumerate(tags))
    parents = [step.parent for step in steps]
    for symbol, code in rules[rules["code"] >= 0][["parent", "code"]].tolist():
        categories[symbol] = parents[code - len(tags)]
    root_codes = {root: code for code, root in enumerate(roots, len(tags) + len(steps))}
    for row in np.flatnonzero(rules["parent"] == len(table.depths) - 1):
        # A symbol that no rule builds has no category here, and never enters a chart.
        rules["code"][row] = root_codes.get(categories.get(rules["left"][row]), 0)  # type: ignore[arg-type]
    costs = np.array([0.0] * len(tags) + [*steps.values(), *roots.values()])
    rules["score"] = -costs[rules["code"]]
    return Rules(rules, table.first_rule.astype(np.int32), table.depths.astype(np.int32))


class HeadChart:
    """One thread's working memory. Each `fill` replaces the one before."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        spare = MAX_WORDS * len(rules.depths)  # words always fit, whatever their tags
        self._memory = Memory(
            np.empty(max(MAX_ITEMS, spare), kernel.ITEM),
            np.empty(max(MAX_LINKS, spare), kernel.LINK),
            np.empty(max(MAX_ITEMS, spare), np.int32),
            np.empty(max(MAX_ITEMS, spare), np.int32),
            np.empty((MAX_WORDS + 1, MAX_WORDS + 1, 2), np.int32),
            np.empty(len(rules.depths), np.int32),
        )
        self._out = np.empty(len(self._memory.links), EDGE)

    def fill(
        self, scores: Scores, beta: float, beam: float, gold: np.ndarray = NO_GOLD
    ) -> int | Failure:
        """The goal. With a `gold` tree, it is a failure if the rules cannot build that."""
        self._words = len(scores.tags)
        if not 0 < self._words <= MAX_WORDS:
            raise ValueError(f"a chart holds from 1 to {MAX_WORDS} words")
        self._ordered, goal, too_large = kernel.fill(
            self._memory, self._rules, *scores, gold, math.log(beta), float(beam), MAX_PAIRS
        )
        if too_large:
            return Failure.TOO_LARGE
        is_found = goal and (gold is NO_GOLD or self._memory.items["gold"][goal])
        return goal if is_found else Failure.NO_PARSE

    def graph(self, items: Sequence[int], margin: float, max_edges: int) -> Graph:
        """The derivations of `items` within `margin` of their best. The margin shrinks until the
        edges fit, or only ties are left. Of too many ties, one stays."""
        while True:
            tops = np.array(items, np.int32)
            arguments = self._rules.depths, self._ordered, tops, float(margin), self._out
            count = kernel.prune(self._memory, *arguments)
            if count <= max_edges or (not margin and count <= MAX_TIES):
                return Graph(self._out[:count].copy(), tops)
            if not margin:
                kernel.break_ties(self._memory, self._ordered)
                max_edges = count
            margin = 0.75 * min(margin, 20) if margin > 0.5 else 0

    def skim(self) -> list[int]:
        """A short row of items that covers the sentence: §4.2.2. Each costs PIECE_COST."""
        n = self._words
        first, stop = np.moveaxis(self._memory.cells[: n + 1, : n + 1], 2, 0)
        best = np.where(stop > first, self._memory.kept[first], 0)
        merit = np.where(best, self._memory.items["inside"][best] - PIECE_COST, -np.inf)
        total, start = np.zeros(n + 1), np.zeros(n + 1, int)
        for end in range(1, n + 1):
            options = total[:end] + merit[:end, end]
            total[end], start[end] = options.max(), options.argmax()
        pieces = []
        while n:
            pieces.append(int(best[start[n], n]))
            n = start[n]
        return pieces[::-1]


def attaching_low(graph: Graph) -> Graph:
    """Breaks ties much as A* does: a binary step pays a little for each word on its left."""
    edges = graph.edges.copy()
    widths = np.zeros(edges["item"][-1] + 1)
    widths[edges["item"]] = edges["width"]
    edges["score"] -= _TIE_COST * widths[edges["left"]] * (edges["right"] > 0)
    return graph._replace(edges=edges)


def best_derivations(graph: Graph, scores: Float[np.ndarray, "edges"]) -> list[list[int]]:
    """For each top, the codes in preorder of the derivation whose edges score most."""
    edges = graph.edges
    inside, chosen = np.empty(edges["item"][-1] + 1), np.zeros(edges["item"][-1] + 1, np.int32)
    kernel.choose(edges, scores.astype(np.float64), inside, chosen)
    codes, lefts, rights = edges["code"], edges["left"], edges["right"]

    def preorder(top: int) -> list[int]:
        found, pending = [], [top]
        while pending:
            edge = chosen[pending.pop()]
            found.append(int(codes[edge]))
            pending += filter(None, (rights[edge], lefts[edge]))
        return found

    return list(map(preorder, graph.tops))
