"""Arrays that wait on disk between passes over a corpus."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from ccgjax.errors import InputError


class Spool:
    """Records of arrays, in order. The file has no name, so it goes when the process does."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._records: list[tuple[int, int]] = []  # offset, and number of arrays

    def append(self, arrays: Sequence[np.ndarray]) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, 2)
            for array in arrays:
                np.save(self._file, array, allow_pickle=False)
        except OSError as error:
            cause = f"cannot keep the raw text here: {error.strerror or 'the disk is full'}"
            raise InputError(
                f"{cause}; TMPDIR names another folder", tempfile.tempdir or ""
            ) from None
        self._records.append((offset, len(arrays)))

    def __iter__(self) -> Iterator[list[np.ndarray]]:
        for offset, size in self._records:
            assert self._file is not None
            self._file.seek(offset)
            yield [np.load(self._file, allow_pickle=False) for _ in range(size)]
