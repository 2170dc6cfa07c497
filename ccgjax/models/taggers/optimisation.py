"""One gradient step, for ordinary and for differentiable training alike."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ccgjax.corpus.features.encoded import NONE
from ccgjax.inference.keys import philox_key
from ccgjax.models.taggers.arcs import arc_losses
from ccgjax.models.taggers.batches import Batch
from ccgjax.models.taggers.network import ARCS, FIXED, Network, Parameters


class Supervision(NamedTuple):
    """Each word's label, and its head: another word's number, its own for a root, or NONE."""

    labels: Int[Array, "words"]
    heads: Int[Array, "words"]


Labels = Int[Array, "words"] | Float[Array, "words labels"]

# For gradients of a loss summed over words. The terms under the roots keep the updates
# differentiable where a gradient is zero, as it is for every word that a batch lacks.
OPTIMISERS = {
    "adam": optax.scale_by_adam(b2=0.98, eps=0.0, eps_root=1e-8),
    "adagrad": optax.scale_by_rss(initial_accumulator_value=0.1),
}


def word_losses(
    network: Network,
    parameters: Parameters,
    fixed: dict[str, Array],
    batch: Batch,
    labels: Labels | Supervision,
    key: PRNGKeyArray | None = None,
) -> Float[Array, "rows width"]:
    """Zero where a position predicts no word. `key` turns dropout on."""
    predicts = batch.word != NONE
    labels, heads = labels if isinstance(labels, Supervision) else (labels, None)
    targets = labels[batch.word]
    if labels.ndim == 1:
        targets = jnp.where(predicts, targets, NONE)
    rngs = None if key is None else {"dropout": philox_key(key)}
    variables = {"params": parameters, FIXED: fixed}
    losses, left = network.apply(
        variables, batch, targets, rngs=rngs, method="losses", mutable=[ARCS]
    )
    if heads is not None and left.get(ARCS):
        losses += arc_losses(left[ARCS][ARCS][0], batch, heads)
    return jnp.where(predicts, jnp.asarray(losses), 0)


def descend(
    parameters: Parameters, direction: Parameters, rate: ArrayLike, weight_decay: ArrayLike
) -> Parameters:
    """Weight decay is decoupled, as in AdamW, and spares biases and scales."""

    def moved(value: Array, change: Array) -> Array:
        change = change + weight_decay * value if value.ndim > 1 else change
        return (value - rate * change).astype(value.dtype)

    return jax.tree.map(moved, parameters, direction)
