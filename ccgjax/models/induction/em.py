"""Inside-outside (§3.2), as pure functions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ccgjax.forest.outside import log_partition
from ccgjax.forest.packed import Forest
from ccgjax.models.induction.events import CERTAIN, Outcomes


class Batch(NamedTuple):
    forest: Forest
    copies: Int[Array, "strings"]  # how often each occurs in the corpus; 0 for padding
    lengths: Int[Array, "strings"]


class Expectations(NamedTuple):
    """Summed over the sentences that have a parse."""

    counts: Float[Array, "productions"]
    log_likelihood: Float[Array, ""]
    sentences: Int[Array, ""]
    tokens: Int[Array, ""]


def expectations(weights: Float[Array, "productions"], batch: Batch) -> Expectations:
    """The E-step: a production's expected count is the log-likelihood's slope in its log weight."""

    def log_likelihood(weights: Float[Array, "productions"]) -> tuple[Array, Array]:
        scores = log_partition(batch.forest, weights)
        copies = jnp.where(scores > -jnp.inf, batch.copies, 0)
        return jnp.sum(copies * jnp.where(copies > 0, scores, 0)), copies

    (total, copies), counts = jax.value_and_grad(log_likelihood, has_aux=True)(weights)
    return Expectations(counts, total, copies.sum(), copies @ batch.lengths)


@jax.jit
def maximise(
    counts: Float[Array, "productions"], outcomes: Outcomes
) -> Float[Array, "productions"]:
    """The M-step: each production's log probability, from relative frequencies."""
    drawn = jnp.zeros(len(outcomes.distribution)).at[outcomes.drawn].add(counts[:, None])
    return _log_probabilities(drawn, outcomes)


@jax.jit
def uniform(outcomes: Outcomes) -> Float[Array, "productions"]:
    return _log_probabilities(jnp.ones(len(outcomes.distribution)), outcomes)


def _log_probabilities(
    drawn: Float[Array, "outcomes"], outcomes: Outcomes
) -> Float[Array, "productions"]:
    totals = jax.ops.segment_sum(drawn, outcomes.distribution, len(drawn))[outcomes.distribution]
    logs = jnp.log(drawn) - jnp.log(jnp.where(totals > 0, totals, 1))
    return logs.at[CERTAIN].set(0)[outcomes.drawn].sum(axis=1)
