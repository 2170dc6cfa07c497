"""A* finds a first parse. If that is penalised, the search goes on until none can beat the best."""

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar import Chart, Found, Scores
from ccgjax.forest.build.astar_kernel import UNLIMITED
from ccgjax.forest.build.rule_table import NAT
from ccgjax.forest.hypergraph import codes_of
from ccgjax.models.penalty.features import Text, code_names, encode
from ccgjax.models.penalty.rescoring import Rescorer
from ccgjax.parsing.grammar import Costs
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser

_FIRST_WIDTH = 8
_FIRST_MARGIN = 2 * NAT
_WIDENING = 2
_CANDIDATES = 4  # for each place of an n-best list


class PenaltyParser(Parser):
    def __init__(self, costs: Costs, options: Options, weights: Float[np.ndarray, "weights"]):
        super().__init__(costs, options)
        self.weights, self.names = weights, code_names(self.tags, self.steps)
        self._rescorers: dict[Chart, Rescorer] = {}

    def _derivations(self, chart: Chart, sentence: Sentence, scores: Scores) -> list[Found]:
        if not (edge := self.first_edge(chart, scores, keep_rivals=True)):
            return []
        if chart not in self._rescorers:
            self._rescorers[chart] = Rescorer(self.names)
        given = chart, self._rescorers[chart], encode(sentence.words, scores[0], self.names), edge
        best = self._best(*given)
        return self._with_runners_up(*given, best) if self.options.nbest > 1 else [best]

    def _best(self, chart: Chart, rescorer: Rescorer, text: Text, edge: int) -> Found:
        """Each round rescores the derivations within a wider margin of A*'s best. No penalty is
        a reward, so none outside the margin can gain on the best that is known."""
        least, budget = chart.cost(edge), min(self.options.budget or 0, UNLIMITED)
        graph, margin, width = chart.hypergraph(0), 0, _FIRST_WIDTH
        cost, _, is_exact = rescorer.best(graph, text, self.weights, width)
        codes = codes_of(graph, rescorer.rows())
        while True:
            is_certified = is_exact and cost - least <= margin and chart.proves(cost)
            if is_certified or budget <= 0 or not chart.is_exact():
                return Found(codes, chart.score(cost), is_certified)
            margin = min(cost - least, max(_FIRST_MARGIN, _WIDENING * margin))
            width *= 1 if is_exact else 4
            budget -= chart.explore_within(least + margin, budget // 2)
            graph = chart.hypergraph(margin)
            better, steps, is_exact = rescorer.best(
                graph, text, self.weights, width, cost - least, budget
            )
            budget = 0 if chart.is_spent() else budget - steps - 1
            if better < cost:
                cost, codes = better, codes_of(graph, rescorer.rows())

    def _with_runners_up(
        self, chart: Chart, rescorer: Rescorer, text: Text, edge: int, best: Found
    ) -> list[Found]:
        """From a longer list of A*'s own, each with its penalty."""
        count = self.options.nbest
        chart.allow(self.attempts[0].max_steps)
        graph, listed = chart.listed(edge, _CANDIDATES * count)
        unlisted = listed[-1][0] if len(listed) == _CANDIDATES * count else UNLIMITED
        found = [best]
        for _, rows in listed:
            cost = rescorer.best(graph[sorted(rows)], text, self.weights, 1).cost
            if (codes := codes_of(graph, rows)) != best.codes:
                found.append(
                    Found(codes, chart.score(cost), cost <= unlisted and chart.proves(cost))
                )
        return sorted(found, key=lambda each: -each.score)[:count]
