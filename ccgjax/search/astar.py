"""A* search over one sentence at a time, in memory of a fixed size."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ccgjax.search import astar_kernel as kernel
from ccgjax.search import hypergraph
from ccgjax.search.astar_forest import extract
from ccgjax.search.astar_kernel import BUCKETS, CAPACITY, ID_BITS, Heads, Memory
from ccgjax.search.astar_rules import LEVELS, MAX_COST, NAT, TIE, RuleTable, quantised
from ccgjax.search.hypergraph import Hypergraph, best_first

MAX_WORDS = 250
UNLIMITED = 1 << (62 - ID_BITS)
_NO_HEADS = Heads(*np.zeros((2, 1, MAX_WORDS + 1), np.int64))
_FRAGMENT_COST = 8 * NAT

TagScores = Float[np.ndarray, "words tags"]
HeadScores = Float[np.ndarray, "words words+1"]  # column 0 is the root
Scores = tuple[TagScores, HeadScores | None]


class Limits(NamedTuple):
    beta: float = 1e-5  # a tag needs this share of the probability of its word's best
    max_tags: int = 50
    max_steps: int = 5_000_000
    # A reward, in nats, for each word that an item spans. Above 0 the search is not exact.
    greed: float = 0.0


class Found(NamedTuple):
    codes: list[int]  # see RuleTable
    score: float
    certified: bool  # that no better derivation was missed


class Chart:
    """One thread's working memory. Each `search` replaces the one before."""

    def __init__(self, table: RuleTable) -> None:
        self.table = table
        self.memory = Memory(
            np.zeros(1, kernel.STATE),
            np.empty(CAPACITY, kernel.ITEM),
            np.empty(CAPACITY, kernel.EDGE),
            np.empty(CAPACITY + MAX_WORDS, np.int64),
            np.empty(MAX_WORDS**2 * BUCKETS, np.int32),
            np.empty((2, MAX_WORDS + 1), np.int32),
        )
        self.state = self.memory.state[0]
        self._codes = np.empty(CAPACITY, np.int32)
        self._heap = np.empty(CAPACITY, np.int64)
        self._graph = np.empty(CAPACITY, hypergraph.EDGE)

    def search(self, scores: Scores, limits: Limits, keep_rivals: bool = False) -> int:
        """The edge of the best derivation, or 0. Listing later ones needs `keep_rivals`."""
        tags, heads = scores
        if not 0 < len(tags) <= MAX_WORDS:
            raise ValueError(f"a chart holds from 1 to {MAX_WORDS} words")
        widest = quantised(-math.log(limits.beta)) if limits.beta else UNLIMITED
        settings = widest, limits.max_tags, quantised(limits.greed), keep_rivals
        self.memory.state[0] = (0, 0, 0, 0, limits.max_steps, 0, 0, *settings)
        self._tags = np.require(tags, np.float32, "CW")
        self._bound = kernel.begin(self.memory, self._tags, len(self.table.first_rule) - 1)
        self._heads = _NO_HEADS
        if heads is not None:
            self._heads, bound = head_costs(heads)
            self._bound += bound
        self.explore(UNLIMITED)
        goal = self.state["goal"]
        return int(self.memory.items["best"][goal])

    def explore(self, limit: int) -> None:
        """Goes on until the chart holds every derivation that costs at most `limit`."""
        if not self.state["full"]:
            rules, first_rule, _ = self.table
            kernel.explore(self.memory, rules, first_rule, self._tags, self._heads, limit)

    def frontier(self) -> int:
        """No derivation that the chart lacks costs less than this."""
        if self.state["full"] or self.state["greed"]:
            return 0
        return int(self.memory.agenda[0]) >> ID_BITS if self.state["waiting"] else UNLIMITED

    def is_spent(self) -> bool:
        return bool(self.state["full"] or self.state["steps"] >= self.state["max_steps"])

    def cost(self, edge: int) -> int:
        return int(self.memory.edges["cost"][edge])

    def found(self, edge: int) -> Found:
        count = kernel.write_codes(self.memory, self.table.rules, edge, self._codes)
        is_exact = not self.state["greed"]
        return Found(self._codes[:count].tolist(), self.score(self.cost(edge)), is_exact)

    def score(self, cost: int) -> float:
        return self._bound - cost // TIE / LEVELS

    def hypergraph(self, margin: int) -> Hypergraph:
        """The chart's derivations that cost at most `margin` more than its best, and mixtures of
        them. The next call overwrites the result."""
        rules, _, depths = self.table
        return self._graph[extract(self.memory, rules, depths, margin, self._heap, self._graph) :]

    def nbest(self, edge: int, count: int) -> list[Found]:
        """After a `search` that kept rivals and returned `edge`."""
        least, margin = self.cost(edge), NAT
        while True:
            self.explore(least + margin)
            is_last = self.is_spent() or self.frontier() in (0, UNLIMITED)
            listed = list(islice(best_first(self.hypergraph(margin)), count))
            if len(listed) == count and listed[-1][0] <= least + margin or margin == UNLIMITED:
                exact = self.frontier()
                return [Found(codes, self.score(cost), cost <= exact) for cost, codes in listed]
            if len(listed) == count:
                margin = min(listed[-1][0] - least, margin + 2 * NAT)
            else:
                margin = UNLIMITED if is_last else margin + 2 * NAT

    def fragments(self) -> tuple[list[list[int]], float]:
        """The codes of the cheapest row of items that covers the sentence, and their score."""
        n = len(self._tags)
        items = self.memory.items[n + 1 : self.state["items"]]
        start, end, head = items["start"], items["end"], items["head"]
        outside = np.minimum(self._heads.beyond[head, start], self._heads.beyond[head, end])
        costs = items["cost"] + outside + _FRAGMENT_COST
        by_end = np.argsort(end, kind="stable")
        ending = np.split(by_end, np.searchsorted(end[by_end], np.arange(1, n + 1)))
        total, last = np.zeros((2, n + 1), np.int64)
        for position in range(1, n + 1):
            options = total[start[ending[position]]] + costs[ending[position]]
            total[position], last[position] = options.min(), ending[position][options.argmin()]
        pieces: list[Found] = []
        while n:
            pieces.append(self.found(int(items["best"][last[n]])))
            n = start[last[n]]
        score = self._bound + sum(piece.score - self._bound for piece in pieces)
        return [piece.codes for piece in reversed(pieces)], score


def head_costs(scores: HeadScores) -> tuple[Heads, float]:
    """Also the sum of each word's best score."""
    n = len(scores)
    scores = np.fmax(scores, -1e30, dtype=np.float64)
    np.fill_diagonal(scores[:, 1:], -np.inf)
    best = scores.max(1, keepdims=True)
    costs = np.zeros((n + 1, n + 1), np.int64)
    costs[:n] = np.rint(np.minimum(best - scores, MAX_COST) * LEVELS) * TIE
    before = np.minimum.accumulate(costs, 1)
    after = np.full_like(costs, UNLIMITED)
    after[:, :n] = np.minimum.accumulate(costs[:, :0:-1], 1)[:, ::-1]
    return Heads(costs, np.where(np.tri(n + 1, dtype=bool), before, after)), float(best.sum())
