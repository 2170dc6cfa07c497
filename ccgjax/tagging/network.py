"""What all the taggers' networks share, with the layers for heads, relations, POS and lemmas."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Bool, Float, Int

from ccgjax.tagging.annotation import relation_scores
from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features import NONE
from ccgjax.tagging.scores import (
    DISTANCE_CLASSES,
    IMPOSSIBLE,
    LONGEST_WITH_HEADS,
    distance_class,
    distance_classes,
)

Parameters = dict[str, Any]  # nested, with arrays for leaves
# The Flax collection of tables that training leaves alone.
FIXED = "fixed"
# The collection in which a network with a head layer leaves its `Arcs`, and that layer's name.
ARCS, HEAD_LAYER = "arcs", "head_layer"
# The layer for POS tags, lemmas and relations, which leaves its "outputs" in that collection.
ANNOTATIONS = "annotations"

LogProbabilities = Float[Array, "rows width labels"]
# A label for each position, NONE if it has none; or a distribution over labels.
Targets = Int[Array, "rows width"] | Float[Array, "rows width labels"]


class Network(nn.Module):
    """A batch in, log-probabilities out. Segments that share a row never see each other.

    Dropout applies exactly when a "dropout" key is given.
    """

    labels: int

    # The sizes of the optional layers. They are fields only of the networks that can have them.
    head_size = 0
    annotations = cast("tuple[int, ...]", ())

    def __call__(self, batch: Batch) -> LogProbabilities:
        raise NotImplementedError

    def losses(self, batch: Batch, targets: Targets) -> Float[Array, "rows width"]:
        """Their sum over a segment is its negative log-likelihood."""
        return cross_entropy(self(batch), targets)

    @nn.nowrap
    def table(self, name: str) -> Any:
        """One of the fixed tables, or None if this model has none of that name."""
        return self.get_variable(FIXED, name)

    @nn.nowrap
    def drop(self, values: Array, rate: float) -> Array:
        return nn.Dropout(rate, deterministic=not self.has_rng("dropout"))(values)

    @nn.nowrap
    def output(self, hidden: Float[Array, "rows width size"]) -> LogProbabilities:
        prior = self.table("log_prior")  # training starts from the label frequencies
        layer = nn.Dense(self.labels, kernel_init=nn.initializers.normal(0.01), name="output")
        return jax.nn.log_softmax(flat(layer, hidden) + prior)

    @nn.nowrap
    def score_heads(self, hidden: Float[Array, "rows width size"], batch: Batch, size: int) -> None:
        if size:
            self.sow(ARCS, ARCS, Biaffine(size, name=HEAD_LAYER)(hidden, batch))

    @nn.nowrap
    def annotate(
        self, hidden: Float[Array, "rows width size"], labels: tuple[int, ...], size: int
    ) -> None:
        if labels:
            self.sow(ARCS, "outputs", Annotations(labels, size, name=ANNOTATIONS)(hidden))


def flat(layer: nn.Module, values: Float[Array, "rows width size"]) -> Array:
    """As one matrix: XLA's CPU gradients are much faster with a single batch axis."""
    return layer(values.reshape(-1, values.shape[-1])).reshape(*values.shape[:-1], -1)


def cross_entropy(scores: LogProbabilities, targets: Targets) -> Float[Array, "rows width"]:
    if targets.ndim == scores.ndim:
        return -(targets * scores).sum(-1)
    return -jnp.where(targets[..., None] == jnp.arange(scores.shape[-1]), scores, 0).sum(-1)


def shifted(values: Array, offset: int) -> Array:
    """At each position of a row, the value `offset` places to its right, round the row's ends."""
    return jnp.roll(values, -offset, axis=1)


def within_segment(segment: Int[Array, "rows width"], offset: int) -> Bool[Array, "rows width"]:
    """Whether the position `offset` places to the right is part of the same segment."""
    place = jnp.arange(segment.shape[1]) + offset
    inside_row = (place >= 0) & (place < segment.shape[1])
    return inside_row & (shifted(segment, offset) == segment) & (segment != NONE)


# Log-probabilities of each position's head. The root is its own head.
Arcs = Float[Array, "rows width width"]
# The scores of POS tags and edit scripts, and then the vectors that relations are scored from.
Outputs = Float[Array, "rows width outputs"]

WORD_LABEL_WEIGHT = 0.5  # of the loss of each tag and of the script, where the others have 1


class Biaffine(nn.Module):
    """score(dependent, head) = query · key / √size + the dependent's score for that distance.

    After Dozat and Manning (2017). At first, all heads score the same. The layer that gives the
    queries is stored as "wishes".
    """

    size: int

    @nn.compact
    def __call__(self, hidden: Float[Array, "rows width size"], batch: Batch) -> Arcs:
        rows, width, _ = hidden.shape
        roles = jax.nn.relu(nn.Dense(2 * self.size, name="roles")(hidden.reshape(rows * width, -1)))
        dependents, keys = jnp.split(roles, 2, -1)
        layer = nn.Dense(self.size + DISTANCE_CLASSES, kernel_init=nn.zeros, name="wishes")
        queries, distances = jnp.split(layer(dependents).reshape(rows, width, -1), [self.size], -1)
        affinity = queries @ keys.reshape(rows, width, -1).swapaxes(1, 2) * self.size**-0.5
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
