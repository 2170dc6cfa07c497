"""The supertag-factored parser: from a tagger's scores to a derivation for every sentence."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar import Chart, Found, Limits, Scores
from ccgjax.forest.build.astar_kernel import FLOOR
from ccgjax.forest.build.rule_table import rule_table
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.parsing.grammar import Costs, chosen_roots, without_cycles
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.parsing.trees import TreeBuilder, joined
from ccgjax.runtime.threads import Workers

Scored = tuple[Sentence, Scores]
T = TypeVar("T")


class Parser:
    # Exact search first. Where that spends its budget, ever greedier ones, which reach further.
    attempts: Sequence[Limits] = Limits(), Limits(greed=0.3), Limits(greed=2.0, max_steps=5_000_000)

    def __init__(self, costs: Costs, options: Options = DEFAULTS) -> None:
        steps = without_cycles(costs.steps)
        self.options, self.head_rule = options, costs.head_rule
        self.tags, self.steps = costs.tags, list(steps)
        roots = chosen_roots(costs, options.roots) if options.roots else costs.roots
        self.table = rule_table(costs.tags, steps, roots, costs.normal_form)
        self.trees = TreeBuilder(costs.tags, self.steps)
        self._workers = Workers(partial(Chart, self.table))

    def parse(self, sentences: Sequence[Sentence], scores: Iterable[Scores]) -> list[Sentence]:
        return [parses[0].sentence for parses in self.search(sentences, scores)]

    def search(self, sentences: Sequence[Sentence], scores: Iterable[Scores]) -> list[list[Parse]]:
        """Each sentence's parses, best first. There is always one."""
        return list(self.in_threads(self._search_chunk, zip(sentences, scores, strict=True)))

    def in_threads(
        self, work: Callable[[Chart, list[Scored]], list[T]], scored: Iterable[Scored]
    ) -> Iterator[T]:
        """The results of `work` on a few sentences at a time, with a chart of its own, in order."""
        if not self.options.heads:
            scored = ((sentence, (tags, None)) for sentence, (tags, _) in scored)
        return self._workers.map_chunks(work, scored)

    def _search_chunk(self, chart: Chart, chunk: list[Scored]) -> list[list[Parse]]:
        return [self._parses(chart, *scored) for scored in chunk]

    def _parses(
        self, chart: Chart, sentence: Sentence, scores: Scores, fallback: str = ""
    ) -> list[Parse]:
        if not sentence.words:
            return [Parse(sentence.unlabelled(), 0.0)]
        tags, heads = scores
        if len(tags) > MAX_PARSED_WORDS:
            pieces = tags.argmax(1)[:, None].tolist()
            score, fallback = float(tags.max(1, initial=FLOOR).sum()), "flat"
        elif found := self._derivations(chart, sentence, scores):
            return [self._parse(sentence, each, fallback) for each in found]
        else:
            pieces, score = chart.fragments()
            fallback = "fragments" if pieces[1:] else "any_root"
        tree = joined([self.trees.build(codes) for codes in pieces], heads)
        return [Parse(sentence.unlabelled().with_derivation(tree, self.head_rule, fallback), score)]

    def _parse(self, sentence: Sentence, found: Found, fallback: str = "") -> Parse:
        labelled = self.trees.labelled(sentence, found.codes, self.head_rule, fallback)
        return Parse(labelled, found.score, found.certified)

    def _derivations(self, chart: Chart, sentence: Sentence, scores: Scores) -> list[Found]:
        """If there are none, `chart` is left with the fragments."""
        count = self.options.nbest
        if edge := self.first_edge(chart, scores, keep_rivals=count > 1):
            return chart.nbest(edge, count) if count > 1 else [chart.found(edge)]
        return []

    def first_edge(self, chart: Chart, scores: Scores, keep_rivals: bool) -> int:
        for limits in self.attempts:
            if (edge := chart.search(scores, limits, keep_rivals)) or not chart.is_spent():
                break
        return edge
