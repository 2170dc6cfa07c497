"""Sums and maxima, by index or along an axis, in the three ways that the chart has.

`serial` takes one value at a time, in loops that a CPU compiles into one kernel. The others take
whole arrays. A GPU adds scattered floats in whatever order they arrive, so `sorted` sorts by index,
sums each run of equal indices in a fixed order, and writes to each place once.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, Shaped

from ccgjax.runtime.kernels import stored

REDUCTIONS = ("serial", "scatter", "sorted")
UNCHECKED: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}

T = TypeVar("T")
Table = Shaped[Array, "places ..."]
Vector = Float[Array, "places"]
Index = Int[ArrayLike, "*values"]
Parts = tuple[Array, ...]
Operation = Callable[[Array, Array], Array]

SLICES = 8  # that `reduced` joins at once
_WHOLE: dict[Operation, Callable] = {lax.add: jnp.sum, lax.max: jnp.max, lax.min: jnp.min}


def take(table: ArrayLike, index: ArrayLike | tuple[ArrayLike, ...]) -> Array:
    table = jnp.asarray(table)
    if isinstance(index, tuple):
        if any(jnp.shape(part) != (1,) for part in index):
            return table.at[index].get(**UNCHECKED)
        # A slice is copied as a whole, and a gather number by number.
        rest = table.shape[len(index) :]
        starts = [_unsigned(jnp.squeeze(part)) for part in (*index, *(0 for _ in rest))]
        return stored(lax.dynamic_slice(table, starts, (1,) * len(index) + rest).reshape(1, *rest))
    if jnp.ndim(index):
        return table.at[_unsigned(index)].get(**UNCHECKED)
    return lax.dynamic_index_in_dim(table, _unsigned(index), keepdims=False)


def put(table: Table, index: ArrayLike, row: Array) -> Table:
    return lax.dynamic_update_index_in_dim(table, row, _unsigned(index), 0)


def _unsigned(index: ArrayLike) -> Array:
    """XLA then has only one bound to check."""
    return lax.convert_element_type(index, jnp.uint32)


def varying(tree: T) -> T:
    """Under `shard_map`, has every array vary over the axes that any does."""

    def axes(array: Array) -> frozenset:
        return jax.typeof(array).manual_axis_type.varying

    def cast(array: Array) -> Array:
        missing = tuple(sorted(every - axes(array)))
        return lax.pcast(array, missing, to="varying") if missing else array

    every = frozenset().union(*map(axes, jax.tree.leaves(tree)))
    return jax.tree.map(cast, tree)


def loop(start: ArrayLike, stop: ArrayLike, step: Callable[[Array, T], T], state: T) -> T:
    """As `fori_loop`, with a counter of 32 bits, and a state that suits `shard_map`."""

    def body(carried: tuple[Array, T]) -> tuple[Array, T]:
        return lax.add(carried[0], lax.full_like(carried[0], 1)), step(*carried)

    first, last, state = varying((jnp.asarray(start, "int32"), jnp.asarray(stop, "int32"), state))
    return lax.while_loop(lambda carried: lax.lt(carried[0], last), body, (first, state))[1]


@partial(jax.jit, static_argnums=(0, 2))
def reduced(operation: Operation, values: Array, reduction: str) -> Array:
    """Along the first axis, by `lax.add`, `lax.max` or `lax.min`."""
    if reduction != "serial":
        return _WHOLE[operation](values, 0)
    while len(values) > 1:  # each round joins some slices, in one loop that a CPU can vectorise
        count = len(values)
        size = 1 if count <= SLICES else 8 * -(-count // (8 * SLICES))
        if operation is lax.add and count % size:
            values = jnp.pad(values, [(0, -count % size)] + [(0, 0)] * (values.ndim - 1))
        starts = (min(start, len(values) - size) for start in range(0, count, size))
        slices = (lax.slice_in_dim(values, start, start + size) for start in starts)
        values = stored(reduce(operation, slices))
    return lax.squeeze(values, [0])


def update_at(
    operation: Operation, table: Table, index: Index, rows: Array, reduction: str
) -> Table:
    """`table[index] = operation(table[index], rows)`, by `lax.add`, `lax.max` or `lax.min`."""
    if not jnp.ndim(index):
        return stored(put(table, index, operation(take(table, index), rows)))
    if reduction == "serial":

        def update(at: Array, table: Table) -> Table:
            return update_at(operation, table, take(index, at), take(rows, at), reduction)

        return loop(0, len(rows), update, table)
    if reduction == "sorted" and operation is lax.add:
        return _by_runs(lambda a, b: (a[0] + b[0],), (table,), index, (rows,))[0]
    return getattr(table.at[index], operation.__name__)(rows, **UNCHECKED)


def add_exp_at(peak: Vector, mass: Vector, index: Index, logs: Array, reduction: str) -> Parts:
    """Adds exp(logs) to sums that are kept as exp(peak) * mass. Peaks are finite."""
    if reduction == "serial":
        old, total, logs = stored((take(peak, index), take(mass, index), logs))
        ratio = lax.exp(-lax.abs(logs - old))
        total = lax.select(logs > old, total * ratio + 1, total + ratio)
        return put(peak, index, lax.select(logs > old, logs, old)), put(mass, index, total)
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
    """They have no derivatives."""
    is_zero = logs == -jnp.inf
    return jnp.where(is_zero, jnp.finfo(logs.dtype).min, logs), (~is_zero).astype(logs.dtype)


def _by_runs(
    merge: Callable[[Parts, Parts], Parts], totals: Parts, index: Any, values: Parts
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
