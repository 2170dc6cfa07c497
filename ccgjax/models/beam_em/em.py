"""What the E-step takes and gives. Each token's own last guess is left out of its tag scores."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from ccgjax.models.beam_em.grammar import Counts
from ccgjax.models.beam_em.lexicon import Lexicon

KEPT_TAGS = 8  # of each token's posterior


class Posteriors(NamedTuple):
    """Each raw token's likeliest tags."""

    tags: Int[np.ndarray, "tokens kept"]
    shares: Float[np.ndarray, "tokens kept"]


class Expected(NamedTuple):
    counts: Counts
    posteriors: Posteriors
    spanned: int  # sentences
    entropy: float  # of the tokens' tags, summed


def no_posteriors(tokens: int, tags: int) -> Posteriors:
    shape = tokens, min(KEPT_TAGS, tags)
    return Posteriors(np.zeros(shape, np.int32), np.zeros(shape, np.float32))


def word_counts(
    posteriors: Posteriors, words: Int[np.ndarray, "tokens"], shape: tuple[int, int]
) -> sparse.csr_array:
    tags, shares = map(np.asarray, posteriors)
    counts = sparse.csr_array((shares.ravel(), (words.repeat(tags.shape[1]), tags.ravel())), shape)
    counts.eliminate_zeros()
    return counts


def without_own(
    lexicon: Lexicon, sentences: Sequence[Sequence[str]], last: Posteriors
) -> Float[np.ndarray, "tokens tags"]:
    """`last` is what the tokens of these sentences gave to the lexicon's counts.

    With it left in, a word seen once would only ever confirm its first guess.
    """
    leaves = lexicon.pseudo_counts([word for words in sentences for word in words])
    np.subtract.at(leaves, (np.arange(len(leaves))[:, None], last.tags), last.shares)
    return np.maximum(leaves, 0)
