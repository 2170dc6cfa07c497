"""What the penalty sees of one step of a derivation, as places in a hashed table of weights.

Stored models depend on every detail here.
"""

import re
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float, Int, UInt32

from ccgjax.grammar.category import Category
from ccgjax.grammar.steps import Step
from ccgjax.runtime.compiled import compiled

TEMPLATES = 24
WEIGHTS = 1 << 20
NO_WORD = -1

# A row for each word, and one of zeros that stands before the first and after the last.
Text = UInt32[np.ndarray, "words+1 3"]
_WORD, _SHAPE, _BEST_TAG = range(3)
# A hash for each code, and a last one for the root.
Names = UInt32[np.ndarray, "codes+1"]
Record = Any  # one row of an EDGE or TREE array, whose fields Numba makes attributes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SIZE_CLASSES = np.digitize(np.arange(256), (1, 2, 3, 4, 6, 9, 14, 22))


def code_names(tags: Sequence[Category], steps: Sequence[Step]) -> Names:
    """From their text, so that the weights do not depend on how a grammar is numbered."""
    texts = [*map(str, tags), *(" ".join(map(str, (s.head, s.parent, *s.children))) for s in steps)]
    return np.array([*map(_hashed, texts), 0], np.uint32)


def encode(words: Sequence[str], tags: Float[np.ndarray, "words tags"], names: Names) -> Text:
    text = np.frombuffer(bytearray().join(map(_row, [*words, ""])), "<u4").reshape(-1, 3)
    text[:-1, _BEST_TAG] = names[tags.argmax(1)]
    return text


@lru_cache(1 << 15)
def _row(word: str) -> bytes:
    shape = re.sub(r"\d", "0", word[-2:]) + "^" * word[:1].isupper()
    return np.array([_hashed(word.lower()), _hashed(shape), 0], "<u4").tobytes()


def _hashed(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))


@compiled
def _place(template: int, a: int, b: int, c: int, d: int) -> int:
    mixed = np.uint64(template)
    for part in (a, b, c, d):
        mixed = (mixed + np.uint64(part)) * _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return np.int64(mixed & np.uint64(WEIGHTS - 1))  # type: ignore[return-value]


@compiled
def write_features(
    edge: Record,
    main: Record,
    other: Record,
    text: Text,
    names: Names,
    out: Int[np.ndarray, "templates"],
) -> None:
    """`main` is the head child's subderivation. In a unary step, `other` has no words."""

    def read(position: int, column: int) -> int:
        return np.int64(text[position, column])  # type: ignore[return-value]

    step, side = np.int64(names[edge.code]), np.int64(edge.side)
    head, head_tag = read(main.head, _WORD), np.int64(names[main.tag])
    below, below_tag = read(other.head, _WORD), np.int64(names[other.tag])
    opening = read(edge.start if edge.side or not edge.right else edge.split, _WORD)
    distance = _SIZE_CLASSES[abs(main.head - other.head) if edge.right else 0]
    widths = 16 * _SIZE_CLASSES[edge.split - edge.start] + _SIZE_CLASSES[edge.end - edge.split]
    before, after, last, first = edge.start - 1, edge.end, edge.split - 1, edge.split
    inner, none = read(other.latest, _WORD), np.int64(0)
    templates = (
        (step, none, none, none),
        (step, head_tag, below_tag, none),
        (step, head, none, none),
        (step, below, none, none),
        (side, head, below, none),
        (step, distance, none, none),
        (side, head_tag, below_tag, distance),
        (step, widths, none, none),
        (step, read(main.head, _SHAPE), read(other.head, _SHAPE), none),
        # The dependent phrase's first word, such as a preposition.
        (side, opening, head, none),
        (step, opening, distance, none),
        (step, opening, read(main.head, _SHAPE), none),
        # The words around the phrase, and on either side of its split.
        (step, read(before, _BEST_TAG), none, none),
        (step, read(after, _BEST_TAG), none, none),
        (step, read(before, _BEST_TAG), read(after, _BEST_TAG), none),
        (step, read(before, _WORD), none, none),
        (step, read(after, _WORD), none, none),
        (step, read(last, _WORD), none, none),
        (step, read(last, _BEST_TAG), read(first, _BEST_TAG), none),
        (step, read(edge.start, _BEST_TAG), read(after - 1, _BEST_TAG), none),
        # How the children were built: grandchildren and siblings.
        (side, head, below, inner),
        (step, opening, inner, none),
        (step, np.int64(names[main.code]), none, none),
        (step, np.int64(names[other.code]), none, none),
    )
    for template in range(TEMPLATES):
        a, b, c, d = templates[template]
        out[template] = _place(template, a, b, c, d)
