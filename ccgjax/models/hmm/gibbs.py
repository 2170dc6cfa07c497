"""The blocked Gibbs sampler (§4): all tags given the parameters, then the reverse."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.chain.algorithms import Cells, sample_paths
from ccgjax.chain.lattice import Lattice
from ccgjax.dirichlet.dense import log_gamma
from ccgjax.models.hmm.parameters import (
    Tables,
    TableTags,
    add_paths,
    as_chain,
    normalised,
    zero_counts,
)
from ccgjax.runtime.mesh import ONE_DEVICE, Shards, local


class Hyper(NamedTuple):
    concentrations: Tables  # α times the prior means
    tags: TableTags
    burn_in: int  # sweeps


class State(NamedTuple):
    hmm: Tables
    pooled: Tables  # counts, summed over the sweeps after burn-in
    sweeps: Int[Array, ""]


def init(means: Tables) -> State:
    return State(means, jax.tree.map(jnp.zeros_like, means), jnp.int32(0))


def step(
    key: PRNGKeyArray, state: State, batches: Lattice, hyper: Hyper, shards: Shards = ONE_DEVICE
) -> tuple[State, Float[Array, ""]]:
    """One sweep over stacked `batches`, and the log-likelihood of the parameters that it used.

    The two halves are compiled apart, so that the draw is the same program on any layout.
    """
    tag_key, parameter_key = jax.random.split(key)
    counts, log_likelihood = local(sample_counts(tag_key, state.hmm, batches, shards))
    return _advance(parameter_key, state, counts, hyper), log_likelihood


@jax.jit
def _advance(key: PRNGKeyArray, state: State, counts: Tables, hyper: Hyper) -> State:
    is_pooled = state.sweeps >= hyper.burn_in
    pooled = jax.tree.map(lambda total, new: total + is_pooled * new, state.pooled, counts)
    hmm = draw_parameters(key, jax.tree.map(jnp.add, hyper.concentrations, counts), hyper.tags)
    return State(hmm, pooled, state.sweeps + 1)


@jax.jit
def finalize(state: State, hyper: Hyper) -> Tables:
    """The posterior mean given the average counts of the pooled sweeps."""
    sweeps = jnp.maximum(state.sweeps - hyper.burn_in, 1)
    weights = jax.tree.map(lambda a, total: a + total / sweeps, hyper.concentrations, state.pooled)
    return normalised(weights, hyper.tags)


@partial(jax.jit, static_argnames="shards")
def sample_counts(
    key: PRNGKeyArray, hmm: Tables, batches: Lattice, shards: Shards = ONE_DEVICE
) -> tuple[Tables, Float[Array, ""]]:
    def on_device(shared: tuple[PRNGKeyArray, Tables], own: Lattice) -> tuple[Tables, Array]:
        key, hmm = shared

        def add_batch(counts: Tables, lattice: Lattice) -> tuple[Tables, Array]:
            paths, log_scales = sample_paths(key, *as_chain(hmm, lattice))
            return add_paths(counts, paths, lattice), log_scales.sum()

        counts, log_likelihoods = lax.scan(add_batch, zero_counts(hmm), own)
        return counts, log_likelihoods.sum()

    return shards.sum_rows(on_device, (key, hmm), batches)


def draw_parameters(key: PRNGKeyArray, alpha: Tables, tags: TableTags) -> Tables:
    """A Dirichlet draw for each tag's transitions, and for the words that it may emit."""
    flat, unflatten = ravel_pytree(alpha)
    transitions, (narrow, wide) = unflatten(log_gamma(key, flat))
    peak = wide.max(axis=0).at[tags].max(narrow)
    shifted = Tables(
        transitions - transitions.max(axis=1, keepdims=True),
        Cells(narrow - peak[tags], wide - peak),
    )
    return normalised(jax.tree.map(jnp.exp, shifted), tags)
