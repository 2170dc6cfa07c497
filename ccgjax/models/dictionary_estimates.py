"""What a tag dictionary and raw text say about tags before any learning.

The procedure is that of Garrette et al. (2014, §3.1.1 and §3.2): spread each known word's count
evenly over its tags, and each unknown word's by how open each tag is.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.category import Category


def word_counts(sentences: Iterable[Sentence]) -> Counter[str]:
    return Counter(word for sentence in sentences for word in sentence.words)


def known_count(word: str, dictionary: TagDictionary, raw: Counter[str], smoothing: float) -> float:
    """C_known(t, w), which is the same for each of a word's tags."""
    return (raw[word] + smoothing) / len(dictionary.entries[word])


def tag_counts(
    dictionary: TagDictionary, raw: Counter[str], smoothing: float
) -> dict[Category, float]:
    """C_supertag(t): each tag's estimated count among the known words of the raw text."""
    counts = dict.fromkeys(dictionary.tags(), 0.0)
    for word, tags in dictionary.entries.items():
        share = known_count(word, dictionary, raw, smoothing)
        for tag in tags:
            counts[tag] += share
    return counts


class EmissionMeans(NamedTuple):
    """P_em(w | t) in factors, since a table of words by tags would be large.

    For a known word and one of its tags it is `known_count(w) * per_known_count[t]`, and for an
    unknown word `raw[w] * per_unknown_count[t]`.
    """

    per_known_count: Float[np.ndarray, "tags"]
    per_unknown_count: Float[np.ndarray, "tags"]


def emission_means(
    tags: Sequence[Category],
    tag_prior: Mapping[Category, float],
    dictionary: TagDictionary,
    raw: Counter[str],
    smoothing: float,
) -> EmissionMeans:
    """A category among `tags` that is not in the dictionary emits nothing."""
    known = tag_counts(dictionary, raw, smoothing)
    word_types = Counter(tag for entry in dictionary.entries.values() for tag in entry)
    given_unknown = np.array([word_types[tag] * tag_prior[tag] for tag in tags], np.float64)
    given_unknown /= given_unknown.sum()
    unknown_tokens = sum(count for word, count in raw.items() if word not in dictionary.entries)
    totals = np.array([known.get(tag, 0.0) for tag in tags]) + unknown_tokens * given_unknown
    inverse = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
    return EmissionMeans(inverse, given_unknown * inverse)
