"""Parsing and tagging by a network that may also give POS tags, lemmas and relations. No JAX."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.parsing.factored import FactoredModel
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.tagging.annotation import Annotator, Readings
from ccgjax.tagging.given_tags import with_given_tags
from ccgjax.tagging.multitagging import with_supertags
from ccgjax.tagging.scores import WordScores

Analysis = tuple[WordScores, Readings]


class Analyser(Protocol):
    @property
    def annotator(self) -> Annotator | None: ...

    @property
    def relation_layer(self) -> Mapping[str, np.ndarray]: ...

    def analyses(self, sentences: Sequence[Sentence], heads: bool = True) -> Iterator[Analysis]:
        """Only if it has an annotator. Without `heads`, it need not score them."""


class AnnotatingModel(FactoredModel):
    """One pass of the network serves the search and the annotator."""

    if TYPE_CHECKING:

        @property
        def labeller(self) -> Analyser: ...

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        if (annotator := self.labeller.annotator) is None:
            return super().search(sentences, options)
        readings: list[Readings] = []
        found = self.search_scored(sentences, self._scores(sentences, readings, True), options)
        parsed = [parse.sentence for parses in found for parse in parses]
        repeated = [own for own, parses in zip(readings, found, strict=True) for _ in parses]
        done = iter(annotator.annotated(parsed, repeated, self.labeller.relation_layer))
        return [[parse._replace(sentence=next(done)) for parse in parses] for parses in found]

    def annotated_tags(
        self, annotator: Annotator, sentences: Sequence[Sentence], beta: float | None
    ) -> list[Sentence]:
        """They have no heads, and so no relations."""
        readings: list[Readings] = []
        tables = (scores.tags for scores in self._scores(sentences, readings, False))
        pairs = zip(sentences, with_given_tags(sentences, self.grammar.tags, tables), strict=True)
        tagged = [with_supertags(s, self.grammar.tags, found, beta) for s, found in pairs]
        return annotator.annotated(tagged, readings, {})

    def _scores(
        self, sentences: Sequence[Sentence], readings: list[Readings], heads: bool
    ) -> Iterator[WordScores]:
        """Appends to `readings` as it goes, so that the larger scores can be let go."""
        for scores, own in self.labeller.analyses(sentences, heads):
            readings.append(own)
            yield scores
