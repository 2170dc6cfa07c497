"""Numba refuses to compile if it has nowhere to cache, as in a read-only container."""

import atexit
import logging
import os
import shutil
import tempfile
from pathlib import Path

_log = logging.getLogger(__name__)


def ensure_numba_cache() -> None:
    """Falls back to a folder that lasts as long as the process."""
    if os.access(Path(__file__).parent, os.W_OK):
        return
    import numba

    try:
        numba.njit(cache=True)(lambda: None)
    except RuntimeError:
        numba.config.CACHE_DIR = folder = tempfile.mkdtemp(prefix="ccgjax-")  # type: ignore[attr-defined]
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        _log.warning("compiled code cannot be kept, so each start is slow; set NUMBA_CACHE_DIR")
