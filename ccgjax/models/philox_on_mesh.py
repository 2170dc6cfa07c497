"""Lets Philox keys draw inside `shard_map`.

jaxlib 0.10.2 cannot partition `mulhi`, which Philox is made of ("Unable to convert MHLO to
StableHLO"). So on a mesh, and only there, it is lowered as a 64-bit product: the same bits.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.interpreters import mlir
from jaxtyping import Array, UInt32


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
