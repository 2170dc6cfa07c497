"""P(tag | word): a prior from the dictionary and the guesser, and the raw text's counts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.special import softmax

from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.models.beam_em.guesser import Entries, Guesser, relatives

LISTED_POWER = 0.5  # the guesser ranks a word's listed tags, but is not trusted fully
RELATIVES_SHARE = 0.4  # of an unknown word's prior
PRIOR_TOKENS = 5.0  # a word's prior counts as this many of its raw tokens
FREQUENCY_TOKENS = 25_000
CACHED_WORDS = 1 << 15


@dataclass(frozen=True, eq=False)
class TagPrior:
    entries: Entries
    guesser: Guesser
    gap: float  # the share of a rare known word's tokens whose tag the dictionary lacks
    frequency: Mapping[str, float]  # of known words, in FREQUENCY_TOKENS raw tokens

    def __call__(self, words: Sequence[str]) -> Float[np.ndarray, "words tags"]:
        return np.stack([*map(self._cached, words)])

    @cached_property
    def _cached(self) -> Callable[[str], Float[np.ndarray, "tags"]]:
        return lru_cache(CACHED_WORDS)(self._of_word)

    def _of_word(self, word: str) -> Float[np.ndarray, "tags"]:
        scores = self.guesser.logits(word, self.entries)
        prior = softmax(scores)
        if listed := list(self.entries.get(word, ())):
            gap = self.gap / math.sqrt(1 + self.frequency.get(word, 0.0))
            prior[listed] = 0
            prior *= gap / max(prior.sum(), 1e-20)
            prior[listed] = (1 - gap) * softmax(LISTED_POWER * scores[listed])
        elif listed := list(relatives(word, self.entries)):
            prior *= 1 - RELATIVES_SHARE
            prior[listed] += RELATIVES_SHARE * softmax(LISTED_POWER * scores[listed])
        return prior


@dataclass(frozen=True, eq=False)
class Lexicon:
    prior: TagPrior
    vocabulary: Vocabulary  # of the raw text
    counts: sparse.csr_array  # expected, by word and tag; the last row is empty

    def pseudo_counts(self, words: Sequence[str]) -> Float[np.ndarray, "words tags"]:
        seen = self.counts[self.vocabulary.encode(words)].toarray()
        return seen + PRIOR_TOKENS * self.prior(words)

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        prior, counts = self.prior, self.counts
        description = {
            "entries": {word: list(tags) for word, tags in prior.entries.items()},
            "features": list(prior.guesser.features),
            "gap": prior.gap,
            "frequency": dict(prior.frequency),
            "words": list(self.vocabulary.words),
        }
        arrays = {"guesser": prior.guesser.weights, "counts": counts.data}
        places = {"count_tags": counts.indices, "count_start": counts.indptr}
        return description, arrays | {name: a.astype(np.int32) for name, a in places.items()}

    @staticmethod
    def restore(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Lexicon:
        guesser = Guesser(tuple(description["features"]), arrays["guesser"])
        if len(guesser.features) != len(guesser.weights):
            raise InputError("damaged: its features do not match its arrays")
        prior = TagPrior(
            description["entries"], guesser, description["gap"], description["frequency"]
        )
        vocabulary = Vocabulary(tuple(description["words"]))
        shape = len(vocabulary.words) + 1, guesser.weights.shape[1]
        table = arrays["counts"], arrays["count_tags"], arrays["count_start"]
        return Lexicon(prior, vocabulary, sparse.csr_array(table, shape))
