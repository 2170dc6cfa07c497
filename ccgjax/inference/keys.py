"""Random keys for bulk draws."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray


def philox_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """A Philox key derived from any key. On CPUs it draws many times faster than Threefry."""
    return jax.random.wrap_key_data(jax.random.bits(key, (2,), jnp.uint32), impl="philox4x32")


def sentence_keys(key: PRNGKeyArray, index: Int[Array, "sentences"]) -> PRNGKeyArray:
    """Keys that depend on a sentence's place in the corpus, and not on its batch."""
    return jax.vmap(jax.random.fold_in, (None, 0))(philox_key(key), index)
