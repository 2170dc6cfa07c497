"""A trained log-linear parser, with the taggers that it reads: Musa (2016), §4.3.

    score(d) = Σ log p(tag) + η Σ log p(head) − cost(d) + γ λ · f(d)

CKY packs the derivations that are near the best without the last term. Then `normal_form` takes
their Viterbi derivation, and `dependency` searches them with a beam.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Shaped

from ccgjax.corpus.sentence import Sentence
from ccgjax.fields import LOG_LINEAR, Field, between
from ccgjax.forest.build.adaptive import adaptively
from ccgjax.forest.build.headed_cky import (
    GOLD,
    NO_GOLD,
    HeadedCky,
    RelativeScores,
    attaching_low,
)
from ccgjax.forest.build.rule_table import RuleTable, rule_table
from ccgjax.forest.hypergraph import Hypergraph, best_first
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.grammar.steps import Step
from ccgjax.models.interface import Model, Stored, Supertagger
from ccgjax.models.loglinear.beam import BeamSearch, Scored
from ccgjax.models.loglinear.features import Index, Tokens, Weights, encode, normal_form_keys
from ccgjax.models.loglinear.slot_filling import VARIANTS, Programs
from ccgjax.models.registry import restore_tagger, store_tagger
from ccgjax.parsing.fallbacks import as_star, flat, fragments, ladder
from ccgjax.parsing.grammar import Costs, Grammar, chosen_roots, without_cycles
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.parsing.trees import Decoded, TreeReader
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.architectures import restore_labeller, store_labeller
from ccgjax.tagging.given_tags import Given, fixed, given_tags
from ccgjax.tagging.pos import PosTagger, with_pos
from ccgjax.tagging.scores import IMPOSSIBLE, WordScores

VERSION = 1
POS = "pos"  # the config's `tags`, if the features do not read supertags
MAX_EDGES = 50_000  # a sentence's margin shrinks until its chart has no more
_KEPT_ROOTS = 4  # sets of roots whose tables and charts are kept
_BEAM = Field(0, "", between(0, 256))

_Searchers = tuple[HeadedCky, BeamSearch | None]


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
    def table(self) -> RuleTable:
        return rule_table(self.tags, self.steps, self.roots)

    def table_with_roots(self, wanted: Sequence[Category]) -> RuleTable:
        """A root keeps its code. Those that the treebank lacks share one more, with no features."""
        chosen = chosen_roots(Costs(self.tags, self.steps, self.roots), wanted)
        table, nats = rule_table(self.tags, self.steps, chosen), self.table.nats
        codes = [*self.codes.values(), *(self.root_codes.get(root, len(nats)) for root in chosen)]
        root_codes = np.array(codes, np.int32)[table.root_codes]
        return table._replace(root_codes=root_codes, nats=np.append(nats, max(self.roots.values())))

    @cached_property
    def reader(self) -> TreeReader:
        return TreeReader(self.tags, list(self.steps))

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

    def scores(
        self, given: WordScores, columns: np.ndarray, head_weight: float = 0.0
    ) -> RelativeScores:
        words = len(given.tags)
        tags = np.full((words, len(self.tags)), IMPOSSIBLE, np.float32)
        tags[:, columns] = _below_best(given.tags)
        heads = np.zeros((words, words + 1), np.float32)
        if given.heads is not None:
            heads += head_weight * _below_best(given.heads)
        return RelativeScores(tags, heads)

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
        return [parses[0].sentence for parses in self.search(sentences)]

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        options.check_only_nbest(roots=True)
        workers = self._workers(options.roots)
        read = with_pos(sentences, self.pos_tagger, use_given=False)
        known = given_tags(sentences, self.inventory.tags)
        scores = self.tagger.scores(sentences) if sentences else ()
        given = zip(sentences, read, scores, known, strict=True)
        return list(workers.map(partial(self._parses, options.nbest), given))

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
    def _workers(self) -> Callable[[tuple[Category, ...]], Workers[_Searchers]]:
        return lru_cache(_KEPT_ROOTS)(partial(_workers_for, self.inventory, self.programs))

    @cached_property
    def _columns(self) -> np.ndarray:
        return self.inventory.columns(self.tagger.grammar.tags)

    @cached_property
    def _scaled_weights(self) -> Weights:
        return self.weights * np.float32(self.settings.feature_weight)

    def _parses(
        self, count: int, memory: _Searchers, scored: tuple[Sentence, Sentence, WordScores, Given]
    ) -> list[Parse]:
        (cky, beam), (sentence, read, given, known) = memory, scored
        if not sentence.words:
            return [Parse(sentence.unlabelled(), 0.0)]
        search, reader = self.settings, self.inventory.reader
        best = enumerate(self._columns[given.tags.argmax(1)])
        best_tags = [self.inventory.tags[known.get(at, tag)] for at, tag in best]
        # The chart's scores are relative to those of each word's best tag and head.
        bound = float(np.delete(given.tags.max(1), list(known)).sum())
        if given.heads is not None:
            bound += search.head_weight * float(given.heads.max(1).sum())

        def rungs() -> Iterator[list[Decoded]]:
            scores = self.inventory.scores(given, self._columns, search.head_weight)
            scores = scores._replace(tags=fixed(scores.tags, known))
            tokens = encode(sentence.words, read.pos or best_tags)

            def rescored(tops: list[int], count: int) -> list[list[Scored]]:
                graph = attaching_low(cky.graph(tops, search.margin, MAX_EDGES))
                return self._rescored(beam, graph, tokens, count)

            fill = partial(cky.fill, scores, beam=search.margin)
            if goal := adaptively(fill, search.betas, search.reverse):
                (found,) = rescored([goal], count)
                yield [reader.decoded(codes, bound + score) for codes, score in found]
            row = [first for (first,) in rescored(cky.fragments(), 1)]
            pieces = reader.trees([code for codes, _ in row for code in codes])
            join = partial(as_star, head_scores=given.heads)
            yield [fragments(pieces, join, bound + sum(score for _, score in row))]

        found = ladder(len(best_tags), rungs(), lambda: flat(best_tags, score=bound))
        return [decoded.parse(sentence, TREEBANK) for decoded in found]

    def _rescored(
        self, beam: BeamSearch | None, graph: Hypergraph, tokens: Tokens, count: int
    ) -> list[list[Scored]]:
        """Each top's best derivations, once the features are counted."""
        weights = self._scaled_weights
        if beam is not None:
            return beam.nbest(graph, tokens, self.index, weights, self.settings.beam, count)
        features = self.index.numbers(normal_form_keys(graph.edges, tokens))
        scores = graph.edges["score"] + weights[features].sum(1)
        listed = (islice(best_first(graph, scores, top), count) for top in graph.tops)
        return [[(graph.codes(rows), score) for score, rows in own] for own in listed]


def _workers_for(
    inventory: Inventory, programs: Programs | None, roots: tuple[Category, ...]
) -> Workers[_Searchers]:
    table = inventory.table_with_roots(roots) if roots else inventory.table
    if programs is not None:  # the code of a new root has the program of any other
        programs = programs._replace(first=np.pad(programs.first, ((0, 1), (0, 0)), "edge"))
    return Workers(lambda: (HeadedCky(table), None if programs is None else BeamSearch(programs)))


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
