"""Word vectors from a word2vec or GloVe text file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.text import Line, read_lines
from ccgjax.errors import InputError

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
