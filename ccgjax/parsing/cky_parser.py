"""The supertag-factored model by CKY, with adaptive supertagging or its reverse."""

from functools import partial

from ccgjax.forest.build.adaptive import adaptively
from ccgjax.forest.build.astar import Chart, Scores
from ccgjax.forest.build.cky_edges import Listed, list_chart
from ccgjax.forest.build.cky_forest import best_derivations
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.parsing.options import Parse
from ccgjax.parsing.parser import Parser, Scored


class CkyParser(Parser):
    """A sentence that no β suits goes to A*, and is marked."""

    def _search_chunk(self, chart: Chart, chunk: list[Scored]) -> list[list[Parse]]:
        listed = [self._listed(scores) for _, scores in chunk]
        found = iter(best_derivations(self.table, list(filter(None, listed))))
        return [
            [self._parse(sentence, next(found))]
            if has_parse
            else self._parses(chart, sentence, scores, "astar")
            for (sentence, scores), has_parse in zip(chunk, listed, strict=True)
        ]

    def _listed(self, scores: Scores) -> Listed | None:
        if not 0 < len(scores[0]) <= MAX_PARSED_WORDS:
            return None
        attempt = partial(list_chart, self.table, scores)
        return adaptively(attempt, reverse=self.options.decoder == "reverse")
