"""The best derivation under A*'s score less a penalty for each step: Musa (2016), §5.2.3.

    score(d) = base(d) − Σ over steps of max(0, w · f(step))

A* finds a first parse. If that is penalised, the search goes on until none can beat the best. In
rescoring, each item of a hypergraph keeps whole subderivations, and merges two only if no later
step could tell them apart.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar import AStar, Found, SentenceScores
from ccgjax.forest.build.astar_kernel import CAPACITY, UNLIMITED, cost_below
from ccgjax.forest.build.rule_table import NAT, ROOT_CODE
from ccgjax.forest.hypergraph import EdgeRows
from ccgjax.models.penalty.features import (
    NO_WORD,
    TEMPLATES,
    Names,
    Text,
    code_names,
    encode,
    write_features,
)
from ccgjax.parsing.grammar import Costs
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import compiled

_FIRST_WIDTH = 8
_FIRST_MARGIN = 2 * NAT
_WIDENING = 2
_CANDIDATES = 4  # for each place of an n-best list

# `latest` is the last word that `head` took as a dependent. Subderivation 0 is no child.
TREE = record(i8="cost", i4="edge left right code tag", i2="head latest")
# The item's least cost before penalties, and its range of subderivations.
CELL = record(i8="least", i4="first last")


class Gold(NamedTuple):
    """For training: `cost` is added for each error of an edge, and for each wrong head."""

    errors: Int[np.ndarray, "edges"]
    heads: Int[np.ndarray, "words"]  # NO_WORD for the root
    cost: int


class Rescored(NamedTuple):
    cost: int  # UNLIMITED if there is no derivation within the bounds
    steps: int
    is_exact: bool


_NO_GOLD = Gold(np.zeros(1, np.int8), np.zeros(1, np.int32), 0)


class Rescorer:
    """One thread's working memory. Each `best` replaces the one before."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._trees, self._cells = np.empty(CAPACITY, TREE), np.empty(CAPACITY, CELL)
        self._order = np.empty(CAPACITY, np.int32)
        self._features = np.empty((1, TEMPLATES), np.int32)

    def best(
        self,
        edges: EdgeRows,
        text: Text,
        weights: Float[np.ndarray, "weights"],
        width: int,
        gap: int = UNLIMITED,
        max_steps: int = UNLIMITED,
        gold: Gold = _NO_GOLD,
    ) -> Rescored:
        """Keeps `width` subderivations of an item, and none that loses `gap` or more to the
        graph's best before penalties."""
        self._edges, self._text = edges, text
        memory = self._trees, self._cells, self._features[0]
        self._top, *rest = _fill(
            edges, text, self._names, weights, *gold, width, gap, max_steps, *memory
        )
        return Rescored(int(self._trees["cost"][self._top]) if self._top else UNLIMITED, *rest)

    def rows(self) -> Int[np.ndarray, "edges"]:
        """The last best derivation's rows of the graph, in preorder."""
        return self._trees["edge"][self._order[: _walk(self._trees, self._top, self._order)]]

    def features(self) -> Int[np.ndarray, "steps templates"]:
        nodes = self._order[: _walk(self._trees, self._top, self._order)]
        nodes = nodes[self._trees["left"][nodes] > 0]
        out = np.empty((len(nodes), TEMPLATES), np.int32)
        _list_features(self._edges, self._text, self._names, self._trees, nodes, out)
        return out


class PenaltyParser(Parser):
    def __init__(self, costs: Costs, options: Options, weights: Float[np.ndarray, "weights"]):
        super().__init__(costs, options)
        self.weights, self.names = weights, code_names(self.tags, self.steps)
        self._rescorers: dict[AStar, Rescorer] = {}

    def _derivations(self, astar: AStar, sentence: Sentence, scores: SentenceScores) -> list[Found]:
        if not (edge := self.first_edge(astar, scores, keep_all=True)):
            return []
        if astar not in self._rescorers:
            self._rescorers[astar] = Rescorer(self.names)
        given = astar, self._rescorers[astar], encode(sentence.words, scores[0], self.names), edge
        best = self._best(*given)
        return self._with_runners_up(*given, best) if self.options.nbest > 1 else [best]

    def _best(self, astar: AStar, rescorer: Rescorer, text: Text, edge: int) -> Found:
        """Each round rescores the derivations within a wider margin of A*'s best. No penalty is
        a reward, so none outside the margin can gain on the best that is known."""
        least, budget = astar.cost(edge), min(self.options.budget or 0, UNLIMITED)
        graph, margin, width = astar.within(0), 0, _FIRST_WIDTH
        cost, _, is_exact = rescorer.best(graph.edges, text, self.weights, width)
        codes = graph.codes(rescorer.rows()[1:])
        while True:
            is_certified = is_exact and cost - least <= margin and astar.proves(cost)
            if is_certified or budget <= 0 or not astar.is_exact():
                return Found(codes, astar.score(cost), is_certified)
            margin = min(cost - least, max(_FIRST_MARGIN, _WIDENING * margin))
            width *= 1 if is_exact else 4
            budget -= astar.explore_within(least + margin, budget // 2)
            graph = astar.within(margin)
            better, steps, is_exact = rescorer.best(
                graph.edges, text, self.weights, width, cost - least, budget
            )
            budget = 0 if astar.is_spent() else budget - steps - 1
            if better < cost:
                cost, codes = better, graph.codes(rescorer.rows()[1:])

    def _with_runners_up(
        self, astar: AStar, rescorer: Rescorer, text: Text, edge: int, best: Found
    ) -> list[Found]:
        """From a longer list of A*'s own, each with its penalty."""
        count = self.options.nbest
        astar.allow(self.attempts[0].max_steps)
        graph, listed = astar.cheapest(edge, _CANDIDATES * count)
        unlisted = listed[-1][0] if len(listed) == _CANDIDATES * count else UNLIMITED
        found = [best]
        for _, rows in listed:
            cost = rescorer.best(graph.edges[sorted(rows)], text, self.weights, 1).cost
            if (codes := graph.codes(rows[1:])) != best.codes:
                found.append(
                    Found(codes, astar.score(cost), cost <= unlisted and astar.proves(cost))
                )
        return sorted(found, key=lambda each: -each.score)[:count]


@compiled
def _fill(
    edges: EdgeRows,
    text: Text,
    names: Names,
    weights: np.ndarray,
    errors: np.ndarray,
    gold_heads: np.ndarray,
    error_cost: int,
    width: int,
    gap: int,
    max_steps: int,
    trees: np.ndarray,
    cells: np.ndarray,
    features: np.ndarray,
) -> tuple[int, int, bool]:
    """The goal's best subderivation or 0; the steps taken; whether `width` lost none."""
    trees[0].cost, trees[0].code, trees[0].tag = 0, ROOT_CODE, ROOT_CODE
    trees[0].head = trees[0].latest = NO_WORD
    cells[0].least, cells[0].first, cells[0].last = 0, 0, 1
    cell, item, steps, is_exact = cells[0], 0, 0, True
    for row in range(len(edges)):
        edge = edges[row]
        if edge.item != item:
            item, first = edge.item, cell.last
            cell = cells[item]
            cell.least, cell.first, cell.last = UNLIMITED, first, first
        lefts, rights = cells[edge.left], cells[edge.right]
        least = lefts.least + rights.least
        cell.least = min(cell.least, edge.cost + least)
        too_dear = edge.cost + least + gap - edge.slack
        for left in range(lefts.first, lefts.last):
            for right in range(rights.first, rights.last):
                cost = edge.cost + trees[left].cost + trees[right].cost
                if cost >= too_dear:
                    continue
                steps += 1
                if steps > max_steps or cell.last == len(trees):
                    return 0, steps, False
                if error_cost:
                    cost += error_cost * errors[row]
                main, other = (right, left) if edge.side else (left, right)
                head, tag, latest = trees[main].head, trees[main].tag, trees[other].head
                if not left:
                    head, tag = edge.start, edge.code
                else:
                    write_features(edge, trees[main], trees[other], text, names, features)
                    total = np.float32(0)
                    for place in features:
                        total += weights[place]
                    cost += cost_below(max(total, np.float32(0)), np.float32(0))
                    if error_cost and right:
                        cost += error_cost * (gold_heads[latest] != head)
                    elif error_cost and edge.code == ROOT_CODE:
                        cost += error_cost * (gold_heads[head] != NO_WORD)
                    if edge.code == ROOT_CODE:
                        head, tag = NO_WORD, ROOT_CODE
                if cost >= too_dear:
                    continue

                # It competes with its equal; failing that, if the cell is full, with the worst.
                slot = worst = cell.first
                while slot < cell.last:
                    old = trees[slot]
                    if (old.head, old.tag, old.latest, old.code) == (head, tag, latest, edge.code):
                        break
                    worst = slot if old.cost > trees[worst].cost else worst
                    slot += 1
                if slot == cell.first + width:
                    slot, is_exact = worst, False
                if slot == cell.last or cost < trees[slot].cost:
                    cell.last += slot == cell.last
                    new = trees[slot]
                    new.cost, new.edge, new.left, new.right = cost, row, left, right
                    new.head, new.tag, new.latest, new.code = head, tag, latest, edge.code
    return cell.first if cell.last > cell.first else 0, steps, is_exact


@compiled
def _walk(trees: np.ndarray, top: int, out: np.ndarray) -> int:
    """Preorder. The far end of `out` holds the subderivations that are waiting."""
    count, waiting = 0, len(out) - 1
    out[waiting] = top
    while waiting < len(out):
        out[count] = out[waiting]
        tree, count, waiting = trees[out[count]], count + 1, waiting + 1
        for child in (tree.right, tree.left):
            if child:
                waiting -= 1
                out[waiting] = child
    return count


@compiled
def _list_features(
    edges: EdgeRows,
    text: Text,
    names: Names,
    trees: np.ndarray,
    nodes: np.ndarray,
    out: np.ndarray,
) -> None:
    for at in range(len(nodes)):
        tree = trees[nodes[at]]
        edge = edges[tree.edge]
        main, other = (tree.right, tree.left) if edge.side else (tree.left, tree.right)
        write_features(edge, trees[main], trees[other], text, names, out[at])
