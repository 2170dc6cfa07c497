"""Training a network: one gradient step, and epochs with a running average of the weights."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ccgjax.runtime import messages
from ccgjax.runtime.mesh import ONE_DEVICE, Shards, local
from ccgjax.runtime.random import philox_key
from ccgjax.tagging.batches import WIDTHS, Batch, Layout, gather, shuffled_batches
from ccgjax.tagging.features import NONE, Encoded
from ccgjax.tagging.labeller import BATCH_SIZE, Labeller
from ccgjax.tagging.network import (
    ANNOTATIONS,
    ARCS,
    FIXED,
    Network,
    Parameters,
    annotation_losses,
    arc_losses,
    cross_entropy,
)


class Supervision(NamedTuple):
    """Each word's label, and its head: another word's number, its own for a root, or NONE."""

    labels: Int[Array, "words"]
    heads: Int[Array, "words"]
    # An annotator's labels, after the heads that a parser prints, which the relations belong to.
    annotations: tuple[Int[Array, "words"], Int[Array, "words 4"]] | None = None
    # A teacher's candidates, and their shares of each word's target.
    soft: tuple[Int[Array, "words candidates"], Float[Array, "words candidates"]] | None = None
    # A pytree that gives further losses, from the scores with and without dropout and the batch.
    chart: Callable[[Array, Callable[[], Array], Batch], Array] | None = None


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
    labels, heads, annotations, soft, chart = (
        labels if isinstance(labels, Supervision) else (labels, None, None, None, None)
    )
    targets = labels[batch.word]
    if labels.ndim == 1:
        targets = jnp.where(predicts, targets, NONE)
    if soft is not None:
        targets = _softened(targets, soft[0][batch.word], soft[1][batch.word], network.labels)
    rngs = None if key is None else {"dropout": philox_key(key)}
    variables = {"params": parameters, FIXED: fixed}
    apply = partial(network.apply, variables, batch, mutable=[ARCS])
    if chart is None:
        losses, left = apply(targets, rngs=rngs, method="losses")
    else:
        scores, left = apply(rngs=rngs)
        losses = cross_entropy(scores, targets) + chart(scores, lambda: apply()[0], batch)
    if heads is not None and ARCS in left.get(ARCS, ()):
        losses += arc_losses(left[ARCS][ARCS][0], batch, heads)
    if annotations is not None:
        layer, sizes = parameters[ANNOTATIONS], network.annotations
        outputs = left[ARCS]["outputs"][0]
        losses += annotation_losses(layer, sizes, outputs, batch, *annotations)
    return jnp.where(predicts, jnp.asarray(losses), 0)


def _softened(
    own: Int[Array, "rows width"],
    candidates: Int[Array, "rows width candidates"],
    shares: Float[Array, "rows width candidates"],
    labels: int,
) -> Float[Array, "rows width labels"]:
    """A word's own label gets what the shares leave."""
    targets = jax.nn.one_hot(own, labels) * (1 - shares.sum(-1, keepdims=True))
    for rank in range(candidates.shape[-1]):
        targets += jax.nn.one_hot(candidates[..., rank], labels) * shares[..., rank, None]
    return targets


def descend(
    parameters: Parameters, direction: Parameters, rate: ArrayLike, weight_decay: ArrayLike
) -> Parameters:
    """Weight decay is decoupled, as in AdamW, and spares biases and scales."""

    def moved(value: Array, change: Array) -> Array:
        change = change + weight_decay * value if value.ndim > 1 else change
        return (value - rate * change).astype(value.dtype)

    return jax.tree.map(moved, parameters, direction)


# The average weighs update t of T by (t / T) ** AVERAGING_POWER (Shamir and Zhang 2013). It does
# the work of annealing the rate to zero without knowing T, so training may stop at any epoch.
AVERAGING_POWER = 8
# A small corpus gets smaller batches, so that an epoch still has this many updates.
LEAST_UPDATES = 64
GRADIENT_NORM_LIMIT = 1.0  # for each position in the batch


class Schedule(NamedTuple):
    """After `warmup` updates of linear growth, the rate is learning_rate / (1 + decay × epochs)."""

    learning_rate: float
    warmup: int
    decay: float
    weight_decay: float


class Progress(NamedTuple):
    parameters: Parameters
    averaged: Parameters
    moments: optax.OptState
    updates: Int[Array, ""]
    epochs: Int[Array, ""]


def start(parameters: Parameters, optimiser: str) -> Progress:
    zero = jnp.zeros((), jnp.int32)
    return Progress(parameters, parameters, OPTIMISERS[optimiser].init(parameters), zero, zero)


def fitting_batch_size(wanted: int, positions: int) -> int:
    size = wanted
    while size > 2 * WIDTHS[0] and size * LEAST_UPDATES > positions:
        size //= 2
    return size


def epoch_batches(key: PRNGKeyArray, encoded: Encoded, size: int = BATCH_SIZE) -> list[Layout]:
    """All of `encoded`, shuffled, in batches of at most `size` positions."""
    size, segments = fitting_batch_size(size, len(encoded.word)), encoded.segment[-1] + 1
    return shuffled_batches(encoded, np.arange(segments), size, host_generator(key))


def fit(
    task: str,
    keys: Sequence[PRNGKeyArray],
    labeller: Labeller,
    encoded: Encoded,
    labels: Labels | Supervision,
    optimiser: str,
    schedule: Schedule,
    batches: Callable[[PRNGKeyArray, Encoded], list[Layout]] = epoch_batches,
) -> Labeller:
    """Trains a helper tagger for one epoch a key, and gives it the average of its weights.

    `task` names it while its progress is shown.
    """
    state = start(labeller.parameters, optimiser)
    with messages.progress(0, len(keys), task) as show:
        for epoch, key in enumerate(keys, 1):
            began, layouts = time.monotonic(), batches(key, encoded)
            state, loss = run_epoch(
                key, state, labeller, encoded, labels, layouts, optimiser, schedule
            )
            show(epoch, time.monotonic() - began, {"loss": loss / max(1, len(encoded.word))})
    return replace(labeller, parameters=state.averaged)


def run_epoch(
    key: PRNGKeyArray,
    progress: Progress,
    labeller: Labeller,
    encoded: Encoded,
    labels: Labels | Supervision,
    layouts: list[Layout],
    optimiser: str,
    schedule: Schedule,
    shards: Shards = ONE_DEVICE,
    cooling: tuple[float, float] = (1.0, 1.0),
    gains: dict[str, float] | None = None,
) -> tuple[Progress, float]:
    """Returns the summed loss too.

    The rate is multiplied by a factor that goes from one `cooling` to the other, and for each
    layer that `gains` names, by its gain.
    """
    progress = jax.tree.map(jnp.copy, progress)  # the updates reuse its memory
    progress, fixed, labels = shards.everywhere((progress, labeller.fixed, labels))
    losses = []
    for done, layout in enumerate(layouts):
        data = fixed, gather(encoded, layout), labels
        share = done / len(layouts)
        factor = cooling[0] + share * (cooling[1] - cooling[0])
        cooled = schedule._replace(learning_rate=factor * schedule.learning_rate)
        progress, loss = update(
            labeller.network, optimiser, shards, key, progress, *data, cooled, share, gains
        )
        losses.append(loss)
    progress = local(progress)
    return progress._replace(epochs=progress.epochs + 1), float(np.sum(jax.device_get(losses)))


@partial(jax.jit, static_argnames=("network", "optimiser", "shards"), donate_argnames="progress")
def update(
    network: Network,
    optimiser: str,
    shards: Shards,
    key: PRNGKeyArray,
    progress: Progress,
    fixed: dict[str, Array],
    batch: Batch,
    labels: Labels | Supervision,
    schedule: Schedule,
    epoch_share: float,
    gains: dict[str, float] | None = None,
) -> tuple[Progress, Float[Array, ""]]:
    updates = progress.updates + 1

    def on_device(shared: tuple, rows: Batch) -> tuple[Array, Parameters]:
        parameters, fixed, labels, dropout = shared

        def loss(parameters: Parameters) -> Array:
            return word_losses(network, parameters, fixed, rows, labels, shards.fold(dropout)).sum()

        return jax.value_and_grad(loss)(parameters)

    shared = progress.parameters, fixed, labels, jax.random.fold_in(key, updates)
    loss, gradient = shards.sum_rows(on_device, shared, _padded(batch, shards.count))
    clip = optax.clip_by_global_norm(GRADIENT_NORM_LIMIT * batch.word.size)
    gradient, _ = clip.update(gradient, optax.EmptyState())
    direction, moments = OPTIMISERS[optimiser].update(gradient, progress.moments)
    for layer, gain in (gains or {}).items():
        direction[layer] = optax.tree.scale(gain, direction[layer])
    warmth = jnp.minimum(updates / (schedule.warmup + 1), 1)
    rate = warmth * schedule.learning_rate / (1 + schedule.decay * (progress.epochs + epoch_share))
    parameters = descend(progress.parameters, direction, rate, schedule.weight_decay)
    share = (AVERAGING_POWER + 1) / (AVERAGING_POWER + updates)
    averaged = optax.incremental_update(parameters, progress.averaged, share)
    return Progress(parameters, averaged, moments, updates, progress.epochs), loss


def _padded(batch: Batch, devices: int) -> Batch:
    """With empty rows, until every device has as many."""
    if not (spare := -len(batch.word) % devices):
        return batch

    def extended(part: Array, value: int) -> Array:
        return jnp.concatenate([part, jnp.full((spare, *part.shape[1:]), value, part.dtype)])

    return Batch(*map(extended, batch, (0, NONE, NONE)))


def host_generator(key: PRNGKeyArray) -> np.random.Generator:
    """For shuffling, which happens before the arrays reach a device."""
    return np.random.default_rng(np.asarray(jax.random.key_data(key)))
