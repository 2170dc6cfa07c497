"""What a tagger tells a parser about one sentence. It needs no JAX."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import MAX_PARSED_WORDS

IMPOSSIBLE = -1e4
# Head scores grow with the square of the length, and no parser searches a longer sentence.
LONGEST_WITH_HEADS = MAX_PARSED_WORDS
# Stored models depend on these: the least distance of each class, on either side.
_DISTANCES = (1, 2, 3, 4, 5, 7, 10, 15, 25)
DISTANCE_CLASSES = 2 * len(_DISTANCES) + 1


class WordScores(NamedTuple):
    """Log-probabilities. Heads are counted from 1, with 0 for the root."""

    tags: Float[np.ndarray, "words categories"]
    heads: Float[np.ndarray, "words words+1"] | None = None


def distance_classes(width: int) -> Int[np.ndarray, "width width"]:
    """For each dependent and head."""
    return distance_class(np.arange(width) - np.arange(width)[:, None])


def distance_class(offset: Int[np.ndarray, "*arcs"]) -> Int[np.ndarray, "*arcs"]:
    """`offset` is the head's place less the dependent's."""
    return (len(_DISTANCES) + np.sign(offset) * np.digitize(abs(offset), _DISTANCES)).astype("i1")


def root_first(arcs: Float[np.ndarray, "words words"]) -> Float[np.ndarray, "words words+1"]:
    """From scores in which the root is its own head."""
    heads = np.concatenate([arcs.diagonal()[:, None], arcs], 1)
    np.fill_diagonal(heads[:, 1:], IMPOSSIBLE)
    return heads


def chunks(sentences: Sequence[Sentence], size: int) -> Iterator[Sequence[Sentence]]:
    """Of about `size` words each, to bound the memory of their scores."""
    start = words = 0
    for end, sentence in enumerate(sentences, 1):
        words += len(sentence.words)
        if words >= size or end == len(sentences):
            yield sentences[start:end]
            start, words = end, 0
