"""What every featuriser makes of a corpus."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Int

from ccgjax.corpus.sentence import Sentence

NONE = -1


class Encoded(NamedTuple):
    """Positions, which are words or word pieces, end to end in segments.

    A segment is what a network sees at once: a sentence, or one window of a very long sentence.
    """

    features: Int[np.ndarray, "positions columns"]
    segment: Int[np.ndarray, "positions"]
    # The word whose label a position predicts, counted over the corpus, or NONE.
    word: Int[np.ndarray, "positions"]


class Featuriser(Protocol):
    def encode(self, sentences: Sequence[Sentence]) -> Encoded: ...

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON values and arrays, which together are the arguments of its constructor."""


def sentence_of_each_word(sentences: Sequence[Sentence]) -> Int[np.ndarray, "words"]:
    lengths = [len(sentence.words) for sentence in sentences]
    return np.repeat(np.arange(len(sentences), dtype=np.int32), lengths)


def one_position_a_word(
    features: Int[np.ndarray, "words columns"], sentences: Sequence[Sentence]
) -> Encoded:
    words = np.arange(len(features), dtype=np.int32)
    return Encoded(features.astype(np.int32), sentence_of_each_word(sentences), words)
