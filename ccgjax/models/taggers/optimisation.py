"""One gradient step, for ordinary and for differentiable training alike."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ccgjax.corpus.features.encoded import NONE
from ccgjax.inference.keys import philox_key
from ccgjax.models.taggers.arcs import annotation_losses, arc_losses
from ccgjax.models.taggers.batches import Batch
from ccgjax.models.taggers.network import ANNOTATIONS, ARCS, FIXED, Network, Parameters


class Supervision(NamedTuple):
    """Each word's label, and its head: another word's number, its own for a root, or NONE."""

    labels: Int[Array, "words"]
    heads: Int[Array, "words"]


class Lessons(NamedTuple):
    """`Supervision`, with an annotator's labels, and a teacher's candidates with their shares."""

    labels: Int[Array, "words"]
    heads: Int[Array, "words"]
    # The heads that a parser prints, which the relations belong to, and the labels.
    annotations: tuple[Int[Array, "words"], Int[Array, "words 4"]] | None
    soft: tuple[Int[Array, "words rivals"], Float[Array, "words rivals"]] | None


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
    labels: Labels | Supervision | Lessons,
    key: PRNGKeyArray | None = None,
) -> Float[Array, "rows width"]:
    """Zero where a position predicts no word. `key` turns dropout on."""
    predicts = batch.word != NONE
    annotations, soft = labels[2:] if isinstance(labels, Lessons) else (None, None)
    labels, heads = labels[:2] if isinstance(labels, Supervision | Lessons) else (labels, None)
    targets = labels[batch.word]
    if labels.ndim == 1:
        targets = jnp.where(predicts, targets, NONE)
    if soft is not None:
        targets = _softened(targets, soft[0][batch.word], soft[1][batch.word], network.labels)
    rngs = None if key is None else {"dropout": philox_key(key)}
    variables = {"params": parameters, FIXED: fixed}
    losses, left = network.apply(
        variables, batch, targets, rngs=rngs, method="losses", mutable=[ARCS]
    )
    if heads is not None and ARCS in left.get(ARCS, ()):
        losses += arc_losses(left[ARCS][ARCS][0], batch, heads)
    if annotations is not None:
        layer, sizes = parameters[ANNOTATIONS], getattr(network, "annotations", ())
        outputs = left[ARCS]["outputs"][0]
        losses += annotation_losses(layer, sizes, outputs, batch, *annotations)
    return jnp.where(predicts, jnp.asarray(losses), 0)


def _softened(
    own: Int[Array, "rows width"],
    rivals: Int[Array, "rows width rivals"],
    shares: Float[Array, "rows width rivals"],
    labels: int,
) -> Float[Array, "rows width labels"]:
    """A word's own label gets what the shares leave."""
    targets = jax.nn.one_hot(own, labels) * (1 - shares.sum(-1, keepdims=True))
    for rank in range(rivals.shape[-1]):
        targets += jax.nn.one_hot(rivals[..., rank], labels) * shares[..., rank, None]
    return targets


def descend(
    parameters: Parameters, direction: Parameters, rate: ArrayLike, weight_decay: ArrayLike
) -> Parameters:
    """Weight decay is decoupled, as in AdamW, and spares biases and scales."""

    def moved(value: Array, change: Array) -> Array:
        change = change + weight_decay * value if value.ndim > 1 else change
        return (value - rate * change).astype(value.dtype)

    return jax.tree.map(moved, parameters, direction)
