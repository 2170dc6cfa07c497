"""Sums by index, with a float scatter-add or without one.

A GPU adds scattered floats in whatever order they arrive. The `sorted` reduction sorts by index,
sums each run of equal indices in a fixed order, and writes to each place once.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

REDUCTIONS = ("scatter", "sorted")
UNCHECKED: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}

Vector = Float[Array, "places"]
Values = Float[Array, "values"]
Index = Int[Array, "values"]
Parts = tuple[Array, ...]


def take(table: ArrayLike, index: ArrayLike | tuple[ArrayLike, ...]) -> Array:
    return jnp.asarray(table).at[index].get(**UNCHECKED)


def stored(values: Array) -> Array:
    """The same values, computed once and now.

    On a CPU, XLA ignores `optimization_barrier`. It would compute the values anew for each use, and
    copy any table that they come from and that changes meanwhile. It does not fuse across a
    scatter, even one that writes nothing.
    """
    if jax.default_backend() != "cpu":
        return values
    beyond = np.arange(2, dtype=np.int32) + len(values)
    return values.at[beyond].set(0, mode="drop", unique_indices=True)


def running_total(counts: Int[Array, "counts"]) -> Int[Array, "counts"]:
    """As `cumsum`, in half the time. It is exact up to 2 ** 24."""
    rows = jnp.pad(counts, (0, -len(counts) % 32)).reshape(-1, 32).astype(jnp.float32)
    within = jnp.dot(rows, np.tri(32, dtype=np.float32).T, precision="highest").astype(jnp.int32)
    before = jnp.cumsum(within[:, -1], dtype=jnp.int32) - within[:, -1]
    return (within + before[:, None]).ravel()[: len(counts)]


def add_at(total: Vector, index: Index, values: Values, reduction: str) -> Vector:
    if reduction == "scatter":
        return total.at[index].add(values, **UNCHECKED)
    return _by_runs(lambda a, b: (a[0] + b[0],), (total,), index, (values,))[0]


def add_exp_at(peak: Vector, mass: Vector, index: Index, logs: Values, reduction: str) -> Parts:
    """Adds exp(logs) to sums that are kept as exp(peak) * mass. Peaks are finite."""
    if reduction == "scatter":
        old = stored(take(peak, index))
        peak = peak.at[index].max(jnp.maximum(logs, old), **UNCHECKED)  # so `old` is read first
        new = take(peak, index)
        mass = mass.at[index].set(stored(take(mass, index) * jnp.exp(old - new)), **UNCHECKED)
        return peak, mass.at[index].add(jnp.exp(logs - new), **UNCHECKED)

    def merge(a: Parts, b: Parts) -> Parts:
        top = jnp.maximum(a[0], b[0])
        return top, a[1] * jnp.exp(a[0] - top) + b[1] * jnp.exp(b[0] - top)

    return _by_runs(merge, (peak, mass), index, as_peak_and_mass(logs))


def as_peak_and_mass(logs: Array) -> tuple[Array, Array]:
    peak = lax.stop_gradient(jnp.maximum(logs, jnp.finfo(logs.dtype).min))
    return peak, jnp.exp(logs - peak)


def _by_runs(
    merge: Callable[[Parts, Parts], Parts], totals: Parts, index: Index, values: Parts
) -> Parts:
    place = jnp.arange(len(index), dtype=index.dtype)
    index, order = lax.sort((index, place), num_keys=2)

    def double(step: Array, sums: Parts) -> Parts:
        before = place - (1 << step).astype(place.dtype)
        safe = jnp.maximum(before, 0)
        in_run = (before >= 0) & (take(index, safe) == index)
        merged = merge(tuple(take(part, safe) for part in sums), sums)
        return tuple(jnp.where(in_run, *both) for both in zip(merged, sums, strict=True))

    steps = jnp.arange((len(index) - 1).bit_length())
    sums = tuple(take(part, order) for part in values)
    sums, _ = lax.scan(lambda sums, step: (double(step, sums), None), sums, steps)
    sums = merge(tuple(take(total, index) for total in totals), sums)
    target = jnp.where(index != jnp.append(index[1:], -1), index, len(totals[0]) + place)
    return tuple(
        total.at[target].set(part, mode="drop", unique_indices=True)
        for total, part in zip(totals, sums, strict=True)
    )
