"""Runs sweeps over a corpus: those of `sampler` on this host's live forests, or `device`'s."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle, islice

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, PRNGKeyArray
from ml_collections import ConfigDict

from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.corpus.weak_supervision import tag_dictionary, word_counts
from ccgjax.dirichlet.sparse import sparse_counts
from ccgjax.errors import InputError
from ccgjax.forest.build.bitset import LiveGrammar, find_edges, live_grammar
from ccgjax.forest.build.pcfg import ViterbiChart, weighted_grammar
from ccgjax.forest.packed import Trees, lay_out, locate, max_tree_nodes
from ccgjax.grammar.category import Category
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar, Productions
from ccgjax.grammar.rules import rule_set
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.models.scm import device
from ccgjax.models.scm.model import ScmModel
from ccgjax.models.scm.prior import (
    build_prior,
    category_probabilities,
    chart_terminal_means,
    context_means,
    lexicon_productions,
    terminal_means,
)
from ccgjax.models.scm.sampler import (
    SPANS,
    Batch,
    Parameters,
    Prior,
    State,
    Sweep,
    count_outcomes,
    draw_parameters,
    mean_parameters,
    mean_weights,
    move_trees,
)
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import thread_map
from ccgjax.supervision import root_categories, usable_raw, why_burn_in_is_lost


def prepare(config: ConfigDict, corpora: Corpora) -> ScmLearner:
    _check_engine(config)
    rules, roots, shards = (
        rule_set(config.grammar.rules),
        root_categories(config),
        Shards.of(config),
    )
    dictionary = tag_dictionary(
        corpora.labelled, config.dictionary.tokens, config.dictionary.cutoff
    )
    raw = usable_raw(config, corpora.labelled, corpora.raw, dictionary)
    counts = word_counts(raw)

    grammar = IndexedGrammar.from_tags(dictionary.tags(), rules)
    vocabulary = Vocabulary(tuple(sorted(counts.keys() | dictionary.entries.keys())))
    productions = lexicon_productions(grammar, vocabulary, dictionary)
    p_cat = category_probabilities(config, grammar, dictionary, counts)
    trained = _trained(config.grammar.training_roots, grammar.categories, productions)
    if config.prior.emissions == "chart":
        everyones = [vocabulary.encode(sentence.words) for sentence in raw]
        terminal = chart_terminal_means(productions, trained, everyones)
    else:
        smoothing = config.prior.emission_smoothing
        terminal = terminal_means(
            smoothing, grammar, productions, vocabulary, dictionary, counts, p_cat
        )
    context = None
    if config.context != "none":
        literal = config.prior.context_mean == "literal"
        context = context_means(config.context, config.prior.sigma, grammar, p_cat, literal)
    leftover = config.prior.leftover
    prior = build_prior(config.alpha, productions, p_cat, terminal, context, trained, leftover)
    prior = jax.device_put(prior)

    weights = np.asarray(mean_weights(np.zeros(len(prior.alpha), np.float32), prior))
    encoded = [vocabulary.encode(sentence.words) for sentence in shards.own(raw)]
    parsed = best_trees(productions, np.where(trained, weights[: len(trained)], -np.inf), encoded)
    sentences = [words for words, _ in parsed]
    lengths = shards.gather(np.array([len(words) for words in sentences], np.int32))
    if not len(lengths):
        cause = (
            f"no sentence has a parse under this dictionary and the {config.grammar.rules} rules"
        )
        fields = "grammar.rules" if trained.all() else "grammar.rules or grammar.training_roots"
        raise InputError(f"{cause}; add entries, or try other {fields}", "data.raw")
    nodes = max_tree_nodes(int(lengths.max()), int(productions.unary_depth.max()))
    trees = np.zeros((3, len(parsed), nodes), np.int32)
    for row, (_, tree) in enumerate(parsed):
        trees[:, row, : len(tree)] = tree.T
    unknown = sum(n for word, n in counts.items() if word not in dictionary.entries)
    make = partial(DeviceLearner, beam=config.beam) if config.engine == "device" else ScmLearner
    return make(
        ScmModel(grammar.categories, productions, weights, vocabulary, roots, np.log(p_cat)),
        prior,
        sentences,
        Trees(*trees),
        first=int(shards.gather(np.array([len(sentences)]))[: shards.host].sum()),
        lengths=lengths,
        trained=trained,
        starts_at_means=config.start == "prior",
        burn_in=_burn_in(config),
        sums_counts=config.pooling == "sum",
        least_live_weight=least_live_weight(config.alpha, counts.total()),
        proposals=config.mixing.proposals,
        spans=tuple(islice(cycle(SPANS), config.mixing.subtrees)),
        batch_size=config.batch_size,
        shards=shards,
        statistics={
            "tags": len(dictionary.tags()),
            "categories": len(grammar.categories),
            "binary_rules": len(grammar.binary),
            "raw_sentences_too_long": sum(
                len(sentence.words) > config.data.max_length for sentence in corpora.raw
            ),
            "raw_tokens": counts.total(),
            "raw_unknown_share": 100 * unknown / counts.total(),
            "raw_parsed_share": 100 * len(lengths) / len(raw),
        },
    )


@dataclass(frozen=True)
class ScmLearner(Learner[State]):
    untrained: ScmModel
    prior: Prior
    sentences: Sequence[Int[np.ndarray, "words"]]  # this host's
    first_trees: Trees
    first: int  # the place in the corpus of this host's first sentence
    lengths: Int[np.ndarray, "all_sentences"]
    trained: Bool[np.ndarray, "productions"]  # all but the roots that are left to decoding
    starts_at_means: bool
    burn_in: int  # sweeps
    sums_counts: bool
    least_live_weight: float
    proposals: int
    spans: tuple[int, ...]
    batch_size: int
    shards: Shards
    statistics: dict[str, float]

    any_layout = True

    def init(self, key: PRNGKeyArray) -> State:
        if self.starts_at_means:
            alpha = np.array(self.prior.alpha)
            alpha[: len(self.trained)] *= self.trained
            parameters = mean_parameters(self.prior._replace(alpha=alpha))
        else:
            counts = self.shards.total(count_outcomes(self.first_trees, self.prior))
            parameters = self._draw(key, counts)
        pooled = np.zeros(len(self.prior.alpha), np.int32)
        return State(self.first_trees, parameters, pooled, np.zeros((), np.int32))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        tree_key, parameter_key = jax.random.split(key)
        trees, totals = self._move(tree_key, state)
        counts, totals = self.shards.total((count_outcomes(trees, self.prior), totals))
        parameters, pooled = self._draw(parameter_key, counts), state.pooled
        if state.sweeps >= self.burn_in:
            pooled = pooled + counts[: len(pooled)]
        accepted, changed, log_probability = totals.tolist()
        return State(trees, parameters, pooled, state.sweeps + 1), {
            "acceptance_rate": 100 * accepted / (self.proposals * len(self.lengths)),
            "new_tree_rate": 100 * changed / len(self.lengths),
            "log_probability": log_probability,
        }

    def finalize(self, state: State) -> ScmModel:
        """The PCFG of the pooled trees. The context parameters are dropped, as in the paper."""
        sweeps = 1 if self.sums_counts else max(int(state.sweeps) - self.burn_in, 1)
        counts = np.asarray(state.pooled, np.float32) / sweeps
        return replace(self.untrained, weights=np.asarray(mean_weights(counts, self.prior)))

    def gather(self, state: State) -> State:
        return state._replace(trees=self.shards.gather(state.trees))

    def resume(self, state: State, steps_done: int) -> State:
        if steps_done <= self.burn_in:  # what a shorter run pooled is burn-in to a longer one
            state = state._replace(pooled=np.zeros_like(state.pooled))
        own = slice(self.first, self.first + len(self.sentences))
        return state._replace(trees=_rows(state.trees, own))

    @cached_property
    def batches(self) -> list[Int[np.ndarray, "sentences"]]:
        """Sentences are dealt out by length, so that forests are of a size and share one shape."""
        order = np.argsort([len(words) for words in self.sentences], kind="stable")
        count = self.shards.devices * math.ceil(len(order) / self.batch_size / self.shards.devices)
        return [order[first::count] for first in range(min(count, len(order)))]

    def grammar(self, parameters: Parameters) -> LiveGrammar:
        live = np.asarray(parameters.weights) >= np.float32(self.least_live_weight)
        return live_grammar(self.untrained.productions, live)

    def batch(self, grammar: LiveGrammar, trees: Trees, rows: Int[np.ndarray, "rows"]) -> Batch:
        size = len(self.batches[0])
        found = find_edges(grammar, [self.sentences[row] for row in rows])
        forest, node = lay_out(found, grammar.unary_depth, size)
        padded = np.resize(rows, size).astype(np.int32)  # the repeats have no forest
        trees = _rows(trees, padded)
        nodes = None
        if self.spans:
            items = np.zeros_like(trees.start)
            locate(*found, trees.production, trees.end, items)
            nodes = np.where(items > 0, node[items], 0).astype(np.int32)
        return Batch(forest, self.first + padded, trees, nodes)

    def _move(self, key: PRNGKeyArray, state: State) -> tuple[Trees, Float[np.ndarray, "3"]]:
        """This host's new trees, and the totals of their diagnostics."""
        grammar = self.grammar(state.parameters)
        least = np.array(self.least_live_weight, np.float32)
        results = self.shards.map(
            move_trees,
            Sweep(key, state.parameters, self.prior.sparse.group, least),
            lambda rows: self.batch(grammar, state.trees, rows),
            self.batches,
            max_words=int(self.lengths.max()),
            proposals=self.proposals,
            spans=self.spans,
        )
        trees, totals = jax.tree.map(np.empty_like, self.first_trees), np.zeros(3)
        for rows, (moved, info) in zip(self.batches, results, strict=True):
            for array, part in zip(trees, moved, strict=True):
                array[rows] = part[: len(rows)]
            totals += [part[: len(rows)].sum(dtype=np.float64) for part in info]
        return trees, totals

    def _draw(self, key: PRNGKeyArray, counts: Int[np.ndarray, "all_outcomes"]) -> Parameters:
        room = min(2 * int(self.lengths.sum()), len(counts))
        return draw_parameters(key, sparse_counts(counts, room), self.prior)


@dataclass(frozen=True)
class DeviceLearner(ScmLearner):
    beam: int

    any_layout = False

    @cached_property
    def problem(self) -> device.Problem:
        model = self.untrained
        given = model.categories, model.productions, self.prior, self.sentences
        return device.pose(*given, self.beam, self.proposals, self.burn_in)

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        state, diagnostics = device.sweep(self.problem, key, state)
        return state, {name: float(value) for name, value in diagnostics.items()}


def _check_engine(config: ConfigDict) -> None:
    if config.engine == "host":
        return
    if config.mixing.subtrees:
        raise InputError("subtree moves need engine=host", "--config.mixing.subtrees")
    if Shards.of(config).count > 1:
        cause = "runs a chain on one device; engine=host spreads it over devices and hosts"
        raise InputError(cause, "--config.engine")


def _rows(trees: Trees, rows: slice | Int[np.ndarray, "rows"]) -> Trees:
    return jax.tree.map(lambda array: np.asarray(array)[rows], trees)


def _trained(
    roots: str, categories: Sequence[Category], productions: Productions
) -> Bool[np.ndarray, "productions"]:
    try:
        wanted = {Category.parse(text) for text in roots.split()}
    except InputError as error:
        raise InputError(error.cause, "--config.grammar.training_roots") from None
    trained = np.ones(productions.size, bool)
    if wanted:
        trained[FIRST_ROOT : productions.first_binary] = [c in wanted for c in categories]
    return trained


def least_live_weight(alpha: ConfigDict, tokens: int) -> float:
    """A log: e⁻⁵ of the least weight that one use earns, within the range of the sparse draws."""
    heaviest = max(alpha.root, alpha.binary, alpha.unary, alpha.terminal) + tokens
    return max(-5 - math.log(heaviest), -30)


def best_trees(
    productions: Productions,
    weights: Float[np.ndarray, "productions"],
    sentences: Sequence[Int[np.ndarray, "words"]],
) -> list[tuple[Int[np.ndarray, "words"], Int[np.ndarray, "nodes 3"]]]:
    """The sentences that have a parse, each with its best tree."""
    grammar = weighted_grammar(productions, weights)

    def parse(words: Int[np.ndarray, "words"]) -> Int[np.ndarray, "nodes 3"] | None:
        chart, n = ViterbiChart(grammar, words), len(words)
        scores = chart.scores(0, n) + weights[FIRST_ROOT : productions.first_binary]
        root = int(scores.argmax())
        if scores[root] == -np.inf:
            return None
        return np.vstack([[FIRST_ROOT + root, 0, n], chart.tree(root, 0, n)])

    results = zip(sentences, thread_map(parse, sentences), strict=True)
    return [(words, tree) for words, tree in results if tree is not None]


def _burn_in(config: ConfigDict) -> int:
    """Rounded down, unlike the HMM's. Rounding it otherwise would change released results."""
    return int(config.burn_in * config.steps)


# The batches run in threads of their own, and XLA's pool only slows such small operations.
RECIPE = Recipe(prepare, why_not_extended=partial(why_burn_in_is_lost, _burn_in), cpu_threads=1)
