"""A supertagger and parser that imports no JAX."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Stored, Supertagger
from ccgjax.parsing.annotating import AnnotatingModel
from ccgjax.parsing.grammar import Grammar
from ccgjax.tagging.annotation import Annotator
from ccgjax.tagging.features.words import WordFeatures
from ccgjax.tagging.given_tags import with_given_tags
from ccgjax.tagging.multitagging import with_supertags
from ccgjax.tagging.numpy_bilstm import HostLabeller
from ccgjax.tagging.scores import WordScores

VERSION = 2  # 1 had no annotator


@dataclass(frozen=True)
class Compact(AnnotatingModel, Supertagger):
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
        if self.labeller.annotator:
            return self.annotated_tags(self.labeller.annotator, sentences, beta)
        found = with_given_tags(sentences, self.categories, self.log_probabilities(sentences))
        pairs = zip(sentences, found, strict=True)
        return [with_supertags(given, self.categories, scores, beta) for given, scores in pairs]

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
        return Stored("compact", VERSION, description, dict(self.labeller.weights))


def restore(stored: Stored) -> Compact:
    description = stored.description
    labels = tuple(description["labels"])
    annotator = Annotator(**description["annotator"]) if description.get("annotator") else None
    featuriser = WordFeatures(**description["featuriser"])
    labeller = HostLabeller(featuriser, labels, stored.arrays, annotator)
    tags = [Category.parse(label) for label in labels]
    return Compact(labeller, Grammar.restore(tags, description["grammar"]))
