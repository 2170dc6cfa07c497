"""The supertag-factored parser: from a tagger's scores to a derivation for every sentence."""

import threading
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.models.parsing.costs import Costs, without_cycles
from ccgjax.models.parsing.options import DEFAULTS, Options, Parse
from ccgjax.models.parsing.trees import TreeBuilder, joined
from ccgjax.search.astar import MAX_WORDS, Chart, Found, Limits, Scores
from ccgjax.search.astar_rules import rule_table
from ccgjax.search.threads import map_in_threads

# Exact search first. Where that spends its budget, ever greedier ones, which reach further.
ATTEMPTS = (Limits(), Limits(greed=0.3), Limits(greed=2.0))
_BATCH, _CHUNK = 1024, 16  # sentences whose scores are held at once, and that a thread takes


class Parser:
    def __init__(self, costs: Costs, options: Options = DEFAULTS) -> None:
        steps = without_cycles(costs.steps)
        self.options, self.head_rule, self.steps = options, costs.head_rule, list(steps)
        self.table = rule_table(costs.tags, steps, costs.roots, costs.normal_form)
        self.trees = TreeBuilder(costs.tags, self.steps)

    def parse(self, sentences: Sequence[Sentence], scores: Iterable[Scores]) -> list[Sentence]:
        return [parses[0].sentence for parses in self.search(sentences, scores)]

    def search(self, sentences: Sequence[Sentence], scores: Iterable[Scores]) -> list[list[Parse]]:
        """Each sentence's parses, best first. There is always one."""
        local = threading.local()

        def work(chunk: list[tuple[Sentence, Scores]]) -> list[list[Parse]]:
            if not hasattr(local, "chart"):
                local.chart = Chart(self.table)
            return [self._parses(local.chart, *given) for given in chunk]

        results, pending = [], zip(sentences, scores, strict=True)
        while batch := list(islice(pending, _BATCH)):
            chunks = [batch[start : start + _CHUNK] for start in range(0, len(batch), _CHUNK)]
            results += [parses for chunk in map_in_threads(work, chunks) for parses in chunk]
        return results

    def _parses(self, chart: Chart, sentence: Sentence, scores: Scores) -> list[Parse]:
        sentence = sentence.unlabelled()
        if not sentence.words:
            return [Parse(sentence, 0.0)]
        tags, heads = scores
        if len(tags) > MAX_WORDS:
            pieces, score = tags.argmax(1)[:, None].tolist(), float(np.sum(tags.max(1)))
            fallback = "flat"
        elif found := self._derivations(chart, sentence, scores):
            return [
                Parse(sentence.with_derivation(self.trees.build(codes), self.head_rule), *rest)
                for codes, *rest in found
            ]
        else:
            pieces, score = chart.fragments()
            fallback = "fragments" if pieces[1:] else "any_root"
        tree = joined([self.trees.build(codes) for codes in pieces], heads)
        return [Parse(sentence.with_derivation(tree, self.head_rule, fallback), score)]

    def _derivations(self, chart: Chart, sentence: Sentence, scores: Scores) -> list[Found]:
        """If there are none, `chart` is left with the fragments."""
        count = self.options.nbest
        for limits in ATTEMPTS:
            if edge := chart.search(scores, limits, keep_rivals=count > 1):
                return chart.nbest(edge, count) if count > 1 else [chart.found(edge)]
            if not chart.is_spent():
                break
        return []
