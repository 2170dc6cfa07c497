"""Length-bucketed batches: rows come in a few widths, and short segments share a row."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Int

from ccgjax.tagging.features import NONE, Encoded

# One compilation for each. Past the last, widths double.
WIDTHS = (32, 64, 256)

Layout = Int[np.ndarray, "rows width"]  # positions of an `Encoded`, and NONE for padding


class Batch(NamedTuple):
    """Padding has NONE for its segment and its word."""

    features: Int[Array, "rows width columns"]
    segment: Int[Array, "rows width"]
    word: Int[Array, "rows width"]


def gather(encoded: Encoded, layout: Int[np.ndarray | Array, "rows width"]) -> Batch:
    """Works on the host and under `jit` alike."""
    where = layout.__array_namespace__().where
    segment, word = (where(layout == NONE, NONE, part[layout]) for part in encoded[1:])
    return Batch(where(layout[..., None] == NONE, 0, encoded.features[layout]), segment, word)


def bucket_width(length: int, widths: tuple[int, ...] = WIDTHS) -> int:
    return next((width for width in widths if length <= width), 1 << (length - 1).bit_length())


def pack(
    encoded: Encoded, segments: Iterable[int] | None = None, widths: tuple[int, ...] = WIDTHS
) -> list[Layout]:
    """All the rows of each width, by best fit, longest segment first.

    Segments of one length keep their given order, so shuffling them changes who shares a row.
    """
    sizes = np.bincount(encoded.segment)
    starts, lengths = (np.cumsum(sizes) - sizes).tolist(), sizes.tolist()
    chosen = range(len(lengths)) if segments is None else segments
    rows: list[np.ndarray] = []
    gaps: list[tuple[int, int]] = []  # room left and row, sorted
    for segment in sorted(filter(lengths.__getitem__, chosen), key=lambda s: -lengths[s]):
        length = lengths[segment]
        if (fitting := bisect_left(gaps, (length, 0))) < len(gaps):
            room, row = gaps.pop(fitting)
        else:
            room, row = bucket_width(length, widths), len(rows)
            rows.append(np.full(room, NONE, np.int32))
        rows[row][-room:][:length] = np.arange(starts[segment], starts[segment] + length)
        if room > length:
            insort(gaps, (room - length, row))
    used = sorted({len(row) for row in rows})
    return [np.stack([row for row in rows if len(row) == width]) for width in used]


def cut(rows: Layout, height: int) -> list[Layout]:
    """Batches of `height` rows. Empty rows fill up the last."""
    padded = np.pad(rows, ((0, -len(rows) % height), (0, 0)), constant_values=NONE)
    return list(padded.reshape(-1, height, rows.shape[1]))


def ordered_batches(encoded: Encoded, size: int) -> list[Layout]:
    """Of `size` positions each. A lone row stays alone, so that one sentence is tagged quickly."""
    return [
        batch
        for rows in pack(encoded)
        for batch in cut(rows, 1 if len(rows) == 1 else _height(rows, size))
    ]


def shuffled_batches(
    encoded: Encoded,
    segments: Int[np.ndarray, "chosen"],
    size: int,
    random: np.random.Generator,
    widths: tuple[int, ...] = WIDTHS,
) -> list[Layout]:
    batches = [
        batch
        for rows in pack(encoded, random.permutation(segments).tolist(), widths)
        for batch in cut(random.permutation(rows), _height(rows, size))
    ]
    return [batches[index] for index in random.permutation(len(batches))]


def padding_share(batches: list[Layout]) -> float:
    return sum(int((batch == NONE).sum()) for batch in batches) / sum(b.size for b in batches)


def _height(rows: Layout, size: int) -> int:
    return max(1, size // rows.shape[1])
