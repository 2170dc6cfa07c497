"""Host arrays for compiled code: records, ragged tables, and memory that is used again.

Fresh pages from the system cost more than the kernels that fill a forest.
"""

import ctypes
import math
import sys
import weakref
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np
from jaxtyping import Int


def record(**names: str) -> np.dtype:
    """An aligned record, from its fields by type: `record(f8="score", i4="left right")`."""
    return np.dtype([(n, kind) for kind, line in names.items() for n in line.split()], align=True)


class Rows(NamedTuple):
    """Rows grouped by a key: those of key k are `rows[start[k] : start[k + 1]]`.

    The numbers are unsigned, which spares Numba a test for a negative index at every use.
    """

    start: Int[np.ndarray, "keys+1"]
    rows: Int[np.ndarray, "rows columns"]


def grouped(key: Int[np.ndarray, "rows"], keys: int, *columns: Int[np.ndarray, "rows"]) -> Rows:
    order = np.argsort(key, kind="stable")
    start = np.searchsorted(key[order], np.arange(keys + 1))
    return Rows(start.astype(np.uint32), np.stack(columns, 1)[order].astype(np.uint32))


_ALIGNMENT = 64  # JAX takes an array on this boundary without copying it
_KEPT = 6  # of each size
# By size: memory that no array refers to, and how many of its first numbers may not be zero.
_unused: defaultdict[int, deque[tuple[memoryview, int]]] = defaultdict(lambda: deque(maxlen=_KEPT))


def recycled(*shape: int, written: int | None = None) -> Int[np.ndarray, "..."]:
    """Like `np.empty` for int32, or like `np.zeros` if only the first `written` rows will be set.

    The memory goes back when the array, its views and any JAX array over it are all gone.
    """
    size = math.prod(shape)
    try:
        memory, dirty = _unused[size].pop()
    except IndexError:
        fresh = np.zeros(size + _ALIGNMENT, np.int32)  # pages that are never touched cost nothing
        skip = -fresh.ctypes.data % _ALIGNMENT // fresh.itemsize
        memory, dirty = fresh[skip : skip + size].data, 0
    array = np.frombuffer(memory, np.int32)
    if written is not None:
        array[:dirty] = 0
    dirty = size if written is None else written * math.prod(shape[1:])
    weakref.finalize(array, _unused[size].append, (memory, dirty))
    return array.reshape(shape)


def release_free_memory() -> None:
    """Charts fragment glibc's heap, which would otherwise swell from batch to batch."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
