"""Trains the feature weights λ of both log-linear parsers: Musa (2016), §4.3.

    p(d | sentence) ∝ exp(base(d) + λ · f(d))
    loss(λ) = Σ over sentences of −log p(gold derivation | sentence)

`base` is the supertag-factored score that A* maximises. Each sentence becomes a packed chart that
holds its gold derivation, and the two models differ in how they sum over it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.fields import BETAS
from ccgjax.forest.build.adaptive import Failure, adaptively
from ccgjax.forest.build.headed_cky import HeadedCky
from ccgjax.forest.hypergraph import Hypergraph
from ccgjax.forest.inside_outside import log_partition
from ccgjax.forest.packed import Forest, pack
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Corpora, Learner, Recipe, Supertagger
from ccgjax.models.loglinear.beam import BeamSearch, Candidate
from ccgjax.models.loglinear.features import (
    UNKNOWN,
    Index,
    Keys,
    Tokens,
    encode,
    frequent,
    normal_form_keys,
)
from ccgjax.models.loglinear.model import POS, Inventory, LogLinearParser, Search
from ccgjax.models.loglinear.slot_filling import compile_programs
from ccgjax.runtime.mesh import Shards, Share
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.fit import host_generator
from ccgjax.tagging.jackknife import training_scores, whole_derivations
from ccgjax.tagging.pos import PosTagger, train_pos_tagger
from ccgjax.tagging.scores import IMPOSSIBLE, WordScores

if TYPE_CHECKING:
    from ml_collections import ConfigDict

_FIELD = "--config.data.labelled"


def prepare(config: ConfigDict, corpora: Corpora) -> NormalFormLearner | DependencyLearner:
    """`corpora.teachers` holds the supertagger."""
    check_data(config, corpora)
    treebank, (given,) = whole_derivations(corpora.labelled), corpora.teachers
    if (tagger := given.supertagger()) is None:
        raise InputError(f"{config.tagger!r} is not a supertagger", "--config.tagger")
    inventory = Inventory.from_treebank(treebank, tagger.grammar.tags)
    pos_key, fold_key = jax.random.split(jax.random.key(config.seed))
    pos_tagger, search = None, Search.of(config.search.to_dict())
    if config.tags == POS:
        treebank = [sentence for sentence in treebank if sentence.pos]
        pos_tagger = _own_pos_tagger(tagger, treebank) or train_pos_tagger(pos_key, treebank)

    shards = Shards.of(config)
    scored, tags = training_scores(fold_key, treebank, tagger, config.folds, shards)
    categories = tags or tagger.grammar.tags
    usable = examples(scored, categories, inventory, config.beta, config.margin, config.tags == POS)
    sizes = np.array([(1, len(e.graph.edges), len(e.tokens)) for e in usable], np.int64)
    sentences, edges, words = shards.total(sizes.reshape(-1, 3).sum(0)).tolist()
    if not sentences:
        raise InputError("no derivation is in normal form, so there is nothing to learn", _FIELD)
    model = LogLinearParser(tagger, pos_tagger, inventory, search)
    kind = NormalFormLearner if config.name == "normal_form" else DependencyLearner
    learner = kind(config, model, usable, words)
    if not learner.statistics["features"]:
        cause = f"no feature occurs {config.cutoff} times in data.labelled; lower it"
        raise InputError(cause, "--config.cutoff")
    learner.statistics |= {
        "training_sentences": sentences,
        "unusable_sentences": len(corpora.labelled) - sentences,
        "grammar_steps": len(inventory.steps),
        "edges_per_word": edges / words,
    }
    return learner


def check_data(config: ConfigDict, corpora: Corpora) -> None:
    """Cheap, so that it can come before the supertagger is trained."""
    if not (treebank := whole_derivations(corpora.labelled)):
        raise InputError(
            f"a parser needs whole derivations, of at most {MAX_PARSED_WORDS} words", _FIELD
        )
    if config.tags == POS and not any(sentence.pos for sentence in treebank):
        raise InputError("data.labelled has no POS tags; use `supertags`", "--config.tags")


def _own_pos_tagger(tagger: Supertagger, treebank: Sequence[Sentence]) -> PosTagger | None:
    """A `crf` brings one."""
    own = tagger.own_pos_tagger()
    return own if own is not None and all(map(own.knows, treebank)) else None


EDGES_PER_WORD = 100  # a training chart's margin shrinks until it has no more


class Example(NamedTuple):
    graph: Hypergraph
    tokens: Tokens

    @property
    def gold(self) -> Hypergraph:
        return self.graph._replace(edges=self.graph.edges[self.graph.edges["gold"] > 0])


def examples(
    scored: Iterable[tuple[Sentence, WordScores]],
    categories: Sequence[Category],
    inventory: Inventory,
    beta: float,
    margin: float,
    use_pos: bool,
) -> list[Example]:
    """A sentence is left out if its derivation is not in normal form, or no chart can hold it."""
    columns, betas = inventory.columns(categories), [beta, *(b for b in BETAS if b > beta)]

    def example(chart: HeadedCky, pair: tuple[Sentence, WordScores]) -> Example | None:
        sentence, given = pair
        assert sentence.derivation is not None
        scores, gold = inventory.scores(given, columns), inventory.gold(sentence.derivation)
        own = gold["code"][1 : len(sentence.words) + 1]

        def attempt(beta: float) -> int | Failure:
            # A gold tag outside the beam gets its word to itself. Were it merely added, rare
            # categories would be right whenever they appeared, and the weights would learn that.
            for word in np.flatnonzero(scores.tags[np.arange(len(own)), own] <= math.log(beta)):
                scores.tags[word], scores.tags[word, own[word]] = IMPOSSIBLE, 0
            return chart.fill(scores, beta, margin, gold)

        if (goal := adaptively(attempt, betas, reverse=True)) is None:
            return None
        graph = chart.graph([goal], margin, EDGES_PER_WORD * len(sentence.words))
        tags = sentence.pos if use_pos else [categories[best] for best in given.tags.argmax(1)]
        return Example(graph, encode(sentence.words, tags or ()))

    return list(filter(None, Workers(partial(HeadedCky, inventory.table)).map(example, scored)))


def _concatenated(keys: list[Keys]) -> Keys:
    """A host may have none."""
    return np.concatenate([np.zeros(0, np.int64), *keys], axis=None)


def frequent_overall(keys: Keys, cutoff: int, shards: Shards) -> Index:
    """Counts over all hosts. None needs to send a key more than `cutoff` times."""
    distinct, counts = np.unique(keys, return_counts=True)
    return frequent(shards.gather(np.repeat(distinct, counts.clip(max=cutoff))), cutoff)


Weights = Float[Array, "features"]
Loss = Float[Array, ""]


class Forests(NamedTuple):
    """A production is a code with its head words, in one sentence. Number 0 scores nothing."""

    forest: Forest
    features: Int[Array, "productions templates"]
    base: Float[Array, "productions"]
    gold: Float[Array, "productions"]  # how often the gold derivations use each


class Lists(NamedTuple):
    """For each sentence, its gold derivation and then wrong ones. Padding has a base of -inf."""

    features: Int[np.ndarray, "entries"]
    owners: Int[np.ndarray, "entries"]  # places in the flattened `base`
    base: Float[np.ndarray, "sentences derivations"]


def forest_loss(weights: Weights, batch: Forests) -> Loss:
    """Minus the log-likelihood of the gold derivations, among all those of their forests."""
    scores = batch.base + _known(weights)[batch.features].sum(1)
    partitions = log_partition(batch.forest, scores)
    is_sentence: Bool[Array, "sentences"] = batch.forest.top > 0
    return jnp.where(is_sentence, partitions, 0).sum() - jnp.sum(batch.gold * scores)


def list_loss(weights: Weights, batch: Lists) -> Loss:
    """The same, among those of their lists."""
    sums = jax.ops.segment_sum(_known(weights)[batch.features], batch.owners, batch.base.size)
    scores = batch.base + sums.reshape(batch.base.shape)
    return -jax.nn.log_softmax(scores)[:, 0].sum()


forest_gradient = jax.value_and_grad(forest_loss)
list_gradient = jax.value_and_grad(list_loss)


def _known(weights: Weights) -> Weights:
    return jnp.asarray(weights).at[UNKNOWN].set(0)


BATCH_EDGES = 130_000
BATCH_SENTENCES = 1024
TOLERANCE = 1e-4  # training ends when a step lowers the loss by less than this share
# A feature's curvature is about this share of its count. Scaling by it saves most iterations.
_CURVATURE = 0.1
_SUFFICIENT_DECREASE, _HALVINGS = 1e-4, 12
_LBFGS = optax.scale_by_lbfgs(memory_size=8)


class LbfgsState(NamedTuple):
    scaled: Weights  # the weights, each over its `scale`
    loss: Loss
    gradient: Weights
    memory: optax.OptState


class NormalFormLearner(Learner[LbfgsState]):
    """§4.3.2: the sum is over each packed forest. One step is one iteration of L-BFGS."""

    def __init__(
        self, config: ConfigDict, model: LogLinearParser, examples: list[Example], words: int
    ) -> None:
        """The examples are this host's, and the words those of all hosts' examples."""
        self.shards, self.variance = Shards.of(config), config.sigma**2
        keys = _concatenated([normal_form_keys(e.gold.edges, e.tokens) for e in examples])
        index = frequent_overall(keys, config.cutoff, self.shards)
        counts = self.shards.total(np.bincount(index.numbers(keys), minlength=len(index.keys)))
        self.scale = jnp.asarray((1 / self.variance + _CURVATURE * counts) ** -0.5, jnp.float32)
        self.model, self.words = replace(model, index=index), words
        self.batches = [
            forest_batch(group, index) for group in _groups(examples, self.shards.devices)
        ]
        self.statistics: dict[str, float] = {"features": len(index.keys) - 1}

    def init(self, key: PRNGKeyArray) -> LbfgsState:
        zeros = jnp.zeros_like(self.scale)
        return LbfgsState(zeros, *self._objective(zeros), _LBFGS.init(zeros))

    def step(self, key: PRNGKeyArray, state: LbfgsState) -> tuple[LbfgsState, dict[str, float]]:
        direction, slope, memory = _direction(state)
        before = float(state.loss)
        for halvings in range(_HALVINGS):
            length = 0.5**halvings
            scaled = state.scaled - length * direction
            loss, gradient = self._objective(scaled)
            if loss < before - _SUFFICIENT_DECREASE * length * max(float(slope), 0):
                state = LbfgsState(scaled, loss, gradient, memory)
                break
        after = float(state.loss)
        return state, {"loss": after / self.words, "converged": before - after <= TOLERANCE * after}

    def finalize(self, state: LbfgsState) -> LogLinearParser:
        return replace(self.model, weights=np.asarray(state.scaled * self.scale))

    def _objective(self, scaled: Weights) -> tuple[Loss, Weights]:
        """With the Gaussian prior."""
        weights, zero = scaled * self.scale, (jnp.zeros(()), jnp.zeros_like(scaled))
        loss, gradient = self.shards.sum(
            forest_gradient, weights, lambda batch: batch, self.batches, zero
        )
        loss += jnp.sum(weights**2) / (2 * self.variance)
        return loss, self.scale * (gradient + weights / self.variance)


@jax.jit
def _direction(state: LbfgsState) -> tuple[Weights, Loss, optax.OptState]:
    direction, memory = _LBFGS.update(state.gradient, state.memory, state.scaled)
    return direction, jnp.sum(direction * state.gradient), memory


def _groups(examples: list[Example], least: int) -> Iterator[list[Example]]:
    """Of like lengths, since a forest pads each of its widths to a whole block."""
    limit = min(BATCH_EDGES, sum(len(example.graph.edges) for example in examples) / least)
    group: list[Example] = []
    edges = 0
    for example in sorted(examples, key=lambda example: len(example.tokens)):
        group.append(example)
        edges += len(example.graph.edges)
        if edges >= limit or len(group) == BATCH_SENTENCES:
            yield group
            group, edges = [], 0
    if group:
        yield group


def forest_batch(examples: Sequence[Example], index: Index) -> Forests:
    """Edges that differ only in their split points share a production, and so its features."""
    numbers, features, distinct, gold, productions = [], [], [], [], 1
    for (edges, _), tokens in examples:
        words = edges["head"].astype(np.int64) * (MAX_PARSED_WORDS + 1) + edges["dependent"] + 1
        names = words << 32 | edges["code"]
        _, first, production = np.unique(names, return_index=True, return_inverse=True)
        distinct.append(edges["score"][first])
        features.append(index.numbers(normal_form_keys(edges[first], tokens)))
        gold.append(np.bincount(production, edges["gold"] > 0))
        numbers.append(production + productions)
        productions += len(first)
    forest = pack([example.graph for example in examples], np.concatenate(numbers), BATCH_SENTENCES)
    size = max(1 << 12, 1 << (productions - 1).bit_length())

    def padded(parts: list[np.ndarray], dtype: type) -> jax.Array:
        whole: np.ndarray = np.zeros((size, *parts[0].shape[1:]), dtype)
        whole[1:productions] = np.concatenate(parts)
        return jnp.asarray(whole)

    return Forests(
        forest, padded(features, np.int32), padded(distinct, np.float32), padded(gold, np.float32)
    )


_ADAGRAD = optax.scale_by_rss(initial_accumulator_value=1.0)


class AdagradState(NamedTuple):
    weights: Weights
    squares: optax.OptState


class DependencyLearner(Learner[AdagradState]):
    """§4.3.3. One step is one epoch of AdaGrad.

    Its features do not factor over a packed forest, so the sum is over the gold derivation and the
    others that the beam finds under the present weights. Each wrong step adds `error_cost` to a
    derivation's score, which asks for a margin (Gimpel and Smith, 2010).
    """

    def __init__(
        self, config: ConfigDict, model: LogLinearParser, examples: list[Example], words: int
    ) -> None:
        """The examples are this host's, and the words those of all hosts' examples."""
        self.config, self.shards, self.examples = config, Shards.of(config), examples
        self.share, self.words = Share.of(len(examples), self.shards), words
        known = model.inventory
        programs = compile_programs(known.tags, list(known.steps), len(known.roots))
        self.workers = Workers(partial(BeamSearch, programs))

        def read(beam: BeamSearch, example: Example) -> Candidate:
            return beam.search(example.gold, example.tokens, model.index, model.weights, 1)[0][0]

        gold = list(self.workers.map(read, examples))
        index = frequent_overall(
            _concatenated([one.keys for one in gold]), config.cutoff, self.shards
        )
        self.gold = [(_features(index, candidate), candidate.base) for candidate in gold]
        self.model = replace(model, index=index, programs=programs)
        self.statistics: dict[str, float] = {"features": len(index.keys) - 1}

    def init(self, key: PRNGKeyArray) -> AdagradState:
        zeros = jnp.zeros(len(self.model.index.keys))
        return AdagradState(zeros, _ADAGRAD.init(zeros))

    def step(self, key: PRNGKeyArray, state: AdagradState) -> tuple[AdagradState, dict[str, float]]:
        order, size = host_generator(key).permutation(self.share.total), self.config.batch_size
        zero, total = (jnp.zeros(()), jnp.zeros_like(state.weights)), 0.0
        for start in range(0, len(order), size):
            own = self.share.places(order[start : start + size])
            parts = np.array_split(own, self.shards.devices)
            build = partial(self.lists, np.asarray(state.weights))
            loss, gradient = self.shards.sum(list_gradient, state.weights, build, parts, zero)
            state, total = _update(state, gradient, self.config.learning_rate), total + float(loss)
        return state, {"loss": total / self.words}

    def finalize(self, state: AdagradState) -> LogLinearParser:
        return replace(self.model, weights=np.asarray(state.weights))

    def lists(self, weights: np.ndarray, places: Sequence[int]) -> Lists:
        index, size = self.model.index, self.model.settings.beam

        def listed(beam: BeamSearch, place: int) -> list[tuple[np.ndarray, float]]:
            graph, tokens = self.examples[place]
            edges = graph.edges.copy()
            edges["score"] += self.config.error_cost * (edges["gold"] == 0)
            (found,) = beam.search(graph._replace(edges=edges), tokens, index, weights, size)
            wrong = [(_features(index, one), one.base) for one in found if not one.is_gold]
            return [self.gold[place], *wrong]

        rows = -(-min(self.config.batch_size, self.share.total) // self.shards.devices)
        base = np.full((rows, size + 1), -np.inf, np.float32)
        base[:, 0] = 0
        features, owners = [np.zeros(0, np.int32)], [0]
        for row, derivations in enumerate(self.workers.map(listed, places)):
            for column, (numbers, score) in enumerate(derivations):
                base[row, column] = score
                features.append(numbers)
                owners.append(row * (size + 1) + column)
        entries = np.concatenate(features)
        owned = np.repeat(np.array(owners, np.int32), list(map(len, features)))
        padding = 0, max(1 << 14, 1 << len(entries).bit_length()) - len(entries)
        return Lists(np.pad(entries, padding), np.pad(owned, padding), base)


def _features(index: Index, candidate: Candidate) -> np.ndarray:
    numbers = index.numbers(candidate.keys)
    return numbers[numbers != UNKNOWN]


@jax.jit
def _update(state: AdagradState, gradient: Weights, learning_rate: float) -> AdagradState:
    direction, squares = _ADAGRAD.update(gradient, state.squares)
    return AdagradState(state.weights - learning_rate * direction, squares)


RECIPE = Recipe(prepare, check_data)
