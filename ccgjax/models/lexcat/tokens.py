"""Sentences as numbers, and what the lexicon offers for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.forest.build.lexicalised_beam import Leaves
from ccgjax.models.lexcat.events import Events


class Tokens(NamedTuple):
    """Sentences end to end."""

    lengths: Int[np.ndarray, "sentences"]
    words: Int[np.ndarray, "tokens"]
    pos: Int[np.ndarray, "tokens"]

    @staticmethod
    def of(sentences: Sequence[Sentence], words: Vocabulary, pos: Sequence[str]) -> Tokens:
        return Tokens(
            np.array([len(sentence.words) for sentence in sentences], np.int32),
            words.encode(word for sentence in sentences for word in sentence.words),
            Vocabulary(tuple(pos)).encode(tag for s in sentences for tag in s.pos or ()),
        )

    def batches(self, size: int) -> list[Tokens]:
        """Of `size` sentences."""
        firsts = np.arange(size, len(self.lengths), size)
        cuts = np.cumsum(self.lengths)[firsts - 1]
        parts = np.split(self.lengths, firsts), np.split(self.words, cuts), np.split(self.pos, cuts)
        return [Tokens(*batch) for batch in zip(*parts, strict=True) if len(batch[0])]

    def leaves(self, entries: csr_array, events: Events) -> Leaves:
        """`entries` has log-probabilities, by token and lexical category."""
        starts = np.append(0, np.cumsum(self.lengths)), entries.indptr.astype(np.int64)
        return Leaves(*starts, events.leaf_state[entries.indices], entries.data)
