"""The supertag-factored parser: from a tagger's scores to a derivation for every sentence."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar import AStar, Found, Limits, SentenceScores
from ccgjax.forest.build.astar_kernel import FLOOR
from ccgjax.forest.build.rule_table import rule_table
from ccgjax.parsing.fallbacks import as_star, flat, fragments, ladder
from ccgjax.parsing.grammar import Costs, chosen_roots, without_cycles
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.parsing.trees import Decoded, TreeReader
from ccgjax.runtime.threads import Workers

Scored = tuple[Sentence, SentenceScores]
T = TypeVar("T")


class Parser:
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
