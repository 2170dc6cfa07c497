"""Products with a matrix that is used again and again, such as a network's weights.

BLAS lays its matrix out anew in every call, which for the few rows of one step of an LSTM takes as
long as the product. Here that is done once. Compiled loops can call the product, it starts no
threads, and a row's floats do not depend on the other rows.

A processor multiplies twice as many 16-bit integers as floats. So each row and each column may be
scaled and rounded to those, which leaves a result good to about four digits.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ccgjax.runtime.arrays import recycled
from ccgjax.runtime.compiled import LANES, allocating, compiled

_TILE_ROWS = 6  # with 16 lanes each, their sums take 12 of AVX2's 16 registers
_BLOCK_ROWS = 16 * _TILE_ROWS  # these stay in the cache while the whole matrix goes by
_RECYCLED = range(1 << 14, 1 << 21)  # the sizes of results whose memory is used again
# The largest value of a rounded row, and sum of a rounded column. No 32-bit total can overflow.
_ROW_LIMIT, _COLUMN_LIMIT = (1 << 13) - 1, 1 << 18
_TINY = np.float32(1e-30)
_ROUNDER = np.float32(3 << 22)  # a sum with this has the nearest integer in its low bits

# Of `LANES` columns each. Integers have a last axis, which pairs the inputs.
Panels = Shaped[np.ndarray, "panels inputs lanes *pair"]


class Matrix(NamedTuple):
    panels: Panels
    units: Float[np.ndarray, "columns"]  # what an integer's 1 stands for


class Linear:
    """`values @ kernel + bias` in single precision, as `layer(values)` or `values @ layer`."""

    __array_ufunc__ = None  # so that NumPy leaves `@` to this class

    def __init__(
        self,
        kernel: Float[np.ndarray, "inputs outputs"],
        bias: np.ndarray | float = 0.0,
        in_integers: bool = False,
    ) -> None:
        self.inputs, self.outputs = kernel.shape
        padded = np.zeros((self.inputs + 1, -(-self.outputs // LANES) * LANES), np.float32)
        padded[:-1, : self.outputs], padded[-1, : self.outputs] = kernel, bias
        self.matrix = (_in_integers if in_integers else _in_floats)(padded[:-1])
        self._bias = padded[-1:].copy()

    def __call__(self, values: Float[np.ndarray, "rows inputs"]) -> Float[np.ndarray, "rows n"]:
        return self.padded(values)[:, : self.outputs]

    __rmatmul__ = __call__

    def padded(self, values: Float[np.ndarray, "rows inputs"]) -> Float[np.ndarray, "rows n"]:
        """Contiguous, with further columns up to a whole panel."""
        if values.shape[1:] != (self.inputs,):
            raise ValueError(f"a layer takes {self.inputs} inputs, not {values.shape[1:]}")
        out = _empty(len(values), self._bias.size)
        values = np.require(values, np.float32, ("C", "W"))
        multiply_add(values, *self.matrix, self._bias, np.zeros(len(values), np.intp), out)
        return out


def _in_floats(kernel: Float[np.ndarray, "inputs columns"]) -> Matrix:
    panels = _empty(kernel.shape[1] // LANES, len(kernel), LANES)
    panels[:] = kernel.reshape(len(kernel), -1, LANES).swapaxes(0, 1)
    return Matrix(panels, np.ones(kernel.shape[1], np.float32))


def _in_integers(kernel: Float[np.ndarray, "inputs columns"]) -> Matrix:
    sizes, pairs = abs(kernel), -(-len(kernel) // 2)
    # Rounding adds at most a half to each term of a column's sum.
    units = np.maximum(sizes.max(0) / 32_000, sizes.sum(0) / (_COLUMN_LIMIT - 2 * pairs)) + _TINY
    rounded = np.zeros((2 * pairs, kernel.shape[1]), np.int16)
    rounded[: len(kernel)] = np.rint(kernel / units)
    panels = _empty(kernel.shape[1] // LANES, pairs, LANES, 1).view(np.int16)
    for half in range(2):
        panels[..., half] = rounded[half::2].reshape(pairs, -1, LANES).swapaxes(0, 1)
    return Matrix(panels, units)


def _empty(*shape: int) -> Float[np.ndarray, "..."]:
    """On a cache line's boundary, and without the page faults of fresh memory."""
    if (size := math.prod(shape)) not in _RECYCLED:
        return np.empty(shape, np.float32)
    return recycled(1 << size.bit_length())[:size].view(np.float32).reshape(shape)


@allocating(_nrt=True)  # whatever its caller has
def multiply_add(
    values: Float[np.ndarray, "rows inputs"],
    panels: Panels,
    column_units: Float[np.ndarray, "columns"],
    offsets: Float[np.ndarray, "offsets columns"],
    picks: Int[np.ndarray, "count"],
    out: Float[np.ndarray, "rows columns"],
) -> None:
    """out[:count] = offsets[picks] + values[:count] @ matrix. All are contiguous, and unchecked."""
    row_units = np.empty(_BLOCK_ROWS, np.float32)
    for start in range(0, len(picks), _BLOCK_ROWS):
        own, results = picks[start : start + _BLOCK_ROWS], out[start:]
        if panels.ndim == 3:  # Numba compiles only one of these branches
            block = values[start:]
        else:
            block = np.empty((len(own), 2 * panels.shape[1]), np.int16)
            _round(values[start:], block, row_units)
        for panel in range(len(panels)):
            for row in range(0, len(own), _TILE_ROWS):
                _tile((block, panels, row_units, column_units, offsets, own, results), row, panel)


@compiled
def _round(
    values: Float[np.ndarray, "more_rows inputs"],
    out: Int[np.ndarray, "rows even_inputs"],
    units: Float[np.ndarray, "more_rows"],
) -> None:
    """A last odd column of `out` is left as it was: its weights are zeros."""
    for row in range(len(out)):
        # Without their signs, floats are ordered as their bits are, and that loop is vectorised.
        bits = np.int32(0)
        for n in range(values.shape[1]):
            bits = max(bits, np.int32(np.float32(values[row, n]).view(np.int32) & 0x7FFFFFFF))
        largest = np.int32(bits).view(np.float32) + _TINY
        units[row], scale = largest / np.float32(_ROW_LIMIT), np.float32(_ROW_LIMIT) / largest
        for n in range(values.shape[1]):
            out[row, n] = np.float32(values[row, n] * scale + _ROUNDER).view(np.int32)


_LANE, _FLOATS = ir.IntType(32), ir.VectorType(ir.FloatType(), LANES)
_TOTALS = ir.VectorType(_LANE, LANES)


def _tile_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """One panel's columns, for a few rows. Past the last row, it does that row again."""
    values, panels, row_units, column_units, offsets, picks, out = range(7)
    kinds, (arrays, first, panel) = signature.args[0], arguments
    given = zip(kinds, cgutils.unpack_tuple(builder, arrays), strict=True)
    made = [context.make_array(kind)(context, builder, array) for kind, array in given]
    index, in_integers = first.type, kinds[panels].ndim == 4
    vector = _TOTALS if in_integers else _FLOATS

    def at(array: int, *place: Any) -> Any:
        place += (index(0),) * (kinds[array].ndim - len(place))
        return cgutils.get_item_pointer(context, builder, kinds[array], made[array], place)

    def load(kind: Any, array: int, *place: Any) -> Any:
        return builder.load(builder.bitcast(at(array, *place), kind.as_pointer()), align=4)

    last = builder.sub(made[picks].nitems, index(1))
    wanted = [builder.add(first, index(n)) for n in range(_TILE_ROWS)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
    column = builder.mul(panel, index(LANES))

    def offset(row: Any) -> Any:
        return load(_FLOATS, offsets, builder.load(at(picks, row)), column)

    for row in rows:  # these are far apart, and can arrive while the products are made
        _prefetch(builder, at(offsets, builder.load(at(picks, row)), column))
        _prefetch(builder, at(out, row, column))
    starts = [_TOTALS(None) if in_integers else offset(row) for row in rows]
    sums = [cgutils.alloca_once_value(builder, start) for start in starts]
    with cgutils.for_range(builder, builder.extract_value(made[panels].shape, 1)) as loop:
        weights = load(vector, panels, panel, loop.index)
        place = builder.mul(loop.index, index(1 + in_integers))
        for row, total in zip(rows, sums, strict=True):
            value = _spread(builder, load(vector.element, values, row, place))
            add = _add_pairs if in_integers else _fused
            builder.store(add(builder, value, weights, builder.load(total)), total)
    for row, total in zip(rows, sums, strict=True):
        result = builder.load(total)
        if in_integers:
            unit = _spread(builder, builder.load(at(row_units, row)))
            scaled = builder.fmul(builder.sitofp(result, _FLOATS), unit)
            result = _fused(builder, scaled, load(_FLOATS, column_units, column), offset(row))
        builder.store(result, builder.bitcast(at(out, row, column), _FLOATS.as_pointer()), align=4)
    return context.get_dummy_value()


def _prefetch(builder: Any, pointer: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(prefetch, [builder.bitcast(pointer, cgutils.voidptr_t), *map(_LANE, (0, 3, 1))])


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _LANE(0))
    return builder.shuffle_vector(one, one, _TOTALS(None))


def _fused(builder: Any, left: Any, right: Any, total: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(fused, [left, right, total])


def _add_pairs(builder: Any, left: Any, right: Any, total: Any) -> Any:
    """Each lane holds two 16-bit integers. This suits any processor, and on x86 is `pmaddwd`."""
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(v, narrow), wide) for v in (left, right)))
    halves = (_TOTALS(list(range(half, 2 * LANES, 2))) for half in range(2))
    pairs = builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))
    return builder.add(total, pairs)


def _typed_tile(_: Any, arrays: Any, row: Any, panel: Any) -> Any:
    return types.void(arrays, types.intp, types.intp), _tile_code


_tile: Any = intrinsic(_typed_tile)
