"""The supertag-factored parser: from a tagger's scores to a derivation for every sentence."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from jaxtyping import Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.adaptive import adaptively
from ccgjax.forest.build.astar import AStar, Found, Limits, SentenceScores, checked
from ccgjax.forest.build.astar_kernel import FLOOR, head_costs
from ccgjax.forest.build.headed_cky import HeadedCky, RelativeScores, left_widths
from ccgjax.forest.build.rule_table import LEVELS, MAX_COST, NAT, in_nats, quantised, rule_table
from ccgjax.forest.hypergraph import Hypergraph
from ccgjax.parsing.fallbacks import as_star, flat, fragments, ladder
from ccgjax.parsing.grammar import Costs, chosen_roots, without_cycles
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.parsing.trees import Decoded, TreeReader
from ccgjax.runtime.threads import Workers

Scored = tuple[Sentence, SentenceScores]
T = TypeVar("T")

MAX_CKY_EDGES = 300_000


class Parser:
    """By A*."""

    # Exact search first. Where that spends its budget, ever greedier ones, which reach further.
    attempts: Sequence[Limits] = (
        Limits(),
        Limits(word_bonus=0.3),
        Limits(word_bonus=2.0, max_steps=5_000_000),
    )

    def __init__(self, costs: Costs, options: Options = DEFAULTS) -> None:
        steps = without_cycles(costs.steps)
        self.options, self.head_rule = options, costs.head_rule
        self.tags, self.steps = costs.tags, list(steps)
        roots = chosen_roots(costs, options.roots) if options.roots else costs.roots
        self.table = rule_table(costs.tags, steps, roots, costs.normal_form)
        self.trees = TreeReader(costs.tags, self.steps)
        self._workers = Workers(partial(AStar, self.table))

    def parse(
        self, sentences: Sequence[Sentence], scores: Iterable[SentenceScores]
    ) -> list[Sentence]:
        return [parses[0].sentence for parses in self.search(sentences, scores)]

    def search(
        self, sentences: Sequence[Sentence], scores: Iterable[SentenceScores]
    ) -> list[list[Parse]]:
        """Each sentence's parses, best first. There is always one."""
        return list(self.in_threads(self._search_chunk, zip(sentences, scores, strict=True)))

    def in_threads(
        self, work: Callable[[AStar, list[Scored]], list[T]], scored: Iterable[Scored]
    ) -> Iterator[T]:
        """The results of `work` on a few sentences at a time, with a chart of its own, in order."""
        if not self.options.heads:
            scored = ((sentence, (tags, None)) for sentence, (tags, _) in scored)
        return self._workers.map_chunks(work, scored)

    def _search_chunk(self, chart: AStar, chunk: list[Scored]) -> list[list[Parse]]:
        return [self._parses(chart, *scored) for scored in chunk]

    def _parses(self, chart: AStar, sentence: Sentence, scores: SentenceScores) -> list[Parse]:
        if not sentence.words:
            return [Parse(sentence.unlabelled(), 0.0)]
        tags, heads = scores

        def best_tags() -> Decoded:
            best = [self.tags[tag] for tag in tags.argmax(1)]
            score = float(tags.max(1, initial=FLOOR).sum())
            return flat(best, partial(as_star, head_scores=heads), score)

        found = ladder(len(tags), self._rungs(chart, sentence, scores), best_tags)
        return [decoded.parse(sentence, self.head_rule) for decoded in found]

    def _rungs(
        self, chart: AStar, sentence: Sentence, scores: SentenceScores
    ) -> Iterator[list[Decoded]]:
        yield [self.trees.decoded(*found) for found in self._derivations(chart, sentence, scores)]
        rows, score = chart.fragments()
        pieces = self.trees.trees([code for codes in rows for code in codes])
        yield [fragments(pieces, partial(as_star, head_scores=scores[1]), score)]

    def _derivations(self, chart: AStar, sentence: Sentence, scores: SentenceScores) -> list[Found]:
        """If there are none, `chart` is left with the fragments."""
        count = self.options.nbest
        if edge := self.first_edge(chart, scores, keep_all=count > 1):
            return chart.nbest(edge, count) if count > 1 else [chart.found(edge)]
        return []

    def first_edge(self, chart: AStar, scores: SentenceScores, keep_all: bool) -> int:
        for limits in self.attempts:
            if (edge := chart.search(scores, limits, keep_all)) or not chart.is_spent():
                break
        return edge


class CkyParser(Parser):
    """By CKY, with adaptive supertagging or its reverse. A sentence that no β suits goes to A*.

    Scores are rounded as A* rounds them, so their sums are exact and the two break ties alike.
    """

    def __init__(self, costs: Costs, options: Options = DEFAULTS) -> None:
        super().__init__(costs, options)
        rounded = np.array([in_nats(quantised(nats)) for nats in self.table.nats.tolist()])
        self._rounded = self.table._replace(nats=rounded)
        self._marks = np.unique(self.table.rules["code"][self.table.rules["is_mark"] > 0])
        self._charts: dict[AStar, HeadedCky] = {}  # one for each thread

    def _rungs(
        self, chart: AStar, sentence: Sentence, scores: SentenceScores
    ) -> Iterator[list[Decoded]]:
        if chart not in self._charts:
            self._charts[chart] = HeadedCky(self._rounded, MAX_CKY_EDGES)
        yield self._by_cky(self._charts[chart], checked(scores, self.table))
        for rung in super()._rungs(chart, sentence, scores):
            yield [found._replace(fallback=found.fallback or "astar") for found in rung]

    def _by_cky(self, chart: HeadedCky, scores: SentenceScores) -> list[Decoded]:
        (relative, bound), count = _relative(scores), self.options.nbest
        fill = partial(chart.fill, relative, beam=np.inf)
        if not (goal := adaptively(fill, reverse=self.options.decoder == "reverse")):
            return []
        graph = chart.graph([goal], np.inf if count > 1 else 0, MAX_CKY_EDGES)
        with_ties = graph.edges["score"] - self._tie_breaks(graph) / NAT
        return [
            found._replace(score=bound - in_nats(round(-found.score * NAT)))
            for found in self.trees.nbest(graph, with_ties, graph.tops[0], count)
        ]

    def _tie_breaks(self, graph: Hypergraph) -> Int[np.ndarray, "edges"]:
        """A*'s `tie_break`, for each edge."""
        end, width = graph.edges["end"], graph.edges["width"]
        is_final_mark = np.isin(graph.edges["code"], self._marks) & (end == end[-1])
        return np.where(is_final_mark, end - width, left_widths(graph))


def _relative(scores: SentenceScores) -> tuple[RelativeScores, float]:
    """Rounded, and with the score of a derivation that takes every word's best."""
    tags = np.fmax(scores[0], FLOOR, dtype=np.float32, order="C").astype(np.float64)
    best, ((costs, _), bound) = tags.max(1, keepdims=True), head_costs(scores[1])
    below = np.floor(np.minimum(best - tags, MAX_COST) * LEVELS + 0.5) / LEVELS
    heads = None if scores[1] is None else (-costs[:-1] / NAT).astype(np.float32)
    return RelativeScores(-below.astype(np.float32), heads), bound + float(best.sum())
