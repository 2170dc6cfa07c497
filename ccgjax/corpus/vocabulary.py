"""Words as numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Int


@dataclass(frozen=True)
class Vocabulary:
    """Numbers the words. One more number, the last, stands for every word not listed."""

    words: tuple[str, ...]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def encode(self, words: Iterable[str]) -> Int[np.ndarray, "words"]:
        return np.array([self._numbers.get(word, len(self.words)) for word in words], np.int32)
