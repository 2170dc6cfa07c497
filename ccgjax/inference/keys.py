"""Random keys for bulk draws."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

Seed = UInt32[Array, "2"]


def philox_seed(key: PRNGKeyArray) -> Seed:
    return jax.random.bits(key, (2,), jnp.uint32)


def philox_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """A Philox key derived from any key. On CPUs it draws many times faster than Threefry."""
    return jax.random.wrap_key_data(philox_seed(key), impl="philox4x32")


def stream_uniform(
    seed: Seed, stream: Int[Array, ""] | int, shape: tuple[int, ...]
) -> Float[Array, "..."]:
    """Numbered streams are independent, and compile much faster than split keys."""
    key = jax.random.wrap_key_data(seed + jnp.uint32(stream), impl="philox4x32")
    return open_uniform(jax.random.bits(key, shape, jnp.uint32))


def open_uniform(bits: UInt32[Array, "..."]) -> Float[Array, "..."]:
    """On (0, 1), with all 32 bits kept near zero, where a tiny alpha's large draws come from."""
    return jnp.minimum((bits.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


def sentence_keys(key: PRNGKeyArray, index: Int[Array, "sentences"]) -> PRNGKeyArray:
    """Keys that depend on a sentence's place in the corpus, and not on its batch."""
    return jax.vmap(jax.random.fold_in, (None, 0))(philox_key(key), index)
