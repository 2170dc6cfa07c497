"""A trained log-linear parser, with the taggers that it reads: Musa (2016), §4.3.

    score(d) = Σ log p(tag) + η Σ log p(head) − cost(d) + γ λ · f(d)

CKY packs the derivations that are near the best without the last term. Then `normal_form` takes
their Viterbi derivation, and `dependency` searches them with a beam.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Shaped

from ccgjax.corpus.sentence import Sentence
from ccgjax.fields import LOG_LINEAR, Field, between
from ccgjax.forest.build.adaptive import adaptively
from ccgjax.forest.build.headed_cky import (
    MAX_WORDS,
    NO_GOLD,
    Graph,
    HeadChart,
    Scores,
    attaching_low,
    best_derivations,
    chart_rules,
)
from ccgjax.forest.build.headed_cky_kernel import GOLD, Rules
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.grammar.steps import Step
from ccgjax.models.interface import Model, Stored, Supertagger
from ccgjax.models.loglinear.beam import Beam
from ccgjax.models.loglinear.features import Index, Tokens, Weights, encode, normal_form_keys
from ccgjax.models.loglinear.slot_filling import VARIANTS, Programs
from ccgjax.models.registry import restore_tagger, store_tagger
from ccgjax.parsing.grammar import Grammar, without_cycles
from ccgjax.parsing.trees import TreeBuilder, joined
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.architectures import restore_labeller, store_labeller
from ccgjax.tagging.given_tags import Given, fixed, given_tags
from ccgjax.tagging.pos import PosTagger, with_pos
from ccgjax.tagging.scores import IMPOSSIBLE, WordScores

if TYPE_CHECKING:
    pass


VERSION = 1
POS = "pos"  # the config's `tags`, if the features do not read supertags
MAX_EDGES = 50_000  # a sentence's margin shrinks until its chart has no more
_BEAM = Field(0, "", between(0, 256))


@dataclass(frozen=True, eq=False)
class Inventory:
    """A parser's tags, steps and roots, numbered in that order. Features know them by these codes.

    Steps and roots come with the costs that A* gives them.
    """

    tags: tuple[Category, ...]
    steps: Mapping[Step, float]
    roots: Mapping[Category, float]

    @staticmethod
    def from_treebank(sentences: Sequence[Sentence], more_tags: Sequence[Category]) -> Inventory:
        own = dict.fromkeys(tag for sentence in sentences for tag in sentence.supertags or ())
        grammar = Grammar.from_treebank(tuple(own | dict.fromkeys(more_tags)), sentences)
        costs = grammar.costs()
        return Inventory(grammar.tags, without_cycles(costs.steps), costs.roots)

    @cached_property
    def rules(self) -> Rules:
        return chart_rules(self.tags, self.steps, self.roots)

    @cached_property
    def trees(self) -> TreeBuilder:
        return TreeBuilder(self.tags, list(self.steps))

    @cached_property
    def codes(self) -> dict[Category | Step, int]:
        listed: list[Category | Step] = [*self.tags, *self.steps]
        return {known: code for code, known in enumerate(listed)}

    @cached_property
    def root_codes(self) -> dict[Category, int]:
        return {root: code for code, root in enumerate(self.roots, len(self.codes))}

    def columns(self, categories: Sequence[Category]) -> np.ndarray:
        """Where a tagger's categories stand among the tags."""
        return np.array([self.codes[category] for category in categories])

    def scores(self, given: WordScores, columns: np.ndarray, head_weight: float = 0.0) -> Scores:
        words = len(given.tags)
        tags = np.full((words, len(self.tags)), IMPOSSIBLE, np.float32)
        tags[:, columns] = _below_best(given.tags)
        heads = np.zeros((words, words + 1), np.float32)
        if given.heads is not None:
            heads += head_weight * _below_best(given.heads)
        return Scores(tags, heads)

    def gold(self, tree: Derivation) -> Shaped[np.ndarray, "nodes"]:
        """The rows of a gold tree, as the chart takes them. An unknown step has a code of -1."""
        rows = [*NO_GOLD.tolist(), *((self.codes[tag], 0) for tag in tree.supertags())]

        def add(code: int, children: list[int]) -> int:
            for child in children:
                rows[child] = rows[child][0], len(rows)
            rows.append((code, 0))
            return len(rows) - 1

        def branch(node: Derivation, children: list[int]) -> int:
            return add(self.codes.get(Step.of(node), -1), children)

        add(self.root_codes.get(tree.category, -1), [tree.fold(lambda _, at: at + 1, branch)])
        return np.array(rows, GOLD)

    def store(self) -> dict[str, Any]:
        """A line for each step: cost, rule, head, parent and children."""
        steps = [f"{cost} {step}" for step, cost in self.steps.items()]
        roots = [f"{cost} {root}" for root, cost in self.roots.items()]
        return {"tags": list(map(str, self.tags)), "steps": steps, "roots": roots}

    @staticmethod
    def restore(stored: Mapping[str, Any]) -> Inventory:
        steps = {Step.parse(text): cost for cost, text in map(_costed, stored["steps"])}
        roots = {Category.parse(text): cost for cost, text in map(_costed, stored["roots"])}
        return Inventory(tuple(map(Category.parse, stored["tags"])), steps, roots)


def _costed(line: str) -> tuple[float, str]:
    cost, text = line.split(maxsplit=1)
    if not 0 <= float(cost) < math.inf:
        raise ValueError(f"not a cost: {cost}")
    return float(cost), text


def _below_best(scores: np.ndarray) -> np.ndarray:
    scores = np.fmax(scores, IMPOSSIBLE)
    return scores - scores.max(1, keepdims=True)


class Search(NamedTuple):
    betas: tuple[float, ...]
    reverse: bool
    margin: float
    feature_weight: float
    head_weight: float
    beam: int = 0  # `normal_form` has none

    @staticmethod
    def of(fields: Mapping[str, Any]) -> Search:
        search = Search(**{**fields, "betas": tuple(fields["betas"])})
        for name, value in search._asdict().items():  # a stored model's have not been checked
            (LOG_LINEAR.get(f"search.{name}") or _BEAM).check(value, f"search.{name}")
        return search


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
        found = self._best(beam, attaching_low(graph), encode(sentence.words, read.pos or viterbi))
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
