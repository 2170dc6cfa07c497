"""From a sentence's tag probabilities to its chart, and from the chart to a derivation."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from ccgjax.forest.build.marginals import arc_marginals, best_edges, marginals
from ccgjax.forest.build.pruned_chart import (
    CATEGORY,
    LEFT,
    NO_CATEGORY,
    NO_ITEM,
    PARENT,
    PRODUCTION,
    RIGHT,
    Beam,
    Chart,
    fill_chart,
)
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.models.beam_em.grammar import Potentials, RatioGrammar
from ccgjax.parsing.trees import joined

Leaves = Float[np.ndarray, "words tags"]
Arcs = Float[np.ndarray, "dependents heads"]  # the root is its own head

TAG_RATIO = 1e-3  # to a word's best tag, below which a tag is not tried
TAG_GAIN, EDGE_GAIN = 0.3, 0.01  # beside 1 for a right head
TAGGER_SHARE = 0.3  # of a head's probability
BEAM_RATIO, BEAM_WIDTH = 1e-3, 20
FULL_BEAM_WORDS, LEAST_WIDTH = 60, 4  # in longer sentences the beam narrows, to bound the time
TINY = 1e-300


class Decoded(NamedTuple):
    derivation: Derivation
    fallback: str
    tags: Leaves  # posterior probabilities


class ChartParser:
    def __init__(
        self, grammar: RatioGrammar, potentials: Potentials, context: float, attach_low: float
    ) -> None:
        self.grammar, self._rules = grammar, grammar.index
        self._powers = float(context), float(attach_low)
        self._weights = np.array(potentials.weights, np.float64)
        self._before, self._after = np.asarray(potentials.before), np.asarray(potentials.after)

    def chart(self, leaves: Leaves) -> Chart:
        leaves = np.where(leaves < TAG_RATIO * leaves.max(1, keepdims=True), 0, leaves)
        leaves = (leaves / leaves.sum(1, keepdims=True)).astype(np.float32)
        likely = sparse.csr_array(leaves)
        before = np.vstack([self._before[-1], (likely @ self._before[:-1])[:-1]])
        after = np.vstack([(likely @ self._after[:-1])[1:], self._after[-1]])
        narrowed = max(LEAST_WIDTH, BEAM_WIDTH * FULL_BEAM_WORDS // len(leaves))
        beam = Beam(BEAM_RATIO, min(BEAM_WIDTH, narrowed), *self._powers)
        return fill_chart(self._rules, self._weights, leaves, before, after, beam)

    def decode(self, leaves: Leaves, least_risk: bool, arcs: Arcs | None = None) -> Decoded:
        """The derivation with the most heads and tags right in expectation, or the likeliest.

        `arcs` are a tagger's probabilities of the heads.
        """
        words = len(leaves)
        chart = self.chart(leaves) if words <= MAX_PARSED_WORDS else None
        if chart is None or not 0 < chart.inside[-1] < np.inf:
            pieces = [Derivation(self.grammar.categories[tag]) for tag in leaves.argmax(1)]
            return Decoded(joined(pieces, None), "flat", leaves / leaves.sum(1, keepdims=True))
        found = marginals(chart, self.grammar.tags)
        if least_risk:
            own = arc_marginals(chart, found, self._rules.head)
            heads = own if arcs is None else own + TAGGER_SHARE * (arcs - own)
            gains = EDGE_GAIN * found.edges, TAG_GAIN * found.tags, heads
        else:
            shares = chart.scores / np.maximum(chart.inside[chart.edges[:, PARENT]], TINY)
            gains = np.log(shares + TINY), 0 * found.tags, np.zeros((words, words))
        derivation = self._derivation(chart, best_edges(chart, self._rules.head, *gains))
        return Decoded(derivation, "fragments" if derivation.rule == UNLICENSED else "", found.tags)

    def _derivation(self, chart: Chart, chosen: Int[np.ndarray, "items"]) -> Derivation:
        grammar, order = self.grammar, [len(chart.items) - 1]
        for item in order:  # the list grows under the loop
            order += [c for c in chart.edges[chosen[item], LEFT : RIGHT + 1] if c != NO_ITEM]
        built: dict[int, Derivation] = {}
        for item in reversed(order):
            edge, category = chart.edges[chosen[item]], chart.items[item, CATEGORY]
            children = tuple(built[child] for child in edge[LEFT : RIGHT + 1] if child != NO_ITEM)
            if not children:
                built[item] = Derivation(grammar.categories[category])
            elif category != NO_CATEGORY:
                parent, _, rule = grammar.steps[edge[PRODUCTION] - grammar.productions.first_binary]
                head = int(self._rules.head[edge[PRODUCTION]])
                built[item] = Derivation(parent, children, rule, head)
            elif children[1:]:
                built[item] = Derivation(children[0].category, children, UNLICENSED)
            else:
                built[item] = children[0]
        return _with_last_mark_on_top(built[order[0]])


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
