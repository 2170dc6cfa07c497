"""The E-step: expected counts from pruned charts, with each token's own last guess left out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import entr

from ccgjax.forest.build.marginals import Counts, add_counts, marginals
from ccgjax.models.beam_em.charts import ChartParser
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


def expect(
    parser: ChartParser, lexicon: Lexicon, sentences: Sequence[Sequence[str]], last: Posteriors
) -> Expected:
    leaves = without_own(lexicon, sentences, last)
    counts, found, spanned = parser.grammar.no_counts(), [], 0
    for own in np.split(leaves, np.cumsum([*map(len, sentences)])[:-1]):
        chart = parser.chart(own)
        shares = marginals(chart, parser.grammar.tags)
        add_counts(chart, shares, counts)
        found.append(shares.tags)
        spanned += chart.is_spanned()
    table = np.concatenate(found).astype(np.float32)
    best = np.argsort(-table, axis=1, kind="stable")[:, :KEPT_TAGS].astype(np.int32)
    posteriors = Posteriors(best, np.take_along_axis(table, best, 1))
    return Expected(counts, posteriors, spanned, float(entr(table).sum()))
