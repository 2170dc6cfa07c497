"""The processes of a run. All of them train; the first alone reads and writes the workdir."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax.experimental import multihost_utils

from ccgjax.errors import InputError
from ccgjax.runtime.mesh import exchange

_CHUNK = 2**22  # bytes


class SharedError(InputError):
    """Every host is raising it, so none is left waiting."""


@dataclass(frozen=True)
class Hosts:
    """Every host has to call these methods in the same order. On one host they cost nothing."""

    count: int = 1
    number: int = 0

    @property
    def is_first(self) -> bool:
        return self.number == 0

    def share(self, value: Any) -> list[Any]:
        """Every host's JSON value, in the order of their numbers."""
        if self.count == 1:
            return [value]
        # On a TPU, the order of JAX's processes follows the wiring, and not our numbers.
        pairs = map(json.loads, exchange(json.dumps([self.number, value]).encode()))
        return [value for _, value in sorted(pairs, key=lambda pair: pair[0])]

    def broadcast(self, data: bytes) -> bytes:
        """The first host's data."""
        if self.count == 1:
            return data
        size, chunks = self.share(len(data))[0], []
        for start in range(0, size, _CHUNK):
            chunk = np.frombuffer(data[start : start + _CHUNK].ljust(_CHUNK, b"\0"), np.int32)
            chunks.append(multihost_utils.broadcast_one_to_all(chunk, self.is_first).tobytes())
        return b"".join(chunks)[:size]

    @contextmanager
    def together(self) -> Iterator[None]:
        """Bad input or a full disk on any host ends the block with that error on all of them."""
        if self.count == 1:
            yield
            return
        failure = ""
        try:
            yield
        except InputError as error:
            failure = str(error)
        for number, message in enumerate(self.share(failure)):
            if message:
                raise SharedError(message, f"host {number}")
