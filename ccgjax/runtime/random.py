"""Philox keys for bulk draws, on one device or on a mesh.

jaxlib 0.10.2 cannot partition `mulhi`, which Philox is made of ("Unable to convert MHLO to
StableHLO"). So on a mesh, and only there, it is lowered as a 64-bit product: the same bits.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.interpreters import mlir
from jaxtyping import Array, ArrayLike, Float, Integer, Key, PRNGKeyArray, UInt32


@cache
def allow_philox_on_mesh() -> None:
    """The table of rules is private to JAX. A version that lacks it keeps its own lowering."""
    try:
        native = mlir._lowerings[lax.mulhi_p].rule
    except (AttributeError, KeyError, TypeError):
        return
    widened = mlir.lower_fun(_high_half, multiple_results=False)

    def lowered(context: Any, *operands: Any) -> Any:
        on_mesh = bool(jax.sharding.get_abstract_mesh().manual_axes)
        rule = widened if on_mesh and context.avals_out[0].dtype == jnp.uint32 else native
        return rule(context, *operands)

    mlir.register_lowering(lax.mulhi_p, lowered)


def _high_half(x: UInt32[Array, "..."], y: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    with jax.enable_x64():
        return (x.astype(jnp.uint64) * y.astype(jnp.uint64) >> 32).astype(jnp.uint32)


Seed = UInt32[Array, "2"]
Keys = Key[Array, "sentences"] | UInt32[Array, "sentences 2"]  # typed, or of the older kind


def philox_seed(key: PRNGKeyArray) -> Seed:
    return jax.random.bits(key, (2,), jnp.uint32)


def philox_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """A Philox key derived from any key. On CPUs it draws many times faster than Threefry."""
    return jax.random.wrap_key_data(philox_seed(key), impl="philox4x32")


def stream_uniform(
    seed: Seed, stream: Integer[Array, ""] | int, shape: tuple[int, ...]
) -> Float[Array, "..."]:
    """Numbered streams are independent, and compile much faster than split keys."""
    key = jax.random.wrap_key_data(seed + jnp.uint32(stream), impl="philox4x32")
    return open_uniform(jax.random.bits(key, shape, jnp.uint32))


def open_uniform(bits: UInt32[Array, "..."]) -> Float[Array, "..."]:
    """On (0, 1), with all 32 bits kept near zero, where a tiny alpha's large draws come from."""
    return jnp.minimum((bits.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


def sentence_keys(key: PRNGKeyArray, index: Integer[ArrayLike, "sentences"]) -> Keys:
    """Keys that depend on a sentence's place in the corpus, and not on its batch."""
    return jax.vmap(jax.random.fold_in, (None, 0))(philox_key(key), index)
