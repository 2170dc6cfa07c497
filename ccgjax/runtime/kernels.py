"""Two hints to XLA's CPU compiler, which let JAX code run as scalar loops at the speed of C's.

XLA runs a loop an operation at a time, at some 50 nanoseconds each, unless it finds the loop small.
Then it marks the loop, and compiles it into one function. `as_one_kernel` sets that mark itself.
Neither hint changes a result.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

T = TypeVar("T")
_MARK = "xla_cpu_small_call"


@cache
def has_kernels() -> bool:
    """Whether the backend is a CPU whose compiler still uses the mark, which is not documented."""

    def compiled() -> str:
        halve = jax.jit(lambda x: lax.while_loop(lambda x: x > 1, lambda x: x / 2, x))
        return halve.lower(np.float32(0)).compile().as_text() or ""

    with ThreadPoolExecutor(1) as pool:  # a new thread sees no mesh and no trace of the caller's
        return jax.default_backend() == "cpu" and _MARK in pool.submit(compiled).result()


def as_one_kernel(function: Callable[[T], T], state: T) -> T:
    """XLA cannot compile a scatter, a sort, a product of matrices or a reduction in `function`."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(state)

    # XLA aborts on a kernel with an input that it does not use. So it must not see which inputs are
    # constants, and each is also an output.
    def hidden(arrays: list) -> list:
        return [*map(lax.optimization_barrier, arrays)]

    @jax.jit
    def kernel(tables: list, arguments: list) -> tuple:
        return jax.core.eval_jaxpr(traced.jaxpr, tables, *arguments), hidden(tables)

    outputs = kernel(hidden(traced.consts), hidden(jax.tree.leaves(state)))
    outputs = set_xla_metadata(outputs, inlineable="false", **{_MARK: "true"})
    return jax.tree.unflatten(jax.tree.structure(shapes), lax.optimization_barrier(outputs)[0])


def stored(values: T) -> T:
    """The same values, computed once and now.

    On a CPU, XLA ignores `optimization_barrier`. It would compute the values anew for each use, and
    copy any table that they come from and that changes meanwhile. It does not fuse across a call.
    """
    if jax.default_backend() != "cpu":
        return values
    return set_xla_metadata(_barrier(values), inlineable="false")


_barrier = jax.jit(lax.optimization_barrier)
