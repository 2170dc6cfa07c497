"""Words as the pieces of a pretrained encoder's tokeniser."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.tagging.features.encoded import NONE, Encoded
from ccgjax.tagging.features.spelling import capitalisation
from ccgjax.tagging.pretrained import encoder_extra

PIECE, PLACE, CASE = range(3)  # the columns
CASES = ("lower", "initial", "upper", "mixed")
MOST_PIECES = 12  # of one word; the rest of a URL says nothing more about its category
_UNESCAPED = BRACKETS | {"``": '"', "''": '"'}


class PieceFeatures:
    """A word's label is predicted at its first piece.

    `tokeniser` is the content of a tokenizer.json, and `window` counts the two marker pieces.
    """

    def __init__(self, tokeniser: dict[str, Any], window: int) -> None:
        self.tokeniser = tokeniser | {"padding": None, "truncation": None}
        self.window = window
        try:
            tokenizers = encoder_extra("tokenizers")
            self._compiled = tokenizers.Tokenizer.from_str(json.dumps(self.tokeniser)).compile()
            self._opening, self._closing = self._compiled.encode("").ids
        except InputError:
            raise
        except Exception as error:  # the library raises plain Exceptions
            raise InputError(f"not the tokeniser of a BERT-family encoder: {error}") from error
        self.pieces = self._compiled.get_vocab_size()
        unknown = map(self._compiled.token_to_id, ("[UNK]", "<unk>"))
        self._unknown = next((piece for piece in unknown if piece is not None), self._closing)
        # Byte-level tokenisers know a word's start by the space before it.
        self._space = " " if "ByteLevel" in json.dumps(tokeniser.get("pre_tokenizer")) else ""

    def encode(self, sentences: Sequence[Sentence]) -> Encoded:
        distinct = dict.fromkeys(word for sentence in sentences for word in sentence.words)
        pieces = {word: self._pieces(word) for word in distinct}
        rows: list[tuple[int, int, int, int, int]] = []
        words = segment = 0
        for sentence in sentences:
            line = [
                (piece, CASES.index(capitalisation(word)), NONE if inner else words + index)
                for index, word in enumerate(sentence.words)
                for inner, piece in enumerate(pieces[word])
            ]
            for seen, predicted in windows(len(line), self.window - 2):
                inside = [line[at] if at in predicted else (*line[at][:2], NONE) for at in seen]
                marked = [(self._opening, 0, NONE), *inside, (self._closing, 0, NONE)]
                rows += [(p, at, case, segment, w) for at, (p, case, w) in enumerate(marked)]
                segment += 1
            words += len(sentence.words)
        table = np.array(rows, np.int32).reshape(-1, 5)
        return Encoded(table[:, :3], table[:, 3], table[:, 4])

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"tokeniser": self.tokeniser, "window": self.window}, {}

    def _pieces(self, word: str) -> list[int]:
        text = self._space + _UNESCAPED.get(word, word).encode(errors="replace").decode()
        # A user's "[SEP]" is text, and no marker.
        found = self._compiled.encode(text, add_special_tokens=False, encode_special_tokens=True)
        return list(found.ids[:MOST_PIECES]) or [self._unknown]


def windows(length: int, size: int) -> Iterator[tuple[range, range]]:
    """Windows that overlap by half or more: what each one sees, and what it predicts.

    Each position is predicted once, by the window in which it is most central.
    """
    if not length:
        return
    starts = [*range(0, length - size, max(1, size // 2)), max(0, length - size)]
    borders = [(start + size + later) // 2 for start, later in pairwise(starts)]
    for start, first, last in zip(starts, [0, *borders], [*borders, length], strict=True):
        yield range(start, min(start + size, length)), range(first, last)
