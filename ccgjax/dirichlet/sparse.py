"""Posterior draws from Dirichlets in which nearly every alpha is tiny.

A Gamma(α + n) draw is a Gamma(α) draw plus a Gamma(n) draw. The tiny alphas, of total A, are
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
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.dirichlet.dense import log_gamma, log_normalise_groups
from ccgjax.runtime.compiled import allocating
from ccgjax.runtime.random import open_uniform, philox_key

DEPTH = 50
_TINY = 0.02  # above it, an outcome's jumps cost more than one Gamma draw
_LEAST_TOTAL = 10.0  # a lighter Dirichlet's whole mass could lie below the series


class SparsePrior(NamedTuple):
    """Many Dirichlets over one vector of outcomes. `group` says which each outcome is in."""

    group: Int[Array, "outcomes"]
    large: Int[Array, "large"]
    large_alpha: Float[Array, "large"]
    # Walker's alias table over the tiny outcomes. A column's own outcome, its alias, and the bits
    # of the float32 chance of its own lie together, so that a look-up misses the cache once.
    columns: Int[Array, "columns 3"]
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
    table = np.stack([own, own[alias], keep.astype("f4").view("i4")], 1, dtype="i4")
    arrays = group, large, alpha[large], table, decay
    return SparsePrior(*(jnp.asarray(a, "f4" if a.dtype.kind == "f" else "i4") for a in arrays))


class Counts(NamedTuple):
    """The outcomes that were seen, padded with counts of zero."""

    outcome: Int[Array | np.ndarray, "seen"]
    times: Int[Array | np.ndarray, "seen"]


def sparse_counts(counts: Int[np.ndarray, "outcomes"], size: int) -> Counts:
    """Padded to `size`, which is doubled until they fit."""
    seen = np.flatnonzero(counts > 0)
    while size < len(seen):
        size *= 2
    return Counts(*(np.pad(a, (0, size - len(seen))).astype("i4") for a in (seen, counts[seen])))


def posterior_draw(
    key: PRNGKeyArray, prior: SparsePrior, seen: Counts, groups: int
) -> tuple[Int[Array, "shares"], Float[Array, "shares"]]:
    """One draw from each Dirichlet's posterior, as outcomes and shares.

    An outcome's probability is the sum of its shares, and most outcomes have none.
    """
    gamma_key, jump_key = jax.random.split(key)
    bits = jax.random.bits(philox_key(jump_key), (4, len(prior.decay)), jnp.uint32)
    own, alias, keep = prior.columns[bits[0] & (len(prior.columns) - 1)].T
    coin, gap, size = open_uniform(bits[1:])
    jumped = jnp.where(coin < keep.view(jnp.float32), own, alias)
    jumps = jnp.log(-jnp.log1p(-size)) + jnp.cumsum(jnp.log(gap)) * prior.decay

    # XLA would fuse a concatenation or padding into the sampler, and then not vectorise it.
    drawn = len(prior.large) + len(seen.times)
    shapes = jnp.pad(prior.large_alpha, (0, len(seen.times) + -drawn % 32))
    shapes = shapes.at[jnp.arange(len(prior.large), drawn)].add(seen.times.astype(shapes.dtype))
    gammas = log_gamma(gamma_key, shapes)[:drawn]
    outcome = jnp.concatenate([prior.large, seen.outcome, jumped])
    return outcome, jnp.exp(
        log_normalise_groups(jnp.append(gammas, jumps), prior.group[outcome], groups)
    )


@allocating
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
