"""P(tag | word) ∝ the word's expected counts in the raw text + PRIOR_TOKENS · its prior.

The prior comes from the dictionary and from a guesser: a softmax regression on a word's spelling
and listed tags, trained to predict each entry of the dictionary from the word's others. Under the
cross-lingual prior, `pooling` has the guesser instead.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray
from scipy import sparse
from scipy.special import softmax

from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.models.beam_em.pooling import PooledGuesser
from ccgjax.runtime import messages
from ccgjax.tagging.features import SPELLINGS, after_hyphen

Entries = Mapping[str, Sequence[int]]  # each word's tags, by number

LISTED_POWER = 0.5  # the guesser ranks a word's listed tags, but is not trusted fully
RELATIVES_SHARE = 0.4  # of an unknown word's prior
PRIOR_TOKENS = 5.0  # a word's prior counts as this many of its raw tokens
CACHED_WORDS = 1 << 15

EPOCHS, BATCH_SIZE, LEARNING_RATE = 3, 32, 0.15
LEAST_FEATURE_COUNT = 2
MOST_LISTED = 12  # of a word's tags that serve as features; more say only that it is frequent
_SPELLINGS = ("capitalisation", "shape", "prefix1", "prefix2", *(f"suffix{n}" for n in range(1, 5)))


@dataclass(frozen=True, eq=False)
class Lexicon:
    prior: TagPrior | PooledGuesser
    vocabulary: Vocabulary  # of the raw text
    counts: sparse.csr_array  # expected, by word and tag; the last row is empty

    def pseudo_counts(self, words: Sequence[str]) -> Float[np.ndarray, "words tags"]:
        seen = self.counts[self.vocabulary.encode(words)].toarray()
        return seen + PRIOR_TOKENS * self.prior(words)

    def leaves(self, words: Sequence[str]) -> Float[np.ndarray, "words tags"]:
        """For the chart. A cross-lingual prior's counts would only repeat its own leanings."""
        is_fixed = isinstance(self.prior, PooledGuesser)
        return self.prior(words) if is_fixed else self.pseudo_counts(words)

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        (description, arrays), counts = self.prior.store(), self.counts
        description["words"], arrays["counts"] = list(self.vocabulary.words), counts.data
        places = {"count_tags": counts.indices, "count_start": counts.indptr}
        return description, arrays | {name: a.astype(np.int32) for name, a in places.items()}

    @staticmethod
    def restore(
        description: Mapping[str, Any], arrays: Mapping[str, np.ndarray], tags: tuple[Category, ...]
    ) -> Lexicon:
        prior: TagPrior | PooledGuesser
        if "listed" in description:
            prior = PooledGuesser.restore(description, arrays, tags)
        else:
            prior = TagPrior.restore(description, arrays, len(tags))
        vocabulary = Vocabulary(tuple(description["words"]))
        shape = len(vocabulary.words) + 1, len(tags)
        table = arrays["counts"], arrays["count_tags"], arrays["count_start"]
        return Lexicon(prior, vocabulary, sparse.csr_array(table, shape))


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

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        description = {
            "entries": {word: list(tags) for word, tags in self.entries.items()},
            "features": list(self.guesser.features),
            "gap": self.gap,
            "frequency": dict(self.frequency),
        }
        return description, {"guesser": self.guesser.weights}

    @staticmethod
    def restore(
        description: Mapping[str, Any], arrays: Mapping[str, np.ndarray], tags: int
    ) -> TagPrior:
        guesser = Guesser(tuple(description["features"]), arrays["guesser"])
        if guesser.weights.shape != (len(guesser.features), tags):
            raise InputError("damaged: its features do not match its arrays")
        return TagPrior(
            description["entries"], guesser, description["gap"], description["frequency"]
        )


@dataclass(frozen=True, eq=False)
class Guesser:
    features: tuple[str, ...]
    weights: Float[np.ndarray, "features tags"]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {feature: row for row, feature in enumerate(self.features)}

    def logits(self, word: str, entries: Entries) -> Float[np.ndarray, "tags"]:
        """A tag's own listing has no weight for it, so each is judged by the word's others."""
        features = _features(word, entries.get(word, ()), entries)
        return self.weights[[self._rows[f] for f in features if f in self._rows]].sum(0)


def relatives(word: str, entries: Entries) -> Sequence[int]:
    """The tags of the same word in another case, or of its part after a hyphen."""
    forms = word.lower(), word.capitalize(), after_hyphen(word)
    return next((entries[form] for form in forms if form != word and form in entries), ())


def train_guesser(key: PRNGKeyArray, entries: Entries, tags: int, spelling: bool) -> Guesser:
    examples = [
        (_features(word, others := [t for t in listed if t != tag], entries), others, tag)
        for word, listed in entries.items()
        for tag in listed
    ]
    counts = Counter(feature for features, *_ in examples for feature in features)
    frequent = (f for f, count in counts.items() if count >= LEAST_FEATURE_COUNT or f == "bias")
    names = sorted(f for f in frequent if spelling or f.partition("=")[0] in ("bias", "tag"))
    number = {name: row for row, name in enumerate(names)}
    rows = _padded([[number[f] for f in own if f in number] for own, *_ in examples], len(names))
    excluded = _padded([others for _, others, _ in examples], tags)
    targets = np.array([tag for *_, tag in examples], np.int32)
    size = min(BATCH_SIZE, len(targets))
    order = np.concatenate(
        [jax.random.permutation(k, len(targets)) for k in jax.random.split(key, EPOCHS)]
    )
    batches = order[: len(order) // size * size].reshape(-1, size)
    state = jnp.zeros((len(names), tags)), jnp.full((len(names), tags), 0.1, jnp.float32)
    with messages.progress(0, EPOCHS, "guesser") as show:
        for epoch in range(1, EPOCHS + 1):
            began = time.monotonic()
            first, last = (len(batches) * done // EPOCHS for done in (epoch - 1, epoch))
            state = _adagrad(state, rows, excluded, targets, batches, first, last)
            jax.block_until_ready(state)
            show(epoch, time.monotonic() - began, {})
    return Guesser(tuple(names), np.asarray(state[0]))


@jax.jit
def _adagrad(
    state: tuple[Array, Array],
    rows: Int[Array, "examples most"],
    excluded: Int[Array, "examples others"],
    targets: Int[Array, "examples"],
    batches: Int[Array, "batches size"],
    first: int,
    last: int,
) -> tuple[Array, Array]:
    """Updates the weights and squared gradients that batches `first` to `last` touch.

    Each example's gradient is squared apart, where Optax would square their sum. Indices out of
    range are padding.
    """
    tags = state[0].shape[1]

    def update(at: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (weights, squares), batch = state, batches[at]
        touched = rows[batch]
        logits = weights.at[touched].get(mode="fill", fill_value=0).sum(1)
        logits = logits.at[jnp.arange(len(batch))[:, None], excluded[batch]].set(-jnp.inf)
        gradient = (jax.nn.softmax(logits) - jax.nn.one_hot(targets[batch], tags))[:, None]
        squares = squares.at[touched].add(gradient**2)
        change = -LEARNING_RATE * gradient * lax.rsqrt(squares[touched])
        return weights.at[touched].add(change), squares

    return lax.fori_loop(first, last, update, state)


def _features(word: str, listed: Sequence[int], entries: Entries) -> list[str]:
    """Stored models depend on these names and what they compute."""
    return [
        "bias",
        f"listed={min(len(listed), 3)}",
        f"length={min(len(word), 5)}",
        *(f"{name}={SPELLINGS[name](word)}" for name in _SPELLINGS),
        *(f"tag={tag}" for tag in listed if len(listed) <= MOST_LISTED),
        *(f"relative={tag}" for tag in relatives(word, entries)[: MOST_LISTED // 2]),
    ]


def _padded(rows: Sequence[Sequence[int]], padding: int) -> Int[np.ndarray, "rows width"]:
    table = np.full((len(rows), max(1, *map(len, rows))), padding, np.int32)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table
