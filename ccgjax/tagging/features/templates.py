"""Indicator features over a window of words and POS tags, for log-linear taggers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.features.encoded import Encoded, one_position_a_word, sentence_of_each_word
from ccgjax.tagging.features.spelling import SPELLINGS

# The columns: the tag dictionary's entry, and from there on one feature for each template.
ENTRY, FIRST_FEATURE = range(2)
UNSEEN = 0  # as a value, a feature or an entry
OUTSIDE = 1  # the value past a sentence's ends
POS = "pos"


class TemplateFeatures:
    """A template such as `word:0 pos:-1` joins attributes at offsets from the current word.

    A feature is a template with its values, as one number; `keys` has the known ones, sorted.
    A word among `frequent` has a dictionary entry of its own, and any other has its POS tag's.
    """

    def __init__(
        self,
        templates: Sequence[str],
        values: Mapping[str, Sequence[str]],
        frequent: Sequence[str],
        keys: Int[np.ndarray, "features"],
    ) -> None:
        self.templates = list(templates)
        self.values = dict(values)
        self.frequent = list(frequent)
        self.keys = keys
        self._numbers = {
            attribute: {value: number for number, value in enumerate(known, OUTSIDE + 1)}
            for attribute, known in values.items()
        }
        self._entries = {word: entry for entry, word in enumerate(frequent, self._radix(POS))}
        self.entries = self._radix(POS) + len(frequent)

    @staticmethod
    def from_sentences(
        sentences: Sequence[Sentence],
        templates: Sequence[str],
        least_feature_count: int,
        least_entry_count: int,
    ) -> TemplateFeatures:
        attributes = sorted({name for template in templates for name, _ in _parts(template)})
        values = {name: sorted(set(_attribute(sentences, name))) for name in attributes}
        words = Counter(_attribute(sentences, "word"))
        frequent = sorted(word for word, count in words.items() if count >= least_entry_count)
        draft = TemplateFeatures(templates, values, frequent, np.zeros(0, np.int64))
        keys, counts = np.unique(draft._keys(sentences)[0], return_counts=True)
        return TemplateFeatures(templates, values, frequent, keys[counts >= least_feature_count])

    def encode(self, sentences: Sequence[Sentence]) -> Encoded:
        keys, numbers = self._keys(sentences)
        place = np.searchsorted(self.keys, keys)
        features = np.where(np.append(self.keys, -1)[place] == keys, place + 1, UNSEEN)
        own = np.array([self._entries.get(w, UNSEEN) for w in _attribute(sentences, "word")], int)
        entries = np.where(own == UNSEEN, numbers.get(POS, UNSEEN), own)
        return one_position_a_word(np.column_stack([entries, features]), sentences)

    def pos_entries(self, sentences: Sequence[Sentence]) -> Int[np.ndarray, "words"]:
        """The entry that each word would have if it were rare."""
        if POS not in self.values:
            return np.full(sum(len(sentence.words) for sentence in sentences), UNSEEN)
        return self._numbered(sentences, POS)

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        fields = {"templates": self.templates, "values": self.values, "frequent": self.frequent}
        return fields, {"keys": self.keys}

    def _radix(self, attribute: str) -> int:
        return OUTSIDE + 1 + len(self.values.get(attribute, ()))

    def _numbered(self, sentences: Sequence[Sentence], attribute: str) -> Int[np.ndarray, "words"]:
        numbers = self._numbers[attribute]
        return np.array([numbers.get(v, UNSEEN) for v in _attribute(sentences, attribute)], int)

    def _keys(
        self, sentences: Sequence[Sentence]
    ) -> tuple[Int[np.ndarray, "words templates"], dict[str, np.ndarray]]:
        numbers = {attribute: self._numbered(sentences, attribute) for attribute in self.values}
        sentence = sentence_of_each_word(sentences)
        place = np.arange(len(sentence))
        keys = np.zeros((len(sentence), len(self.templates)), np.int64)
        for column, template in enumerate(self.templates):
            for attribute, offset in _parts(template):
                other = np.clip(place + offset, 0, len(place) - 1)
                inside = (other == place + offset) & (sentence[other] == sentence)
                value = np.where(inside, numbers[attribute][other], OUTSIDE)
                keys[:, column] = keys[:, column] * self._radix(attribute) + value
        return keys * len(self.templates) + np.arange(len(self.templates)), numbers


def _parts(template: str) -> list[tuple[str, int]]:
    return [(name, int(offset)) for name, offset in (p.split(":") for p in template.split())]


def _attribute(sentences: Sequence[Sentence], name: str) -> list[str]:
    """A sentence without POS tags has its words' shapes in their place."""
    if name == POS:
        return [tag for s in sentences for tag in s.pos or map(SPELLINGS["shape"], s.words)]
    words = [word for sentence in sentences for word in sentence.words]
    values = {word: SPELLINGS[name](word) for word in dict.fromkeys(words)}
    return [values[word] for word in words]
