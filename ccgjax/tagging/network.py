"""What all the taggers' networks share."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Bool, Float, Int

from ccgjax.tagging.batches import Batch
from ccgjax.tagging.biaffine import Annotations, Biaffine
from ccgjax.tagging.features.encoded import NONE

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
