"""The trained parser: a PCFG over CCG categories."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.heads import FUNCTOR
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.models.interface import Model, Stored
from ccgjax.models.scm.decoding import Decoder
from ccgjax.runtime.threads import map_in_threads
from ccgjax.tagging.given_tags import Given, given_tags

VERSION = 1
_LISTED_WORDS = 100
_LEVELS = 50


@dataclass(frozen=True)
class ScmModel(Model):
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

        def parse_one(task: tuple[Sentence, Given]) -> Sentence:
            sentence, given = task
            if not sentence.words:
                return sentence
            derivation, fallback = decoder.decode(self.vocabulary.encode(sentence.words), given)
            return sentence.with_derivation(derivation, FUNCTOR, fallback)

        return map_in_threads(
            parse_one, zip(sentences, given_tags(sentences, self.categories), strict=True)
        )

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The supertags of the best derivation."""
        if beta is not None:
            raise InputError("an scm model gives one category for each word", "--beta")
        return [replace(s, derivation=None, heads=None) for s in self.parse(sentences)]

    def lexicon(self) -> dict[str, dict[str, float]]:
        """How often a generated sentence would have each word and tag, commonest words first."""
        p = self.productions
        counts = _expected_counts(p, self.weights)[p.entry_category]
        counts *= np.exp(self.weights[p.first_entry : p.size])
        totals = np.add.reduceat(counts, p.entry_start[:-1])[:-1]
        return {
            self.vocabulary.words[word]: {
                str(self.categories[p.entry_category[entry]]): float(counts[entry])
                for entry in range(p.entry_start[word], p.entry_start[word + 1])
            }
            for word in np.argsort(-totals, kind="stable")[:_LISTED_WORDS]
            if totals[word] > 0
        }

    def known_words(self) -> Iterable[str]:
        return self.vocabulary.words

    def store(self) -> Stored:
        description = {
            "categories": [str(category) for category in self.categories],
            "roots": [str(category) for category in self.roots],
            "words": list(self.vocabulary.words),
        }
        arrays = {"weights": self.weights, "log_p_cat": self.log_p_cat.astype(np.float32)}
        return Stored("scm", VERSION, description, arrays | self.productions._asdict())


def _expected_counts(
    p: Productions, weights: Float[np.ndarray, "productions"]
) -> Float[np.ndarray, "categories"]:
    """Of each category in a tree, level by level from the root."""
    probability = np.exp(weights[FIRST_ROOT : p.first_entry], dtype=np.float64)
    level, binary, unary = np.split(probability, [len(p.unary_depth), p.first_unary - FIRST_ROOT])
    parent = np.concatenate([p.binary[:, 0], p.binary[:, 0], p.unary[:, 0]])
    child = np.concatenate([p.binary[:, 1], p.binary[:, 2], p.unary[:, 1]])
    share, counts = np.concatenate([binary, binary, unary]), np.zeros_like(level)
    for _ in range(_LEVELS):
        counts, level = counts + level, np.bincount(child, level[parent] * share, len(level))
    return counts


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
