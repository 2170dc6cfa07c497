"""Words and tags as numbers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ccgjax.chain.lattice import TagTable
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary


class Vocabulary:
    """The dictionary's words, then the raw text's unknown words, then one for all others."""

    def __init__(self, dictionary: TagDictionary, raw_words: Iterable[str]) -> None:
        self.dictionary = dictionary
        self.tags = dictionary.tags()
        self.unknown = sorted(set(raw_words).difference(dictionary.entries))
        tag_numbers = {tag: number for number, tag in enumerate(self.tags)}
        self.allowed = [[tag_numbers[tag] for tag in tags] for tags in dictionary.entries.values()]
        self.table = TagTable.of(self.allowed, len(self.tags))
        # For each row of the table, its word.
        self.row_words = np.repeat(np.arange(self.table.known), np.diff(self.table.first_row))
        words = [*dictionary.entries, *self.unknown]
        self._numbers = {word: number for number, word in enumerate(words)}
        self.unseen = len(words)

    def encode(self, sentences: Sequence[Sentence]) -> list[list[int]]:
        return [[self._numbers.get(word, self.unseen) for word in s.words] for s in sentences]
