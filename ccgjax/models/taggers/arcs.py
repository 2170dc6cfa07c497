"""The layer that scores each word's head: Dozat and Manning (2017), with a term for distance."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Bool, Float, Int

from ccgjax.corpus.features.encoded import NONE
from ccgjax.models.taggers.batches import Batch
from ccgjax.models.taggers.scores import DISTANCE_CLASSES, IMPOSSIBLE, distance_classes

# Log-probabilities of each position's head. The root is its own head.
Arcs = Float[Array, "rows width width"]


class Biaffine(nn.Module):
    """It starts by giving every head the same score."""

    size: int

    @nn.compact
    def __call__(self, hidden: Float[Array, "rows width size"], batch: Batch) -> Arcs:
        rows, width, _ = hidden.shape
        roles = jax.nn.relu(nn.Dense(2 * self.size, name="roles")(hidden.reshape(rows * width, -1)))
        dependents, heads = jnp.split(roles, 2, -1)
        layer = nn.Dense(self.size + DISTANCE_CLASSES, kernel_init=nn.zeros, name="wishes")
        wanted, distances = jnp.split(layer(dependents).reshape(rows, width, -1), [self.size], -1)
        affinity = wanted @ heads.reshape(rows, width, -1).swapaxes(1, 2) * self.size**-0.5
        classes = jax.nn.one_hot(distance_classes(width), DISTANCE_CLASSES, dtype=hidden.dtype)
        scores = jnp.where(jnp.eye(width, dtype=bool), 0, affinity)
        scores += jnp.einsum("rdc,dhc->rdh", distances, classes)
        return jax.nn.log_softmax(jnp.where(_possible(batch), scores, IMPOSSIBLE))


def arc_losses(arcs: Arcs, batch: Batch, heads: Int[Array, "words"]) -> Float[Array, "rows width"]:
    """Zero where a word's head is unknown, or lies outside its segment."""
    true = heads[batch.word][:, :, None] == batch.word[:, None, :]
    return -jnp.where(true & _possible(batch), arcs, 0).sum(-1)


def _possible(batch: Batch) -> Bool[Array, "rows width width"]:
    together = batch.segment[:, :, None] == batch.segment[:, None, :]
    return together & (batch.word != NONE)[:, None, :]
