"""The trained parser: a lexicon, a weighted grammar, and perhaps a neural tagger."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.heads import FUNCTOR
from ccgjax.grammar.productions import Productions
from ccgjax.models.beam_em.charts import TINY, Arcs, ChartParser, Decoded, Leaves
from ccgjax.models.beam_em.grammar import Potentials, RatioGrammar
from ccgjax.models.beam_em.lexicon import Lexicon
from ccgjax.models.interface import Model, Stored
from ccgjax.runtime.threads import prefetched
from ccgjax.tagging.given_tags import Given, fixed, given_tags
from ccgjax.tagging.labeller import Labeller
from ccgjax.tagging.multitagging import with_supertags
from ccgjax.tagging.storing import restore_labeller, store_labeller

VERSION = 1
LEXICON_POWER, TAGGER_POWER = 0.5, 0.5
SHOWN_WORDS = 100
LEAST_PROBABILITY = 1e-6

TaggerProbabilities = tuple[Leaves, Arcs | None]


class Decoding(NamedTuple):
    context: float
    attach_low: float
    least_risk: bool


@dataclass(frozen=True, eq=False)
class BeamEmModel(Model):
    grammar: RatioGrammar
    potentials: Potentials
    words: Lexicon
    decoding: Decoding
    tagger: Labeller | None = None

    @cached_property
    def parser(self) -> ChartParser:
        context, attach_low, _ = self.decoding
        return ChartParser(self.grammar, self.potentials, context, attach_low)

    @property
    def tags(self) -> tuple[Category, ...]:
        return self.grammar.categories[: self.grammar.tags]

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        return [
            s.with_derivation(found.derivation, FUNCTOR, found.fallback) if found else s
            for s, found in zip(sentences, self._decoded(sentences), strict=True)
        ]

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """Each word's likeliest tag over all the derivations."""
        return [
            with_supertags(s, self.tags, np.log(found.tags + np.float64(TINY)), beta)
            if found
            else s
            for s, found in zip(sentences, self._decoded(sentences), strict=True)
        ]

    def lexicon(self) -> dict[str, dict[str, float]]:
        counts, words = self.words.counts, self.words.vocabulary.words
        commonest = np.argsort(-counts.sum(1)[:-1], kind="stable")[:SHOWN_WORDS]
        chosen = [words[number] for number in commonest]
        rows = zip(chosen, self.words.pseudo_counts(chosen).tolist(), strict=True)
        return {word: dict(zip(map(str, self.tags), row, strict=True)) for word, row in rows}

    def known_words(self) -> Iterable[str]:
        return (*self.words.prior.entries, *self.words.vocabulary.words)

    def store(self) -> Stored:
        words, arrays = self.words.store()
        tagger, tagger_arrays = store_labeller(self.tagger, "tagger") if self.tagger else (None, {})
        description = {
            "categories": [str(category) for category in self.grammar.categories],
            "tags": self.grammar.tags,
            "lexicon": words,
            "decoding": self.decoding._asdict(),
            "tagger": tagger,
        }
        arrays |= {name: np.asarray(array) for name, array in self.potentials._asdict().items()}
        arrays |= self.grammar.productions._asdict() | tagger_arrays
        return Stored("scm_best", VERSION, description, arrays)

    def _decoded(self, sentences: Sequence[Sentence]) -> Iterator[Decoded | None]:
        parser = self.parser

        def decode(task: tuple[Sentence, Given, TaggerProbabilities | None]) -> Decoded | None:
            sentence, given, tagged = task
            if not sentence.words:
                return None
            leaves, arcs = self.words.pseudo_counts(sentence.words), None
            if tagged is not None:
                leaves, arcs = leaves**LEXICON_POWER * tagged[0] ** TAGGER_POWER, tagged[1]
            return parser.decode(fixed(leaves, given, 1, 0), self.decoding.least_risk, arcs)

        of_tagger: Iterable[TaggerProbabilities | None] = repeat(None)
        if self.tagger:
            of_tagger = _tagger_probabilities(self.tagger, self.tags, sentences)
        given = given_tags(sentences, self.tags)
        return prefetched(decode, zip(sentences, given, of_tagger, strict=False))


def _tagger_probabilities(
    tagger: Labeller, tags: Sequence[Category], sentences: Sequence[Sentence]
) -> Iterator[tuple[Leaves, Arcs | None]]:
    """Probabilities, with columns in the order of `tags`."""
    column = {label: number for number, label in enumerate(tagger.labels)}
    columns = [column[str(tag)] for tag in tags]
    for scores in tagger.scores(sentences):
        arcs = None
        if scores.heads is not None:
            arcs = np.exp(scores.heads[:, 1:]) + np.diag(np.exp(scores.heads[:, 0]))
        yield np.exp(scores.tags[:, columns]) + LEAST_PROBABILITY, arcs


def restore(stored: Stored) -> BeamEmModel:
    description, arrays = stored.description, stored.arrays
    categories = tuple(map(Category.parse, description["categories"]))
    productions = Productions(*(arrays[name] for name in Productions._fields))
    grammar = RatioGrammar(categories, description["tags"], productions)
    potentials = Potentials(*(arrays[name] for name in Potentials._fields))  # type: ignore[arg-type]
    # The compiled chart does not check its indices.
    contexts = grammar.tags + 1, len(categories)
    if [part.shape for part in potentials] != [(productions.size,), contexts, contexts]:
        raise InputError("damaged: its categories do not match its arrays")
    tagger = description["tagger"] and restore_labeller(description["tagger"], arrays, "tagger")
    words = Lexicon.restore(description["lexicon"], arrays)
    return BeamEmModel(grammar, potentials, words, Decoding(**description["decoding"]), tagger)
