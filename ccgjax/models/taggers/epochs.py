"""Training by epochs, with a running average of the weights."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.corpus.features.encoded import NONE, Encoded
from ccgjax.models.parallel import ONE_DEVICE, Shards, local
from ccgjax.models.taggers.batches import WIDTHS, Batch, Layout, gather
from ccgjax.models.taggers.labeller import Labeller
from ccgjax.models.taggers.network import Network, Parameters
from ccgjax.models.taggers.optimisation import (
    OPTIMISERS,
    Labels,
    Lessons,
    Supervision,
    descend,
    word_losses,
)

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


def run_epoch(
    key: PRNGKeyArray,
    progress: Progress,
    labeller: Labeller,
    encoded: Encoded,
    labels: Labels | Supervision | Lessons,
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
    labels: Labels | Supervision | Lessons,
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
