"""A supertagger and parser that imports no JAX."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.features.words import WordFeatures
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.compact.forward import HostLabeller
from ccgjax.models.interface import Stored
from ccgjax.models.parsing.factored import FactoredModel
from ccgjax.models.parsing.grammar import Grammar
from ccgjax.models.taggers.multitagging import with_supertags
from ccgjax.models.taggers.scores import WordScores

VERSION = 1


@dataclass(frozen=True)
class Compact(FactoredModel):
    labeller: HostLabeller
    treebank: Grammar

    @property
    def grammar(self) -> Grammar:
        return self.treebank

    @property
    def categories(self) -> tuple[Category, ...]:
        return self.grammar.tags

    def scores(self, sentences: Sequence[Sentence]) -> Iterator[WordScores]:
        return self.labeller.scores(sentences)

    def log_probabilities(
        self, sentences: Sequence[Sentence]
    ) -> Iterator[Float[np.ndarray, "words categories"]]:
        return self.labeller.log_probabilities(sentences)

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        pairs = zip(sentences, self.log_probabilities(sentences), strict=True)
        return [with_supertags(given, self.categories, scores, beta) for given, scores in pairs]

    def store(self) -> Stored:
        description = {
            "featuriser": self.labeller.featuriser.store()[0],
            "labels": list(self.labeller.labels),
            "grammar": self.grammar.store(),
        }
        return Stored("compact", VERSION, description, dict(self.labeller.weights))


def restore(stored: Stored) -> Compact:
    description = stored.description
    labels = tuple(description["labels"])
    labeller = HostLabeller(WordFeatures(**description["featuriser"]), labels, stored.arrays)
    tags = [Category.parse(label) for label in labels]
    return Compact(labeller, Grammar.restore(tags, description["grammar"]))
