"""A supertagger, its grammar, and the weights of the penalty."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import ClassVar

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.models.interface import Stored, Supertagger
from ccgjax.models.penalty.features import WEIGHTS
from ccgjax.models.penalty.rescoring import PenaltyParser
from ccgjax.models.registry import restore_tagger, store_tagger
from ccgjax.parsing.factored import FactoredModel
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.options import Options
from ccgjax.tagging.scores import WordScores

VERSION = 1


@dataclass(frozen=True, eq=False)
class Penalised(FactoredModel, Supertagger):
    tagger: Supertagger
    treebank: Grammar
    weights: Float[np.ndarray, "weights"]
    budget: int
    heads: bool

    certifies: ClassVar[bool] = True

    @property
    def grammar(self) -> Grammar:
        return self.treebank

    def scores(self, sentences: Sequence[Sentence]) -> Iterable[WordScores]:
        return self.tagger.scores(sentences)

    def supertagger(self) -> Supertagger:
        return self.tagger

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        return self.tagger.tag(sentences, beta)

    def report(self, gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> dict[str, float]:
        results = self.search(gold := [sentence for sentence in gold if sentence.supertags])
        return {"certified": 100 * fmean(parse.certified for (parse,) in results)} if gold else {}

    def known_words(self) -> Iterable[str]:
        return self.tagger.known_words()

    def store(self) -> Stored:
        tagger, arrays = store_tagger(self.tagger)
        description = {"tagger": tagger, "grammar": self.grammar.store()}
        description |= {"budget": self.budget, "heads": self.heads}  # type: ignore[dict-item]
        places = np.flatnonzero(self.weights).astype(np.int32)
        arrays |= {"places": places, "weights": self.weights[places]}
        return Stored("penalty", VERSION, description, arrays)

    def _parser(self, options: Options) -> PenaltyParser:
        if options.decoder != "astar":
            raise InputError("a `penalty` model searches by astar only", "decoder")
        budget = self.budget if options.budget is None else options.budget
        options = replace(options, budget=budget, heads=options.heads and self.heads)
        return PenaltyParser(self.grammar.costs(options.seen_rules), options, self.weights)


def restore(stored: Stored) -> Penalised:
    description, arrays = stored.description, stored.arrays
    tagger = restore_tagger(description["tagger"], arrays)
    grammar = Grammar.restore(tagger.grammar.tags, description["grammar"])
    weights = np.zeros(WEIGHTS, np.float32)
    weights[arrays["places"]] = arrays["weights"]
    return Penalised(tagger, grammar, weights, int(description["budget"]), description["heads"])
