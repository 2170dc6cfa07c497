"""Machine instructions that the compiled charts need, by Numba's public way to extend it."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# These functions allocate nothing, and reference counting would take much of their time.
compiled = numba.njit(cache=True, nogil=True, _nrt=False)  # type: ignore[call-overload]


LANES = 16


def _relax(_: Any, values: Any, target: Any, source: Any, score: Any) -> Any:
    """values[target + l] = max(values[target + l], values[source + l] + score), for each lane l.

    `values` is a contiguous float32 array, and the offsets are not checked. LLVM does not
    vectorise loops this short itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), LANES)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        to, of = (
            builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())
            for offset in arguments[1:3]
        )
        lane = ir.IntType(32)
        first = builder.insert_element(vector(ir.Undefined), arguments[3], lane(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(lane, LANES)(None))
        old, new = builder.load(to, align=4), builder.fadd(builder.load(of, align=4), spread)
        builder.store(builder.select(builder.fcmp_ordered(">", new, old), new, old), to, align=4)
        return context.get_dummy_value()

    return types.void(values, types.intp, types.intp, types.float32), generate


def _trailing_zeros(_: Any, bits: Any) -> Any:
    """The place of an integer's lowest set bit, or its width if it is zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return bits(bits), generate


relax: Any = intrinsic(_relax)
trailing_zeros: Any = intrinsic(_trailing_zeros)
