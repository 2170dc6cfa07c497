"""Products with a matrix that is used again and again, such as a network's weights.

BLAS lays its matrix out anew in every call, which for the few rows of one step of an LSTM takes as
long as the product. Here that is done once. Compiled loops can call the product, it starts no
threads, and a row's floats do not depend on the other rows.
"""

import math
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ccgjax.runtime.arrays import recycled
from ccgjax.runtime.compiled import LANES, compiled

_TILE_ROWS = 6  # with 16 lanes each, their sums take 12 of AVX2's 16 registers
_BLOCK_ROWS = 16 * _TILE_ROWS  # these stay in the cache while the whole matrix goes by
_RECYCLED = range(1 << 14, 1 << 21)  # the sizes of results whose memory is used again

Panels = Float[np.ndarray, "panels inputs lanes"]


class Linear:
    """`values @ kernel + bias` in single precision, as `layer(values)` or `values @ layer`."""

    __array_ufunc__ = None  # so that NumPy leaves `@` to this class

    def __init__(
        self, kernel: Float[np.ndarray, "inputs outputs"], bias: np.ndarray | float = 0.0
    ) -> None:
        inputs, self.outputs = kernel.shape
        count = -(-self.outputs // LANES)
        padded = np.zeros((inputs + 1, count * LANES), np.float32)
        padded[:-1, : self.outputs], padded[-1, : self.outputs] = kernel, bias
        self.panels: Panels = _empty(count, inputs, LANES)
        self.panels[:] = padded[:-1].reshape(inputs, count, LANES).swapaxes(0, 1)
        self._bias = padded[-1:].copy()

    def __call__(self, values: Float[np.ndarray, "rows inputs"]) -> Float[np.ndarray, "rows n"]:
        return self.padded(values)[:, : self.outputs]

    __rmatmul__ = __call__

    def padded(self, values: Float[np.ndarray, "rows inputs"]) -> Float[np.ndarray, "rows n"]:
        """Contiguous, with further columns up to a whole panel."""
        if values.shape[1:] != self.panels.shape[1:2]:
            raise ValueError(f"a layer takes {self.panels.shape[1]} inputs, not {values.shape[1:]}")
        out = _empty(len(values), self._bias.size)
        values = np.require(values, np.float32, ("C", "W"))
        multiply_add(values, self.panels, self._bias, np.zeros(len(values), np.intp), out)
        return out


def _empty(*shape: int) -> Float[np.ndarray, "..."]:
    """On a cache line's boundary, and without the page faults of fresh memory."""
    if (size := math.prod(shape)) not in _RECYCLED:
        return np.empty(shape, np.float32)
    return recycled(1 << size.bit_length())[:size].view(np.float32).reshape(shape)


@compiled
def multiply_add(
    values: Float[np.ndarray, "rows inputs"],
    panels: Panels,
    offsets: Float[np.ndarray, "offsets columns"],
    picks: Int[np.ndarray, "count"],
    out: Float[np.ndarray, "rows columns"],
) -> None:
    """out[:count] = offsets[picks] + values[:count] @ matrix. All are contiguous, and unchecked."""
    for block in range(0, len(picks), _BLOCK_ROWS):
        for panel in range(len(panels)):
            for row in range(block, min(block + _BLOCK_ROWS, len(picks)), _TILE_ROWS):
                _tile(values, panels, offsets, picks, out, row, panel)


def _tile_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """One panel's columns, for a few rows. Past the last row, it does that row again."""
    values, panels, offsets, picks, out = arrays = range(5)
    made = [context.make_array(signature.args[n])(context, builder, arguments[n]) for n in arrays]
    first, panel = arguments[5:]
    index, lane, vector = first.type, ir.IntType(32), ir.VectorType(ir.FloatType(), LANES)
    kind = ir.FunctionType(vector, [vector] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")

    def at(array: int, *place: Any) -> Any:
        return cgutils.get_item_pointer(context, builder, signature.args[array], made[array], place)

    def lanes(array: int, *place: Any) -> Any:
        return builder.bitcast(at(array, *place), vector.as_pointer())

    last = builder.sub(made[picks].nitems, index(1))
    wanted = [builder.add(first, index(n)) for n in range(_TILE_ROWS)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
    column = builder.mul(panel, index(LANES))
    starts = [lanes(offsets, builder.load(at(picks, row)), column) for row in rows]
    sums = [cgutils.alloca_once_value(builder, builder.load(start, align=4)) for start in starts]
    with cgutils.for_range(builder, builder.extract_value(made[panels].shape, 1)) as loop:
        weights = builder.load(lanes(panels, panel, loop.index, index(0)), align=4)
        for row, total in zip(rows, sums, strict=True):
            value = builder.load(at(values, row, loop.index))
            one = builder.insert_element(vector(ir.Undefined), value, lane(0))
            spread = builder.shuffle_vector(one, one, ir.VectorType(lane, LANES)(None))
            builder.store(builder.call(fused, [spread, weights, builder.load(total)]), total)
    for row, total in zip(rows, sums, strict=True):
        builder.store(builder.load(total), lanes(out, row, column), align=4)
    return context.get_dummy_value()


def _typed_tile(
    _: Any, values: Any, panels: Any, offsets: Any, picks: Any, out: Any, row: Any, panel: Any
) -> Any:
    return types.void(values, panels, offsets, picks, out, types.intp, types.intp), _tile_code


_tile: Any = intrinsic(_typed_tile)
