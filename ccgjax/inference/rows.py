"""Ragged tables for compiled host code."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int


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
