"""The layers that score each word's head, its relation to it, its POS tags and its lemma."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate, pairwise

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Bool, Float, Int

from ccgjax.tagging.annotation import relation_scores
from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features.encoded import NONE
from ccgjax.tagging.scores import (
    DISTANCE_CLASSES,
    IMPOSSIBLE,
    LONGEST_WITH_HEADS,
    distance_class,
    distance_classes,
)

# Log-probabilities of each position's head. The root is its own head.
Arcs = Float[Array, "rows width width"]
# The scores of POS tags and edit scripts, and then the vectors that relations are scored from.
Outputs = Float[Array, "rows width outputs"]

WORD_LABEL_WEIGHT = 0.5  # of the loss of each tag and of the script, where the others have 1


class Biaffine(nn.Module):
    """Dozat and Manning (2017), with a term for distance. At first, all heads score the same."""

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


class Annotations(nn.Module):
    """`labels` are an `Annotator`'s sizes. Its relations are scored later, given the heads."""

    labels: tuple[int, ...]
    size: int

    @nn.compact
    def __call__(self, hidden: Float[Array, "rows width size"]) -> Outputs:
        small, relations = nn.initializers.normal(0.02), self.labels[3]
        self.param("distances", small, (DISTANCE_CLASSES, self.size), jnp.float32)
        self.param("kernel", nn.initializers.normal(0.1), (self.size, relations), jnp.float32)
        self.param("bias", nn.initializers.zeros, (relations,), jnp.float32)
        layer = nn.Dense(sum(self.labels[:3]) + 2 * self.size, kernel_init=small, name="outputs")
        return layer(hidden.reshape(-1, hidden.shape[-1])).reshape(*hidden.shape[:2], -1)


def annotation_losses(
    layer: Mapping[str, Array],
    sizes: tuple[int, ...],
    outputs: Outputs,
    batch: Batch,
    heads: Int[Array, "words"],
    labels: Int[Array, "words 4"],
) -> Float[Array, "rows width"]:
    """A relation is learned for the true head, where that is in the same segment."""
    targets, bounds = labels[batch.word], [0, *accumulate(sizes[:3])]
    losses = jnp.zeros(batch.word.shape)
    for kind, (start, end) in enumerate(pairwise(bounds)):
        losses += WORD_LABEL_WEIGHT * _loss(outputs[..., start:end], targets[..., kind])
    true = (heads[batch.word][:, :, None] == batch.word[:, None, :]) & _possible(batch)
    dependents, governors = jnp.split(outputs[..., bounds[-1] :], 2, -1)
    reach = LONGEST_WITH_HEADS
    classes = jnp.asarray(distance_class(np.arange(-reach, reach + 1)))
    distances = classes[reach + jnp.clip(heads[batch.word] - batch.word, -reach, reach)]
    scores = relation_scores(layer, dependents, true.astype(outputs.dtype) @ governors, distances)
    return losses + _loss(scores, jnp.where(true.any(-1), targets[..., 3], NONE))


def _loss(scores: Array, targets: Int[Array, "rows width"]) -> Float[Array, "rows width"]:
    if not scores.shape[-1]:
        return jnp.zeros(targets.shape)
    true = targets[..., None] == jnp.arange(scores.shape[-1])
    return -jnp.where(true, jax.nn.log_softmax(scores), 0).sum(-1)


def _possible(batch: Batch) -> Bool[Array, "rows width width"]:
    together = batch.segment[:, :, None] == batch.segment[:, None, :]
    return together & (batch.word != NONE)[:, None, :]
