"""The dependency model of Musa (2016), §4.3.3: AdaGrad, with sums over what a beam finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Float, Int, PRNGKeyArray

from ccgjax.models.interface import Learner
from ccgjax.models.loglinear.beam import BeamSearch, Candidate
from ccgjax.models.loglinear.examples import (
    Example,
    Loss,
    Weights,
    concatenated,
    frequent_overall,
    without_unknown,
)
from ccgjax.models.loglinear.features import UNKNOWN, Index
from ccgjax.models.loglinear.model import LogLinearParser
from ccgjax.models.loglinear.slot_filling import compile_programs
from ccgjax.runtime.mesh import Shards, Share
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.fit import host_generator

if TYPE_CHECKING:
    from ml_collections import ConfigDict

_ADAGRAD = optax.scale_by_rss(initial_accumulator_value=1.0)


class Lists(NamedTuple):
    """For each sentence, its gold derivation and then wrong ones. Padding has a base of -inf."""

    features: Int[np.ndarray, "entries"]
    owners: Int[np.ndarray, "entries"]  # places in the flattened `base`
    base: Float[np.ndarray, "sentences derivations"]


def list_loss(weights: Weights, batch: Lists) -> Loss:
    """Minus the log-likelihood of the gold derivations, among those of their lists."""
    sums = jax.ops.segment_sum(
        without_unknown(weights)[batch.features], batch.owners, batch.base.size
    )
    scores = batch.base + sums.reshape(batch.base.shape)
    return -jax.nn.log_softmax(scores)[:, 0].sum()


list_gradient = jax.value_and_grad(list_loss)


class AdagradState(NamedTuple):
    weights: Weights
    squares: optax.OptState


class DependencyLearner(Learner[AdagradState]):
    """One step is one epoch of AdaGrad.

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
            concatenated([one.keys for one in gold]), config.cutoff, self.shards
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
