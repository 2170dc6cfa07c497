"""A* search over one sentence at a time, in memory of a fixed size."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8

from ccgjax.forest.build import astar_kernel as kernel
from ccgjax.forest.build.astar_kernel import (
    BUCKETS,
    CAPACITY,
    ID_BITS,
    UNLIMITED,
    AStarMemory,
    HeadScores,
    extract,
    head_costs,
)
from ccgjax.forest.build.rule_table import NAT, RuleTable, in_nats, quantised
from ccgjax.forest.hypergraph import Hypergraph, best_cover, best_first
from ccgjax.grammar.derivation import MAX_PARSED_WORDS

_FRAGMENT_COST = 8 * NAT

TagScores = Float[np.ndarray, "words tags"]
SentenceScores = tuple[TagScores, HeadScores | None]


class Limits(NamedTuple):
    beta: float = 1e-5  # a tag needs this share of the probability of its word's best
    max_tags: int = 50
    max_steps: int = 1_000_000
    # A reward, in nats, for each word that an item spans. Above 0 the search is not exact.
    word_bonus: float = 0.0


class Found(NamedTuple):
    codes: list[int]  # see RuleTable
    score: float
    certified: bool  # that no better derivation was missed


class AStar:
    """One thread's chart and agenda. Each `search` replaces the one before."""

    def __init__(self, table: RuleTable) -> None:
        self.table = table
        self.memory = AStarMemory(
            np.zeros(1, kernel.STATE),
            np.empty(CAPACITY, kernel.ITEM),
            np.empty(CAPACITY, kernel.SUBTREE),
            np.empty(CAPACITY + MAX_PARSED_WORDS, np.int64),
            np.empty(MAX_PARSED_WORDS**2 * BUCKETS, np.int32),
            np.empty((2, MAX_PARSED_WORDS + 1), kernel.BORDER),
            np.empty(8 * CAPACITY, kernel.PARTNER),
            _joins(table),
        )
        self._codes = np.empty(CAPACITY, np.int32)
        self._heap = np.empty(CAPACITY, np.int64)
        self._graph = np.empty(CAPACITY, kernel.EDGE)

    @property
    def state(self) -> np.void:
        """A view, which a copy of the chart could not keep."""
        return self.memory.state[0]

    def search(self, scores: SentenceScores, limits: Limits, keep_all: bool = False) -> int:
        """The edge of the best derivation, or 0. Listing later ones needs `keep_all`."""
        tags, heads = checked(scores, self.table)
        if not 0 < len(tags) <= MAX_PARSED_WORDS:
            raise ValueError(f"a chart holds from 1 to {MAX_PARSED_WORDS} words")
        widest = quantised(-math.log(limits.beta)) if limits.beta else UNLIMITED
        settings = widest, limits.max_tags, quantised(limits.word_bonus), keep_all
        self.memory.state[0] = (0, 0, 0, 0, 0, 0, 0, limits.max_steps, *settings)
        self._tags = np.require(tags, np.float32, ("C", "W"))
        self._heads, self._bound = head_costs(heads)
        self._bound += kernel.begin(self.memory, self._tags, len(self.table.first_rule) - 1)
        self.explore(UNLIMITED)
        goal = self.state["goal"]
        return int(self.memory.items["best"][goal])

    def explore(self, limit: int) -> None:
        """Goes on until the chart holds every derivation that costs at most `limit`."""
        if not self.state["full"]:
            rules, first_rule = self.table.rules, self.table.first_rule
            kernel.explore(self.memory, rules, first_rule, self._tags, self._heads, limit)

    def explore_within(self, limit: int, steps: int) -> int:
        """With a fresh budget. Returns the steps taken."""
        before = int(self.state["steps"])
        self.allow(steps)
        self.explore(limit)
        return int(self.state["steps"]) - before

    def is_exact(self) -> bool:
        return not (self.state["full"] or self.state["word_bonus"])

    def proves(self, cost: int) -> bool:
        """Whether the chart surely holds every derivation that costs less."""
        if not self.is_exact():
            return False
        return not self.state["waiting"] or cost <= int(self.memory.agenda[0]) >> ID_BITS

    def is_spent(self) -> bool:
        return bool(self.state["full"] or self.state["steps"] >= self.state["max_steps"])

    def allow(self, steps: int) -> None:
        """Sets what is left of the budget."""
        self.state["max_steps"] = self.state["steps"] + min(steps, UNLIMITED)

    def cost(self, edge: int) -> int:
        return int(self.memory.edges["cost"][edge])

    def found(self, edge: int) -> Found:
        count = kernel.write_codes(self.memory, self.table.rules, edge, self._codes)
        return Found(self._codes[:count].tolist(), self.score(self.cost(edge)), self.is_exact())

    def score(self, cost: int) -> float:
        return self._bound - in_nats(cost)

    def within(self, margin: int) -> Hypergraph:
        """The chart's derivations that cost at most `margin` more than its best, and mixtures of
        them. The next call overwrites the result."""
        rules, depths = self.table.rules, self.table.depths
        edges = self._graph[extract(self.memory, rules, depths, margin, self._heap, self._graph) :]
        return Hypergraph(edges, edges["item"][-1:])

    def nbest(self, edge: int, count: int) -> list[Found]:
        graph, listed = self.cheapest(edge, count)
        code = graph.edges["code"].data.__getitem__
        return [
            Found(list(map(code, rows[1:])), self.score(cost), self.proves(cost))
            for cost, rows in listed
        ]

    def cheapest(self, edge: int, count: int) -> tuple[Hypergraph, list[tuple[int, list[int]]]]:
        """The cost and the rows of the best, after a `search` with `keep_all` gave `edge`."""
        least, margin = self.cost(edge), NAT
        while True:
            self.explore(least + margin)
            graph = self.within(margin)
            derivations = best_first(graph, -graph.edges["cost"], graph.tops[0])
            listed = [(-int(score), rows) for score, rows in islice(derivations, count)]
            if (len(listed) == count and listed[-1][0] <= least + margin) or margin == UNLIMITED:
                return graph, listed
            if len(listed) == count:
                margin = min(listed[-1][0] - least, margin + 2 * NAT)
            else:
                is_last = self.is_spent() or not self.state["waiting"]
                margin = UNLIMITED if is_last else margin + 2 * NAT

    def fragments(self) -> tuple[list[list[int]], float]:
        """The codes of the cheapest row of items that covers the sentence, and their score."""
        n = len(self._tags)
        items = self.memory.items[n + 1 : self.state["items"]]
        start, end, head = items["start"], items["end"], items["head"]
        outside = np.minimum(self._heads.beyond[head, start], self._heads.beyond[head, end])
        costs = items["cost"] + outside + _FRAGMENT_COST
        pieces = [self.found(int(edge)) for edge in items["best"][best_cover(start, end, -costs)]]
        score = self._bound + sum(piece.score - self._bound for piece in reversed(pieces))
        return [piece.codes for piece in pieces], score


def _joins(table: RuleTable) -> UInt8[np.ndarray, "2 symbols bytes"]:
    symbols, rules = len(table.first_rule), table.rules[1:-1]
    joins = np.zeros((2, symbols, -(-symbols // 8)), np.uint8)
    for bits, own, other in zip(joins, ("left", "right"), ("right", "left"), strict=True):
        np.bitwise_or.at(
            bits, (rules[own], rules[other] >> 3), (1 << rules[other] % 8).astype("u1")
        )
    return joins


def checked(scores: SentenceScores, table: RuleTable) -> SentenceScores:
    """The compiled code trusts these shapes."""
    tags, heads = scores
    n = len(tags)
    if tags.shape != (n, table.tags) or (heads is not None and heads.shape != (n, n + 1)):
        raise ValueError(
            f"each word needs {table.tags} tag scores, and {n + 1} head scores or none"
        )
    return scores
