"""Dirichlet draws in log space.

With a concentration of 1e-4 nearly every Gamma draw is below the smallest float, so
`jax.random.dirichlet` returns exact zeros. `jax.random.loggamma` avoids that, but loops over
entries one by one. Here the rejection sampler of Marsaglia and Tsang (2000) runs on whole arrays.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax.inference.keys import philox_key


def log_gamma(key: PRNGKeyArray, alpha: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The logs of Gamma(alpha, 1) draws; minus infinity where alpha is zero."""
    flat = jnp.ravel(alpha).astype(jnp.float32)
    boost_key, key = jax.random.split(philox_key(key))
    # Gamma(a) = Gamma(a + 1) * U ** (1 / a), and the sampler needs a shape of at least one.
    boost = jnp.log1p(-_uniform(boost_key, flat.shape)) / flat
    draws = _log_gamma_above_one(key, flat + 1) + boost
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
    peak = jax.ops.segment_max(log_weights, group, groups)
    shifted = _divide(log_weights, peak[group])
    return _divide(shifted, jnp.log(jax.ops.segment_sum(jnp.exp(shifted), group, groups))[group])


def _divide(log_part: Float[Array, "..."], log_total: Float[Array, "..."]) -> Float[Array, "..."]:
    return jnp.where(jnp.isneginf(log_part), -jnp.inf, log_part - log_total)


def _uniform(key: PRNGKeyArray, shape: tuple[int, ...]) -> Float[Array, "..."]:
    """On (0, 1), with all 32 bits kept near zero, where a tiny alpha's large draws come from."""
    bits = jax.random.bits(key, shape, jnp.uint32)
    return jnp.minimum((bits.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


def _attempt(
    key: PRNGKeyArray, shape: Float[Array, "n"]
) -> tuple[Float[Array, "n"], Bool[Array, "n"]]:
    """One round of the rejection sampler: log draws, and which of them stand."""
    normal_key, uniform_key = jax.random.split(key)
    d = shape - 1 / 3
    x = jax.random.normal(normal_key, shape.shape, jnp.float32)
    step = x * lax.rsqrt(9 * d)
    log_v = 3 * jnp.log1p(step)  # NaN below -1, and then the comparison rejects
    bound = x * x / 2 + d * (log_v - step * (3 + step * (3 + step)))
    return jnp.log(d) + log_v, jnp.log(_uniform(uniform_key, shape.shape)) < bound


def _log_gamma_above_one(key: PRNGKeyArray, shape: Float[Array, "n"]) -> Float[Array, "n"]:
    """Under 5% of a first round is rejected, so later rounds retry one entry in every 32.

    The entries stand in columns of 32, and a column's rejections are the bits of one integer.
    """
    columns = -(-shape.size // 32)
    padded = jnp.pad(shape, (0, 32 * columns - shape.size), constant_values=1e4)
    first_key, key = jax.random.split(key)
    draws, accepted = _attempt(first_key, padded)
    bit = jnp.uint32(1) << jnp.arange(32, dtype=jnp.uint32)[:, None]
    rejected = jnp.where(accepted.reshape(32, columns), 0, bit).sum(0, dtype=jnp.uint32)

    def retry(carry: tuple[PRNGKeyArray, Array, Array]) -> tuple[PRNGKeyArray, Array, Array]:
        key, draws, rejected = carry
        key, attempt_key = jax.random.split(key)
        row = lax.population_count(~rejected & (rejected - 1))  # of the lowest bit; 32 if none
        entry = row.astype(jnp.int32) * columns + jnp.arange(columns, dtype=jnp.int32)
        fresh, accepted = _attempt(attempt_key, padded.at[entry].get(mode="clip"))
        draws = draws.at[entry].set(fresh, mode="drop")
        return key, draws, jnp.where(accepted, rejected & (rejected - 1), rejected)

    draws = lax.while_loop(lambda carry: carry[2].any(), retry, (key, draws, rejected))[1]
    return draws[: shape.size]
