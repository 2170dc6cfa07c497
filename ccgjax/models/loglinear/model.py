"""A trained log-linear parser, with the taggers that it reads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.adaptive import adaptively
from ccgjax.forest.build.headed_cky import (
    MAX_WORDS,
    Graph,
    HeadChart,
    attaching_low,
    best_derivations,
)
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.models.interface import Model, Stored, Supertagger
from ccgjax.models.loglinear.beam import Beam
from ccgjax.models.loglinear.features import Index, Tokens, Weights, normal_form_keys
from ccgjax.models.loglinear.inventory import Inventory
from ccgjax.models.loglinear.settings import Search
from ccgjax.models.loglinear.slot_filling import VARIANTS, Programs
from ccgjax.models.loglinear.tokens import tokens
from ccgjax.models.registry import restore_tagger, store_tagger
from ccgjax.parsing.trees import joined
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.given_tags import Given, fixed, given_tags
from ccgjax.tagging.pos import PosTagger, with_pos
from ccgjax.tagging.scores import WordScores
from ccgjax.tagging.storing import restore_labeller, store_labeller

VERSION = 1
MAX_EDGES = 50_000  # a sentence's margin shrinks until its chart has no more


@dataclass(frozen=True, eq=False)
class LogLinearParser(Model):
    """Without a `pos_tagger`, features read Viterbi supertags. `programs` make it `dependency`."""

    tagger: Supertagger
    pos_tagger: PosTagger | None
    inventory: Inventory
    settings: Search
    index: Index = field(default_factory=lambda: Index.of(np.zeros(0, np.int64)))
    weights: Weights = field(default_factory=lambda: np.zeros(1, np.float32))
    programs: Programs | None = None

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        read = with_pos(sentences, self.pos_tagger, use_given=False)
        known = given_tags(sentences, self.inventory.tags)
        given = zip(sentences, read, self.tagger.scores(sentences), known, strict=True)
        return list(self._workers.map(self._parse, given))

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The supertags of each parse. The `candidates` are the supertagger's."""
        tagged = self.tagger.tag(sentences, beta)
        parses = self.parse(sentences)
        return [replace(s, supertags=p.supertags) for s, p in zip(tagged, parses, strict=True)]

    def known_words(self) -> Iterable[str]:
        return self.tagger.known_words()

    def store(self) -> Stored:
        tagger, arrays = store_tagger(self.tagger)
        arrays |= {"keys": self.index.keys[1:], "weights": self.weights}
        description = {"tagger": tagger, "pos": None, "search": self.settings._asdict()}
        description["inventory"] = self.inventory.store()
        if self.pos_tagger is not None:
            description["pos"], pos_arrays = store_labeller(self.pos_tagger.labeller, "pos")
            arrays |= pos_arrays
        if self.programs is not None:
            arrays |= {f"programs/{name}": a for name, a in self.programs._asdict().items()}
        return Stored("loglinear", VERSION, description, arrays)

    @cached_property
    def _workers(self) -> Workers:
        rules, programs = self.inventory.rules, self.programs
        return Workers(lambda: (HeadChart(rules), programs and Beam(programs)))

    @cached_property
    def _columns(self) -> np.ndarray:
        return self.inventory.columns(self.tagger.grammar.tags)

    @cached_property
    def _scaled_weights(self) -> Weights:
        return self.weights * np.float32(self.settings.feature_weight)

    def _parse(
        self, memory: tuple[HeadChart, Beam], scored: tuple[Sentence, Sentence, WordScores, Given]
    ) -> Sentence:
        (chart, beam), (sentence, read, given, known) = memory, scored
        sentence, search = sentence.unlabelled(), self.settings
        if not sentence.words:
            return sentence
        best = enumerate(self._columns[given.tags.argmax(1)])
        viterbi = [self.inventory.tags[known.get(at, tag)] for at, tag in best]
        if len(viterbi) > MAX_WORDS:
            flat = joined(list(map(Derivation, viterbi)), None)
            return sentence.with_derivation(flat, TREEBANK, "flat")
        scores = self.inventory.scores(given, self._columns, search.head_weight)
        scores = scores._replace(tags=fixed(scores.tags, known))
        goal = adaptively(
            lambda beta: chart.fill(scores, beta, search.margin), search.betas, search.reverse
        )
        graph = chart.graph([goal] if goal else chart.skim(), search.margin, MAX_EDGES)
        found = self._best(beam, attaching_low(graph), tokens(sentence.words, read.pos or viterbi))
        pieces = [self.inventory.trees.build(codes[bool(goal) :]) for codes in found]
        fallback = "" if goal else "fragments" if pieces[1:] else "any_root"
        return sentence.with_derivation(joined(pieces, given.heads), TREEBANK, fallback)

    def _best(self, beam: Beam, graph: Graph, words: Tokens) -> list[list[int]]:
        weights = self._scaled_weights
        if self.programs is None:
            features = self.index.numbers(normal_form_keys(graph.edges, words))
            return best_derivations(graph, graph.edges["score"] + weights[features].sum(1))
        found = beam.search(graph, words, self.index, weights, self.settings.beam)
        return [candidates[0].codes for candidates in found]


def restore(stored: Stored) -> LogLinearParser:
    description, arrays = stored.description, stored.arrays
    tagger = restore_tagger(description["tagger"], arrays)
    pos = description["pos"] and PosTagger(restore_labeller(description["pos"], arrays, "pos"))
    inventory, search = (
        Inventory.restore(description["inventory"]),
        Search.of(description["search"]),
    )
    index, weights = Index.of(arrays["keys"]), arrays["weights"]
    programs = (
        Programs(*(arrays[f"programs/{n}"] for n in Programs._fields)) if search.beam else None
    )
    codes = len(inventory.codes) + len(inventory.roots)
    if len(weights) != len(index.keys) or (
        programs and programs.first.shape != (codes, len(VARIANTS))
    ):
        raise ValueError("its arrays do not fit its grammar")
    inventory.columns(tagger.grammar.tags)
    return LogLinearParser(tagger, pos, inventory, search, index, weights, programs)
