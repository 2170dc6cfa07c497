"""What the networks read of a sentence: its words, their spellings and their vectors. No JAX."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, read_lines
from ccgjax.errors import InputError

NONE = -1


class Encoded(NamedTuple):
    """Positions, which are words or word pieces, end to end in segments.

    A segment is what a network sees at once: a sentence, or one window of a very long sentence.
    """

    features: Int[np.ndarray, "positions columns"]
    segment: Int[np.ndarray, "positions"]
    # The word whose label a position predicts, counted over the corpus, or NONE.
    word: Int[np.ndarray, "positions"]


class Featuriser(Protocol):
    def encode(self, sentences: Sequence[Sentence]) -> Encoded: ...

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON values and arrays, which together are the arguments of its constructor."""


def sentence_of_each_word(sentences: Sequence[Sentence]) -> Int[np.ndarray, "words"]:
    lengths = [len(sentence.words) for sentence in sentences]
    return np.repeat(np.arange(len(sentences), dtype=np.int32), lengths)


def one_position_a_word(
    features: Int[np.ndarray, "words columns"], sentences: Sequence[Sentence]
) -> Encoded:
    words = np.arange(len(features), dtype=np.int32)
    return Encoded(features.astype(np.int32), sentence_of_each_word(sentences), words)


LONGEST_SHAPE = 5


@lru_cache(maxsize=16)  # each of a word's affixes asks for it
def normalised(word: str) -> str:
    return re.sub(r"\d", "0", word.lower())


def after_hyphen(word: str) -> str:
    return word.rpartition("-")[2] or word


def capitalisation(word: str) -> str:
    if word == word.lower():
        return "lower"
    if word.isupper():
        return "upper"
    return "initial" if word[0].isupper() else "mixed"


def shape(word: str) -> str:
    """`Covid-19` is `Xx-0`."""
    classes = (
        "X" if c.isupper() else "x" if c.isalpha() else "0" if c.isdigit() else c for c in word
    )
    return "".join(run for run, _ in groupby(classes))[:LONGEST_SHAPE]


def _prefix(length: int) -> Callable[[str], str]:
    return lambda word: normalised(word)[:length]


def _suffix(length: int) -> Callable[[str], str]:
    return lambda word: normalised(word)[-length:]


# Stored models refer to these by name, so what a name computes may never change.
SPELLINGS: dict[str, Callable[[str], str]] = {
    "word": normalised,
    "capitalisation": capitalisation,
    "shape": shape,
    **{f"prefix{length}": _prefix(length) for length in (1, 2, 3)},
    **{f"suffix{length}": _suffix(length) for length in (1, 2, 3, 4)},
}


_PLAIN = str.maketrans(
    dict.fromkeys("‘’", "'")
    | dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‐‑–", "-")
    | dict.fromkeys("£€¥₹", "$")
    | {"•": "*", "—": "--", "…": "..."}
)
_PICTURES = range(0x2600, 0x27C0), range(0x1F000, 0x1FB00)


def plainly_typed(sentence: Sentence) -> Sentence:
    words = tuple(map(plain_word, sentence.words))
    return sentence if words == sentence.words else replace(sentence, words=words)


def plain_word(word: str) -> str:
    if word in ("``", "''"):
        return '"'
    if word.isascii():
        return BRACKETS.get(word, word)
    if any(ord(word[0]) in block for block in _PICTURES) and unicodedata.category(word[0]) == "So":
        return ":)"
    return word.translate(_PLAIN)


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
        form = normalised(word)
        known = form if form in self.counts else after_hyphen(form)
        guesses = word, word.lower(), form, after_hyphen(word), after_hyphen(word.lower())
        pretrained = next(filter(None, map(self._pretrained_rows.get, guesses)), UNKNOWN)
        spellings = [
            self._spelling_rows.get((name, SPELLINGS[name](word)), unknown)
            for unknown, name in enumerate(self.spellings)
        ]
        row = self._word_rows.get(known, UNKNOWN)
        return [row, self.counts.get(known, 0), pretrained, *spellings]


_WORD2VEC_HEADER = re.compile(r"(\d+) (\d+)")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")


def read_embeddings(path: str | Path) -> tuple[list[str], Float[np.ndarray, "words size"]]:
    """Each line has a word and its numbers. Of two vectors for one word, the first is kept."""
    vectors: dict[str, np.ndarray] = {}
    promised, size, count = None, 0, 0
    for line in read_lines(Path(path).expanduser()):
        if not line.text:
            continue
        if not size and (header := _WORD2VEC_HEADER.fullmatch(line.text)):
            promised, size = map(int, header.groups())
            continue
        size = size or max(1, len(line.text.split()) - 1)
        word, vector = _entry(line, size)
        vectors.setdefault(word, vector)
        count += 1
    if not vectors:
        raise InputError("holds no word vectors", str(path))
    if promised not in (None, count):
        raise InputError(
            f"its first line promises {promised} vectors, but it has {count}", str(path)
        )
    return list(vectors), np.stack(list(vectors.values()))


def _entry(line: Line, size: int) -> tuple[str, np.ndarray]:
    """Published files have a few words that contain spaces, or are nothing but a space."""
    fields = line.text.split()
    word, numbers = fields[:-size], fields[-size:]
    too_few = len(numbers) < size or not (word or line.text[0] == " ")
    if too_few or (len(word) > 1 and _NUMBER.fullmatch(word[-1])):
        raise InputError(f"expected a word and {size} numbers, got {len(fields) - 1}", line.place)
    try:
        with np.errstate(over="ignore"):
            vector = np.array(numbers, np.float32)
    except ValueError as error:
        raise InputError(f"not a word2vec or GloVe line: {error}", line.place) from None
    if not np.isfinite(vector).all():
        raise InputError("the vector has a number that is not finite", line.place)
    return " ".join(word), vector
