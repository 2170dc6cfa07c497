"""Conditional likelihoods, as pure functions of the feature weights λ.

    p(d | sentence) ∝ exp(base(d) + λ · f(d))

`base` is the supertag-factored score that A* maximises.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ccgjax.forest.outside import log_partition
from ccgjax.forest.packed import Forest
from ccgjax.models.loglinear.features import UNKNOWN

Weights = Float[Array, "features"]
Loss = Float[Array, ""]


class Forests(NamedTuple):
    """A production is a code with its head words, in one sentence. Number 0 scores nothing."""

    forest: Forest
    features: Int[Array, "productions templates"]
    base: Float[Array, "productions"]
    gold: Float[Array, "productions"]  # how often the gold derivations use each


class Lists(NamedTuple):
    """For each sentence, its gold derivation and then its rivals. Padding has a base of -inf."""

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
