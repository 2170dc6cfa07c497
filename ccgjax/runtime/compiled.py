"""Numba's decorators, and the machine instructions that the compiled charts need.

Numba's cache follows only a function's own file: after a change here, delete the `*.nbi` files.
"""

import atexit
import logging
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_log = logging.getLogger(__name__)
_njit: Any = numba.njit  # its annotations lack some of these options


def ensure_cache() -> None:
    """Numba refuses to compile if it has nowhere to cache, as in a read-only container.

    This falls back to a folder that lasts as long as the process.
    """
    if os.access(Path(__file__).parent, os.W_OK):
        return
    try:
        _njit(cache=True)(lambda: None)
    except RuntimeError:
        numba.config.CACHE_DIR = folder = tempfile.mkdtemp(prefix="ccgjax-")  # type: ignore[attr-defined]
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        _log.warning("compiled code cannot be kept, so each start is slow; set NUMBA_CACHE_DIR")


ensure_cache()  # before any of the decorators below is applied

# All release the GIL. This one may be given a signature first.
allocating: Any = partial(_njit, cache=True, nogil=True)
inlined = allocating(inline="always")
# For functions that allocate nothing, where reference counting would take much of the time.
compiled = allocating(_nrt=False)
# Likewise, for those that only compiled code calls: they compile sooner without wrappers.
internal = _njit(nogil=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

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
