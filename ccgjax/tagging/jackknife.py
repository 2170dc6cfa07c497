"""Tag scores for the training sentences, from taggers that have not seen them.

A tagger is nearly always right about its own training data. A parser trained on those scores
would learn never to correct it.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.runtime.mesh import Shards
from ccgjax.tagging.architectures import build
from ccgjax.tagging.batches import WIDTHS, Layout, cut, pack
from ccgjax.tagging.features import COUNT, UNKNOWN, WORD, Encoded, WordFeatures
from ccgjax.tagging.fit import Schedule, fit, fitting_batch_size, host_generator
from ccgjax.tagging.labeller import (
    BATCH_SIZE,
    CHUNK_WORDS,
    Labeller,
    number_labels,
    supertags,
)
from ccgjax.tagging.scores import WordScores, chunks

# The cheapest of our taggers, since one is trained for each fold.
MODEL = {
    "architecture": "feed_forward",
    "word_size": 32,
    "spelling_size": 8,
    "hidden_size": 0,
    "dropout": 0.1,
    "word_dropout": 1.0,
}
EPOCHS = 4
SCHEDULE = Schedule(learning_rate=0.01, warmup=20, decay=0.5, weight_decay=0.01)
CATEGORY_CUTOFF = 2e-5


class Jackknife:
    """The folds share one vocabulary and one shape of batch, so they compile only once."""

    def __init__(self, sentences: Sequence[Sentence], folds: int) -> None:
        self.sentences, self.folds = sentences, folds
        self.labeller = build(MODEL, sentences, supertags(sentences), CATEGORY_CUTOFF)
        self.categories = tuple(map(Category.parse, self.labeller.labels))
        self._word_rows = cast(WordFeatures, self.labeller.featuriser).word_rows
        longest = max(len(sentence.words) for sentence in sentences)
        self.width = next(width for width in (*WIDTHS, longest) if width >= longest)

    def scores(self, key: PRNGKeyArray, shards: Shards) -> Iterator[tuple[Sentence, WordScores]]:
        """This host's part of the folds, laid end to end. Sentence i is in fold i mod `folds`."""
        own = shards.own(sorted(range(len(self.sentences)), key=lambda place: place % self.folds))
        for fold, places in groupby(own, lambda place: place % self.folds):
            others = [s for place, s in enumerate(self.sentences) if place % self.folds != fold]
            encoded = self.labeller.featuriser.encode(others)
            counts = np.bincount(encoded.features[:, WORD], minlength=self._word_rows)
            labeller = self._trained(key, fold, others, _recounted(encoded, counts))
            for chunk in chunks([self.sentences[place] for place in places], CHUNK_WORDS):
                held_out = _recounted(labeller.featuriser.encode(chunk), counts)
                (rows,) = pack(held_out, None, (self.width,))
                found = labeller.score(held_out, self._batches(rows, BATCH_SIZE))
                ends = np.cumsum([len(sentence.words) for sentence in chunk])
                yield from zip(chunk, map(WordScores, np.split(found, ends[:-1])), strict=True)

    def _trained(
        self, key: PRNGKeyArray, fold: int, seen: Sequence[Sentence], encoded: Encoded
    ) -> Labeller:
        key = jax.random.fold_in(key, fold)
        labeller, random = self.labeller.initialised(key), host_generator(key)
        labels = number_labels(supertags(seen), labeller.labels)
        words = sum(len(sentence.words) for sentence in self.sentences)
        padded = jnp.asarray(np.pad(labels, (0, words - len(labels))))
        size = fitting_batch_size(BATCH_SIZE, len(labels))

        def shuffled(_: PRNGKeyArray, encoded: Encoded) -> list[Layout]:
            (rows,) = pack(encoded, random.permutation(len(seen)).tolist(), (self.width,))
            return self._batches(random.permutation(rows), size)

        task = f"tagger {fold + 1} of {self.folds}"
        return fit(task, [key] * EPOCHS, labeller, encoded, padded, "adam", SCHEDULE, shuffled)

    def _batches(self, rows: Layout, size: int) -> list[Layout]:
        return cut(rows, max(1, size // self.width))


def _recounted(encoded: Encoded, counts: np.ndarray) -> Encoded:
    """A word that only the held-out fold has is unknown."""
    features = encoded.features.copy()
    features[:, COUNT] = counts[features[:, WORD]]
    features[features[:, COUNT] == 0, WORD] = UNKNOWN
    return encoded._replace(features=features)


class Scorer(Protocol):
    def scores(self, sentences: Sequence[Sentence]) -> Iterable[WordScores]: ...


def whole_derivations(labelled: Iterable[Sentence]) -> list[Sentence]:
    whole = (s for s in labelled if s.derivation and not s.fallback)
    return [sentence for sentence in whole if len(sentence.words) <= MAX_PARSED_WORDS]


def training_scores(
    key: PRNGKeyArray, treebank: Sequence[Sentence], tagger: Scorer, folds: int, shards: Shards
) -> tuple[Iterable[tuple[Sentence, WordScores]], Sequence[Category] | None]:
    """This host's sentences with their scores, and the scores' categories if not the tagger's."""
    if (folds := min(folds, len(treebank))) > 1:
        jackknife = Jackknife(treebank, folds)
        return jackknife.scores(key, shards), jackknife.categories
    own = shards.own(treebank)
    return zip(own, tagger.scores(own), strict=True), None
