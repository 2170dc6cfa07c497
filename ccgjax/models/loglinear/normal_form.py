"""The normal-form model of Musa (2016), §4.3.2: L-BFGS, with exact sums over packed forests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax.forest.inside_outside import log_partition
from ccgjax.forest.packed import Forest, pack
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Learner
from ccgjax.models.loglinear.examples import (
    Example,
    Loss,
    Weights,
    concatenated,
    frequent_overall,
    without_unknown,
)
from ccgjax.models.loglinear.features import Index, normal_form_keys
from ccgjax.models.loglinear.model import LogLinearParser
from ccgjax.runtime.mesh import Shards

if TYPE_CHECKING:
    from ml_collections import ConfigDict

BATCH_EDGES = 130_000
BATCH_SENTENCES = 1024
TOLERANCE = 1e-4  # training ends when a step lowers the loss by less than this share
# A feature's curvature is about this share of its count. Scaling by it saves most iterations.
_CURVATURE = 0.1
_SUFFICIENT_DECREASE, _HALVINGS = 1e-4, 12
_LBFGS = optax.scale_by_lbfgs(memory_size=8)


class Forests(NamedTuple):
    """A production is a code with its head words, in one sentence. Number 0 scores nothing."""

    forest: Forest
    features: Int[Array, "productions templates"]
    base: Float[Array, "productions"]
    gold: Float[Array, "productions"]  # how often the gold derivations use each


def forest_loss(weights: Weights, batch: Forests) -> Loss:
    """Minus the log-likelihood of the gold derivations, among all those of their forests."""
    scores = batch.base + without_unknown(weights)[batch.features].sum(1)
    partitions = log_partition(batch.forest, scores)
    is_sentence: Bool[Array, "sentences"] = batch.forest.top > 0
    return jnp.where(is_sentence, partitions, 0).sum() - jnp.sum(batch.gold * scores)


forest_gradient = jax.value_and_grad(forest_loss)


class LbfgsState(NamedTuple):
    scaled: Weights  # the weights, each over its `scale`
    loss: Loss
    gradient: Weights
    memory: optax.OptState


class NormalFormLearner(Learner[LbfgsState]):
    """One step is one iteration of L-BFGS."""

    def __init__(
        self, config: ConfigDict, model: LogLinearParser, examples: list[Example], words: int
    ) -> None:
        """The examples are this host's, and the words those of all hosts' examples."""
        self.shards, self.variance = Shards.of(config), config.sigma**2
        keys = concatenated([normal_form_keys(e.gold.edges, e.tokens) for e in examples])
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
