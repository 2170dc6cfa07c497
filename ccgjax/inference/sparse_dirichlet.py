"""Posterior draws from Dirichlets in which nearly every alpha is tiny.

A Gamma(α + n) draw is a Gamma(α) draw plus n exponential ones. The tiny alphas, of total A, are
drawn together as a gamma process (Bondesson 1982): its k-th jump is E_k · exp(-Γ_k / A), for
exponential E_k and Poisson arrival times Γ_k, and lands on an outcome in proportion to its alpha.
The jumps shrink so fast that a few thousand can stand for millions of Gamma draws.

The series stops at exp(-DEPTH). So a probability above exp(-30) is right to float32 precision, and
one far below that comes out as zero.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numba
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.inference.dirichlet import log_gamma, log_group_totals, spread
from ccgjax.inference.keys import philox_key, philox_seed, stream_uniform

DEPTH = 50
_TINY = 0.02  # above it, an outcome's jumps cost more than one Gamma draw
_LEAST_TOTAL = 10.0  # a lighter Dirichlet's whole mass could lie below the series


class SparsePrior(NamedTuple):
    """Many Dirichlets over one vector of outcomes. `group` says which each outcome is in."""

    group: Int[Array, "outcomes"]
    large: Int[Array, "large"]
    large_alpha: Float[Array, "large"]
    # Walker's alias table over the tiny outcomes: a column gives `own` with probability `keep`.
    own: Int[Array, "columns"]
    alias: Int[Array, "columns"]
    keep: Float[Array, "columns"]
    # 1 / A, once for each jump.
    decay: Float[Array, "jumps"]


def sparse_prior(
    alpha: Float[np.ndarray, "outcomes"], group: Int[np.ndarray, "outcomes"]
) -> SparsePrior:
    is_tiny = (alpha > 0) & (alpha < _TINY) & (np.bincount(group, alpha)[group] >= _LEAST_TOTAL)
    large, tiny = np.flatnonzero(~is_tiny & (alpha > 0)), np.flatnonzero(is_tiny)
    total = float(alpha[tiny].sum(dtype=np.float64))
    columns = 1 << len(tiny).bit_length()  # a power of two, so that random bits pick one evenly
    height, own = (np.pad(a, (0, columns - len(tiny))) for a in (alpha[tiny], tiny))
    keep, alias = _alias_table(height.astype(np.float64) * columns / (total or 1))
    jumps = math.ceil(DEPTH * total + 8 * math.sqrt(DEPTH * total)) + 30 if total else 0
    decay = np.full(jumps, min(1 / (total or 1), 1e30))
    arrays = group, large, alpha[large], own, own[alias], keep, decay
    return SparsePrior(*(jnp.asarray(a, "f4" if a.dtype.kind == "f" else "i4") for a in arrays))


def log_posterior_draw(
    key: PRNGKeyArray, prior: SparsePrior, observed: Int[Array, "observations"], groups: int
) -> Float[Array, "outcomes"]:
    """The log of one draw from each Dirichlet, after counting the `observed` outcomes."""
    large_key, tiny_key, column_key = jax.random.split(key, 3)
    seed, jumps = philox_seed(tiny_key), len(prior.decay)
    coin, gap = stream_uniform(seed, 0, (2, jumps))
    column = jax.random.bits(philox_key(column_key), (jumps,), jnp.uint32) & (len(prior.own) - 1)
    outcome = jnp.where(coin < prior.keep[column], prior.own[column], prior.alias[column])
    outcome = jnp.concatenate([outcome, observed])
    scale = jnp.exp(jnp.cumsum(jnp.log(gap)) * prior.decay)
    scale = jnp.pad(scale, (0, len(observed)), constant_values=1)
    size = -jnp.log1p(-stream_uniform(seed, 1, outcome.shape)) * scale

    large = log_gamma(large_key, prior.large_alpha)
    totals = jnp.logaddexp(
        log_group_totals(large, prior.group[prior.large], groups),
        jnp.log(jax.ops.segment_sum(size, prior.group[outcome], groups)),
    )
    added = jax.ops.segment_sum(size, outcome, len(prior.group))
    mass = jnp.log(added).at[prior.large].set(jnp.logaddexp(large, jnp.log(added[prior.large])))
    return mass - spread(jnp.where(totals > -jnp.inf, totals, 0), prior.group)


@numba.njit(cache=True)
def _alias_table(height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levels columns of mean height 1, by topping up each short one from a tall one."""
    keep, alias = np.ones(len(height)), np.zeros(len(height), np.int64)
    donor = 0
    for first in range(len(height)):
        column = first
        while column <= first and height[column] < 1:
            while donor < len(height) and height[donor] < 1:
                donor += 1
            if donor == len(height):
                return keep, alias  # what is left is level but for rounding
            keep[column], alias[column] = height[column], donor
            height[donor] -= 1 - height[column]
            column = donor  # if that made it short and the scan has passed it, it goes next
    return keep, alias
