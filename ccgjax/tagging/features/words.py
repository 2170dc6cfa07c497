"""Words as rows of embedding tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.features.encoded import Encoded, one_position_a_word
from ccgjax.tagging.features.spelling import SPELLINGS, after_hyphen, normal_form

# The columns: a row of the learned word table, the word's count in training, a row of the
# pretrained table, and from there on one row of the spelling table for each spelling feature.
WORD, COUNT, PRETRAINED, FIRST_SPELLING = range(4)
UNKNOWN = 0
LEAST_SPELLING_COUNT = 3


class WordFeatures:
    """Each table starts with its rows for what is unknown."""

    def __init__(
        self,
        counts: Mapping[str, int],
        spellings: Mapping[str, Sequence[str]],
        pretrained: Sequence[str],
    ) -> None:
        self.counts = dict(sorted(counts.items()))
        self.spellings = dict(sorted(spellings.items()))
        self.pretrained = list(pretrained)
        self._word_rows = {word: row for row, word in enumerate(self.counts, 1)}
        self._pretrained_rows = {word: row for row, word in enumerate(pretrained, 1)}
        seen = [(name, value) for name, values in self.spellings.items() for value in values]
        self._spelling_rows = {key: row for row, key in enumerate(seen, len(spellings))}
        self.word_rows = len(self.counts) + 1
        self.spelling_rows = len(seen) + len(spellings)

    @staticmethod
    def from_sentences(
        sentences: Sequence[Sentence],
        spellings: Sequence[str],
        pretrained: Sequence[str] = (),
        least_count: int = 1,
    ) -> WordFeatures:
        """A word needs `least_count` occurrences for a row, and a spelling three times as many."""
        words = Counter(word for sentence in sentences for word in sentence.words)

        def counted(name: str) -> Counter[str]:
            counts: Counter[str] = Counter()
            for word, count in words.items():
                counts[SPELLINGS[name](word)] += count
            return counts

        least = LEAST_SPELLING_COUNT * least_count
        frequent = {
            name: sorted(value for value, n in counted(name).items() if n >= least)
            for name in spellings
        }
        counts = {word: n for word, n in counted("word").items() if n >= least_count}
        return WordFeatures(counts, frequent, pretrained)

    def encode(self, sentences: Sequence[Sentence]) -> Encoded:
        words = [word for sentence in sentences for word in sentence.words]
        columns = {word: self.columns(word) for word in dict.fromkeys(words)}
        features = np.array([columns[word] for word in words], np.int32)
        width = FIRST_SPELLING + len(self.spellings)
        return one_position_a_word(features.reshape(len(words), width), sentences)

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        fields = {"counts": self.counts, "spellings": self.spellings, "pretrained": self.pretrained}
        return fields, {}

    def columns(self, word: str) -> list[int]:
        form = normal_form(word)
        known = form if form in self.counts else after_hyphen(form)
        guesses = word, word.lower(), form, after_hyphen(word), after_hyphen(word.lower())
        pretrained = next(filter(None, map(self._pretrained_rows.get, guesses)), UNKNOWN)
        spellings = [
            self._spelling_rows.get((name, SPELLINGS[name](word)), unknown)
            for unknown, name in enumerate(self.spellings)
        ]
        row = self._word_rows.get(known, UNKNOWN)
        return [row, self.counts.get(known, 0), pretrained, *spellings]
