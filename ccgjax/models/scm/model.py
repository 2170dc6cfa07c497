"""The trained parser: a PCFG over CCG categories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.productions import Productions
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.heads import FUNCTOR
from ccgjax.models.interface import Stored
from ccgjax.models.scm.decoding import Decoder
from ccgjax.models.scm.lexicon import Vocabulary
from ccgjax.search.threads import map_in_threads

VERSION = 1


@dataclass(frozen=True)
class ScmModel:
    categories: tuple[Category, ...]
    productions: Productions
    weights: Float[np.ndarray, "productions"]
    vocabulary: Vocabulary
    roots: tuple[Category, ...]
    log_p_cat: Float[np.ndarray, "categories"]

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.categories, self.productions, self.weights, self.roots, self.log_p_cat)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        decoder = self._decoder

        def parse_one(sentence: Sentence) -> Sentence:
            if not sentence.words:
                return sentence
            derivation, fallback = decoder.decode(self.vocabulary.encode(sentence.words))
            return sentence.with_derivation(derivation, FUNCTOR, fallback)

        return map_in_threads(parse_one, sentences)

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The supertags of the best derivation."""
        if beta is not None:
            raise InputError("an scm model gives one category for each word", "--beta")
        return [replace(s, derivation=None, heads=None) for s in self.parse(sentences)]

    def store(self) -> Stored:
        description = {
            "categories": [str(category) for category in self.categories],
            "roots": [str(category) for category in self.roots],
            "words": list(self.vocabulary.words),
        }
        arrays = {"weights": self.weights, "log_p_cat": self.log_p_cat.astype(np.float32)}
        return Stored("scm", VERSION, description, arrays | self.productions._asdict())


def restore(stored: Stored) -> ScmModel:
    description, arrays = stored.description, stored.arrays
    model = ScmModel(
        tuple(map(Category.parse, description["categories"])),
        Productions(*(arrays[name] for name in Productions._fields)),
        arrays["weights"],
        Vocabulary(tuple(description["words"])),
        tuple(map(Category.parse, description["roots"])),
        arrays["log_p_cat"],
    )
    # The compiled decoder does not check its indices.
    if len(model.vocabulary.words) + 2 != len(model.productions.entry_start):
        raise InputError("damaged: its words do not match its arrays")
    if len(model.categories) != len(model.productions.unary_depth):
        raise InputError("damaged: its categories do not match its arrays")
    return model
