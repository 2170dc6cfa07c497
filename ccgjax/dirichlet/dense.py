"""Dirichlet draws in log space.

With a concentration of 1e-4 nearly every Gamma draw is below the smallest float, so
`jax.random.dirichlet` returns exact zeros. `jax.random.loggamma` avoids that, but loops over
entries one by one. Here the rejection sampler of Marsaglia and Tsang (2000) runs on whole arrays.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Integer, PRNGKeyArray, Real

from ccgjax.errors import InputError
from ccgjax.runtime.random import Seed, philox_seed, stream_uniform


@partial(jax.jit, static_argnames="shape")
def sample(
    key: PRNGKeyArray,
    alpha: Real[ArrayLike, "*rows outcomes"] | list,
    shape: tuple[int, ...] | None = None,
) -> Float[Array, "*batch outcomes"]:
    """The logs of Dirichlet draws, which stay finite however small the concentrations are.

    Args:
        key: a JAX key.
        alpha: concentrations `[..., outcomes]`. An outcome whose concentration is 0 is impossible.
        shape: the batch shape of the result, to which that of `alpha` is broadcast.

    Returns:
        Log-probabilities `[..., outcomes]` in float32, with a reparameterised gradient in `alpha`.
        They are NaN where a concentration is negative or not finite.

    Examples:
        >>> import jax, jax.numpy as jnp
        >>> logs = sample(jax.random.key(0), jnp.full(3, 1e-6), (2,))
        >>> jnp.isfinite(logs).all().item(), jnp.exp(logs).sum(-1).tolist()
        (True, [1.0, 1.0])
    """
    given = jnp.asarray(alpha, jnp.float32)
    if not given.ndim:
        raise InputError("expected the shape [..., outcomes], got a number", "alpha")
    if shape is not None:
        given = jnp.broadcast_to(given, (*shape, given.shape[-1]))
    # The rejection sampler would never accept a draw for a bad concentration.
    is_sound = (given >= 0) & (given < jnp.inf)
    draws = log_gamma(key, jnp.where(is_sound & (given > 0), given, 0))
    peak = lax.stop_gradient(draws).max(-1, keepdims=True)
    # Tiny concentrations give draws so far below zero that only their differences have precision.
    draws = _divide(draws, peak)
    logs = _divide(draws, jax.nn.logsumexp(draws, axis=-1, keepdims=True))
    return jnp.where(is_sound.all(-1, keepdims=True), logs, jnp.nan)


def log_gamma(key: PRNGKeyArray, alpha: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The logs of Gamma(alpha, 1) draws; minus infinity where alpha is zero."""
    flat = jnp.ravel(alpha).astype(jnp.float32)
    seed = philox_seed(key)
    # Gamma(a) = Gamma(a + 1) * U ** (1 / a), and the sampler needs a shape of at least one.
    boost = jnp.log1p(-stream_uniform(seed, 0, flat.shape)) / flat
    draws = _log_gamma_above_one(seed, flat + 1) + boost
    return jnp.where(flat > 0, draws, -jnp.inf).reshape(alpha.shape)


def log_dirichlet(
    key: PRNGKeyArray, alpha: Float[Array, "*batch outcomes"]
) -> Float[Array, "*batch outcomes"]:
    """The log of one draw from each row's Dirichlet distribution."""
    draws = log_gamma(key, alpha)
    return _divide(draws, jax.nn.logsumexp(draws, axis=-1, keepdims=True))


def log_normalise_groups(
    log_weights: Float[Array, "entries"], group: Int[Array, "entries"], groups: int
) -> Float[Array, "entries"]:
    """Normalises within each group: of `log_gamma` draws, this makes ragged Dirichlet draws.

    Outcomes that are never looked at may be pooled into one entry, with their alphas summed.
    """
    return _divide(log_weights, spread(log_group_totals(log_weights, group, groups), group))


def log_group_totals(
    log_weights: Float[Array, "entries"], group: Int[Array, "entries"], groups: int
) -> Float[Array, "groups"]:
    peak = jax.ops.segment_max(log_weights, group, groups)
    shares = jnp.exp(_divide(log_weights, peak[group]))
    return peak + jnp.log(jax.ops.segment_sum(shares, group, groups))


def spread(table: Float[Array, "groups"], group: Int[Array, "entries"]) -> Float[Array, "entries"]:
    """`table[group]`. The scatter stops XLA from computing the table again for every entry."""
    return jnp.zeros_like(table).at[jnp.arange(len(table))].add(table)[group]


def _divide(log_part: Float[Array, "..."], log_total: Float[Array, "..."]) -> Float[Array, "..."]:
    return jnp.where(jnp.isneginf(log_part), -jnp.inf, log_part - log_total)


def _attempt(
    seed: Seed, number: Integer[Array, ""] | int, shape: Float[Array, "n"]
) -> tuple[Float[Array, "n"], Bool[Array, "n"]]:
    """One round of the rejection sampler: log draws, and which of them stand."""
    for_normal, uniform = (stream_uniform(seed, 2 * number + i, shape.shape) for i in (0, 1))
    d = shape - 1 / 3
    x = 2**0.5 * lax.erf_inv(jnp.maximum(2 * for_normal - 1, 2.0**-24 - 1))
    step = x * lax.rsqrt(9 * d)
    log_v = 3 * jnp.log1p(step)  # NaN below -1, and then the comparison rejects
    bound = x * x / 2 + d * (log_v - step * (3 + step * (3 + step)))
    return jnp.log(d) + log_v, jnp.log(uniform) < bound


@jax.custom_jvp
def _log_gamma_above_one(seed: Seed, shape: Float[Array, "n"]) -> Float[Array, "n"]:
    """Under 5% of a first round is rejected, so later rounds retry one entry in every 32.

    The entries stand in columns of 32, and a column's rejections are the bits of one integer.
    """
    columns = -(-shape.size // 32)
    padded = jnp.pad(shape, (0, 32 * columns - shape.size), constant_values=1e4)
    draws, accepted = _attempt(seed, 1, padded)
    # Marking the draws keeps XLA from fusing the sampler into the sum, which it cannot vectorise.
    draws = jnp.where(accepted, draws, jnp.nan)
    bit = jnp.uint32(1) << jnp.arange(32, dtype=jnp.uint32)[:, None]
    rejected = jnp.where(jnp.isnan(draws).reshape(32, columns), bit, 0).sum(0, dtype=jnp.uint32)

    def retry(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, draws, rejected = carry
        row = lax.population_count(~rejected & (rejected - 1))  # of the lowest bit; 32 if none
        entry = row.astype(jnp.int32) * columns + jnp.arange(columns, dtype=jnp.int32)
        fresh, accepted = _attempt(seed, number, padded.at[entry].get(mode="clip"))
        draws = draws.at[entry].set(fresh, mode="drop")
        return number + 1, draws, jnp.where(accepted, rejected & (rejected - 1), rejected)

    draws = lax.while_loop(lambda carry: carry[2].any(), retry, (jnp.uint32(2), draws, rejected))[1]
    return draws[: shape.size]


@_log_gamma_above_one.defjvp
def _implicit_gradient(given: tuple, tangents: tuple) -> tuple[Array, Array]:
    """A draw moves so as to keep its quantile (Figurnov, Mohamed and Mnih 2018)."""
    logs = _log_gamma_above_one(*given)
    draws = jnp.exp(logs)
    return logs, tangents[1] * lax.random_gamma_grad(given[1], draws) / draws
