"""The counts that a tag dictionary and raw text suggest before any learning.

Garrette et al. (2014, §3.1.1 and §3.2) spread each known word's count evenly over its tags, and
each unknown word's by how open each tag is. With the smoothing δ, and a prior P(t) over tags:

    C_known(t, w) = (C(w) + δ) / the number of w's tags
    C_unknown(t, w) = C(w) P(t | unknown),  P(t | unknown) ∝ P(t) · the number of words with t
    P_em(w | t) ∝ C_known(t, w) + C_unknown(t, w)
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.category import BACKWARD, CONJ, FORWARD, Category, Functor, subcategories
from ccgjax.grammar.heads import with_lexical_conjunctions

_USUAL_CONJUNCT = re.compile(r"N|NP|PP|N/N|S\[\w+\](\\NP)?")


def tag_dictionary(labelled: Sequence[Sentence], tokens: int, cutoff: float) -> TagDictionary:
    """A derivation says which X a conjunction's (X\\X)/X has; a bare `conj` gets the usual ones."""
    rewritten = (
        replace(s, supertags=with_lexical_conjunctions(s.derivation).supertags())
        if s.derivation
        else s
        for s in first_tokens(labelled, tokens)
    )
    dictionary = TagDictionary.from_sentences(rewritten, cutoff)
    parts = {part for tag in dictionary.tags() for part in subcategories(tag)}
    conjunctions = {
        Functor(Functor(x, BACKWARD, x), FORWARD, x)
        for x in parts
        if _USUAL_CONJUNCT.fullmatch(x.text)
    }
    entries = dict(dictionary.entries)
    for word, tags in entries.items():
        if CONJ in tags and conjunctions:
            entries[word] = tuple(sorted(set(tags) - {CONJ} | conjunctions))
    return TagDictionary(entries)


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
