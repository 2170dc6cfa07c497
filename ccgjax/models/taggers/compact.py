"""What the two kinds of supervised supertagger share, and the kind that imports no JAX."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Stored, Supertagger
from ccgjax.parsing.factored import FactoredModel
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.tagging.annotation import Annotator, Readings
from ccgjax.tagging.features import WordFeatures
from ccgjax.tagging.given_tags import with_given_tags
from ccgjax.tagging.numpy_bilstm import HostLabeller
from ccgjax.tagging.scores import WordScores, with_supertags

if TYPE_CHECKING:
    from ccgjax.tagging.labeller import Labeller

VERSION = 2  # of `Compact`; 1 has no annotator, and multiplies in floats to keep its parses

Scores = Float[np.ndarray, "words categories"]


class NetworkTagger(FactoredModel, Supertagger):
    """One pass of the network serves the search and any annotator."""

    if TYPE_CHECKING:

        @property
        def labeller(self) -> Labeller | HostLabeller: ...

    @cached_property
    def categories(self) -> tuple[Category, ...]:
        return tuple(map(Category.parse, self.labeller.labels))

    def as_read(self, sentences: Sequence[Sentence]) -> Sequence[Sentence]:
        """With the POS tags that the network reads, if it reads any."""
        return sentences

    def scores(self, sentences: Sequence[Sentence]) -> Iterator[WordScores]:
        return self.labeller.scores(self.as_read(sentences))

    def log_probabilities(self, sentences: Sequence[Sentence]) -> Iterator[Scores]:
        """One array for each sentence, with columns in the order of `categories`."""
        return self.labeller.log_probabilities(self.as_read(sentences))

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """They have no heads, and so no relations."""
        annotator, read = self.labeller.annotator, self.as_read(sentences)
        readings: list[Readings] = []
        if annotator:
            tables: Iterable[Scores] = (s.tags for s in self._analysed(read, readings, heads=False))
        else:
            tables = self.labeller.log_probabilities(read)
        tables = with_given_tags(sentences, self.categories, tables)
        tagged = []
        for given, seen, table in zip(sentences, read, tables, strict=True):
            sentence = given if given.pos or seen.pos is None else replace(given, pos=seen.pos)
            tagged.append(with_supertags(sentence, self.categories, table, beta))
        return annotator.annotated(tagged, readings, {}) if annotator else tagged

    def search(
        self,
        sentences: Sequence[Sentence],
        options: Options = DEFAULTS,
        kept: list[WordScores] | None = None,
    ) -> list[list[Parse]]:
        """Each sentence's scores are let go after its search, unless `kept` is given for them."""
        annotator = self.labeller.annotator
        readings: list[Readings] = []
        scores: Iterable[WordScores] = ()
        if sentences:
            scores = self._analysed(sentences, readings) if annotator else self.scores(sentences)
        if kept is not None:
            kept += (scores := list(scores))
        found = self.search_scored(sentences, scores, options)
        if not annotator:
            return found
        parsed = [parse.sentence for parses in found for parse in parses]
        repeated = [own for own, parses in zip(readings, found, strict=True) for _ in parses]
        done = iter(annotator.annotated(parsed, repeated, self.labeller.relation_layer))
        return [[parse._replace(sentence=next(done)) for parse in parses] for parses in found]

    def _analysed(
        self, sentences: Sequence[Sentence], readings: list[Readings], heads: bool = True
    ) -> Iterator[WordScores]:
        """Appends to `readings` as it goes."""
        for scores, own in self.labeller.analyses(sentences, heads):
            readings.append(own)
            yield scores


@dataclass(frozen=True)
class Compact(NetworkTagger):
    """A BiLSTM in half precision, which Numba runs."""

    labeller: HostLabeller
    treebank: Grammar

    @property
    def grammar(self) -> Grammar:
        return self.treebank

    def known_words(self) -> Iterable[str]:
        """Those of the training text."""
        return (word for word, count in self.labeller.featuriser.counts.items() if count)

    def store(self) -> Stored:
        description = {
            "featuriser": self.labeller.featuriser.store()[0],
            "labels": list(self.labeller.labels),
            "grammar": self.grammar.store(),
            "annotator": self.labeller.annotator and self.labeller.annotator.store(),
        }
        version = VERSION if self.labeller.in_integers else 1
        return Stored("compact", version, description, dict(self.labeller.weights))


def restore(stored: Stored) -> Compact:
    description = stored.description
    labels = tuple(description["labels"])
    annotator = Annotator(**description["annotator"]) if description.get("annotator") else None
    featuriser = WordFeatures(**description["featuriser"])
    labeller = HostLabeller(featuriser, labels, stored.arrays, annotator, stored.version > 1)
    tags = [Category.parse(label) for label in labels]
    return Compact(labeller, Grammar.restore(tags, description["grammar"]))
