"""From a sentence's tag probabilities to its chart, and from the chart to a derivation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from ccgjax.forest.build.marginals import arc_marginals, best_edges, marginals
from ccgjax.forest.build.pruned_chart import NO_CATEGORY, Beam, Chart, fill_chart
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
    best_first,
    edge_type,
    preorder,
)
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.productions import FIRST_ROOT
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.models.beam_em.grammar import Potentials, RatioGrammar
from ccgjax.parsing.fallbacks import as_chain, flat, fragments, ladder
from ccgjax.parsing.trees import Decoded, TreeReader

Leaves = Float[np.ndarray, "words tags"]
Arcs = Float[np.ndarray, "dependents heads"]  # the root is its own head
Roots = Bool[np.ndarray, "categories"]

TAG_RATIO = 1e-3  # to a word's best tag, below which a tag is not tried
TAG_GAIN, EDGE_GAIN = 0.3, 0.01  # beside 1 for a right head
BEAM_RATIO, BEAM_WIDTH = 1e-3, 20
FULL_BEAM_WORDS, LEAST_WIDTH = 60, 4  # in longer sentences the beam narrows, to bound the time
TINY = 1e-300


class ChartParser:
    def __init__(
        self,
        grammar: RatioGrammar,
        potentials: Potentials,
        context: float,
        attach_low: float,
        trust: float = 0.0,
    ) -> None:
        """`trust` is the share of a head's probability that `decode` takes from its `arcs`."""
        self.grammar, self._rules, self._trust = grammar, grammar.index, trust
        self._powers = float(context), float(attach_low)
        self._weights = np.array(potentials.weights, np.float64)
        self._before, self._after = np.asarray(potentials.before), np.asarray(potentials.after)

    @cached_property
    def _reader(self) -> TreeReader:
        return TreeReader(self.grammar.categories[: self.grammar.tags], self.grammar.steps)

    def chart(self, leaves: Leaves, is_root: Roots | None = None) -> Chart:
        weights = self._weights
        if is_root is not None:
            weights = weights.copy()
            weights[FIRST_ROOT : FIRST_ROOT + len(is_root)] *= is_root
        leaves = np.where(leaves < TAG_RATIO * leaves.max(1, keepdims=True), 0, leaves)
        leaves = (leaves / leaves.sum(1, keepdims=True)).astype(np.float32)
        likely = sparse.csr_array(leaves)
        before = np.vstack([self._before[-1], (likely @ self._before[:-1])[:-1]])
        after = np.vstack([(likely @ self._after[:-1])[1:], self._after[-1]])
        narrowed = max(LEAST_WIDTH, BEAM_WIDTH * FULL_BEAM_WORDS // len(leaves))
        beam = Beam(BEAM_RATIO, min(BEAM_WIDTH, narrowed), *self._powers)
        return fill_chart(self._rules, weights, leaves, before, after, beam)

    def tag_marginals(self, leaves: Leaves) -> Leaves:
        if len(leaves) <= MAX_PARSED_WORDS and _is_usable(chart := self.chart(leaves)):
            return marginals(chart, self.grammar.tags).tags
        return leaves / leaves.sum(1, keepdims=True)

    def tags_and_arcs(self, leaves: Leaves) -> tuple[Leaves, Arcs]:
        """Their marginals. Where the chart's numbers are out of range, all heads are alike."""
        if not _is_usable(chart := self.chart(leaves)):
            return leaves, np.full((len(leaves),) * 2, 1 / len(leaves))
        found = marginals(chart, self.grammar.tags)
        return found.tags, arc_marginals(chart, found, self._rules.head)

    def decode(
        self,
        leaves: Leaves,
        least_risk: bool,
        arcs: Arcs | None = None,
        count: int = 1,
        is_root: Roots | None = None,
    ) -> list[Decoded]:
        """The derivations with the most heads and tags right in expectation, or the likeliest.

        `arcs` are a network's probabilities of the heads.
        """

        def rungs() -> Iterator[list[Decoded]]:
            if is_root is not None:
                chart = self.chart(leaves, is_root)
                if _is_usable(chart) and chart.is_spanned():
                    yield self._best(chart, least_risk, arcs, count)
            if _is_usable(chart := self.chart(leaves)):
                if is_root is None:
                    yield self._best(chart, least_risk, arcs, count)
                (best,) = self._best(chart, least_risk, arcs, 1)
                yield [best._replace(fallback=best.fallback or "any_root")]

        tags = self.grammar.categories
        return ladder(len(leaves), rungs(), lambda: flat(tags[tag] for tag in leaves.argmax(1)))

    def _best(self, chart: Chart, least_risk: bool, arcs: Arcs | None, count: int) -> list[Decoded]:
        found = marginals(chart, self.grammar.tags)
        if least_risk:
            own = arc_marginals(chart, found, self._rules.head)
            heads = own if arcs is None else own + self._trust * (arcs - own)
            gains = EDGE_GAIN * found.edges, TAG_GAIN * found.tags, heads
        else:
            shares = chart.scores / np.maximum(chart.inside[chart.edges[:, PARENT]], TINY)
            gains = np.log(shares + TINY), 0 * found.tags, np.zeros((len(found.tags),) * 2)
        chosen, scores = best_edges(chart, self._rules.head, *gains)
        graph, top = self._hypergraph(chart), len(chart.items) - 1
        rows = preorder(graph, chosen, top)
        pieces, best = self._reader.trees(graph.codes(rows)), float(scores[rows].sum())
        if pieces[1:]:
            return [fragments(pieces, as_chain, best)]
        # Trees that differ only in the height of the last mark become one. The first is not left
        # to `best_first`, whose sums round differently and so may break a tie the other way.
        listed = {_with_last_mark_on_top(pieces[0]): best}
        others = best_first(graph, scores, top)
        while len(listed) < count and (other := next(others, None)):
            (tree,) = self._reader.trees(graph.codes(other[1]))
            listed.setdefault(_with_last_mark_on_top(tree), min(other[0], best))
        return [Decoded(tree, "", score) for tree, score in listed.items()]

    def _hypergraph(self, chart: Chart) -> Hypergraph:
        p, edges = self.grammar.productions, np.zeros(len(chart.edges), edge_type())
        for name, column in ("item", PARENT), ("left", LEFT), ("right", RIGHT):
            edges[name] = chart.edges[:, column]
        items = chart.items[edges["item"]]
        category, step = items[:, CATEGORY], chart.edges[:, PRODUCTION] - p.first_binary
        code = np.where(edges["left"] == NO_ITEM, category, self.grammar.tags + step)
        edges["code"] = np.where(category == NO_CATEGORY, -1, code)
        edges["width"] = items[:, END] - items[:, START]
        edges["depth"] = np.append(p.unary_depth, p.unary_depth.max() + 1)[category]
        return Hypergraph(edges, np.array([len(chart.items) - 1]))


def _is_usable(chart: Chart) -> bool:
    return bool(0 < chart.inside[-1] < np.inf)


def _with_last_mark_on_top(tree: Derivation) -> Derivation:
    """Where a final mark could attach at several heights with the same head, as treebanks do."""
    above, node = [], tree
    while node.children and node.rule not in ("rp", UNLICENSED):
        if node.head != len(node.children) - 1:
            return tree
        above.append(node)
        node = node.children[-1]
    if node.rule != "rp" or node.head != 0:
        return tree
    rest, mark = node.children
    for parent in reversed(above):
        rest = replace(parent, children=(*parent.children[:-1], rest))
    return Derivation(tree.category, (rest, mark), "rp")
