"""Lays a batch of sentences out for `algorithms`, so that work is spent on allowed tags alone.

A token is *narrow* if a dictionary lists its tags, and takes one row of `WIDTH` cells for every
`WIDTH` of them. It is *wide* if it may take any tag, and takes one row with a cell for each. A
link joins a row to a row of the next token. Links are sorted by position and kind into blocks of
a fixed size, so a sentence meets the same arithmetic whatever shares its batch.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Int

WIDTH = 8
NO_TAG = -1

Indices = np.ndarray | Array


class TagTable(NamedTuple):
    """The tags of words 0 to `known` - 1. A higher word number may take any tag."""

    tags: Int[np.ndarray, "rows WIDTH"]
    first_row: Int[np.ndarray, "known+1"]
    num_tags: int

    @staticmethod
    def of(allowed: Sequence[Sequence[int]], num_tags: int) -> TagTable:
        sizes = np.array([len(tags) for tags in allowed], dtype=np.int32)
        if not sizes.all():
            raise ValueError("a listed word needs at least one tag")
        first_row = np.append(0, np.cumsum(-(-sizes // WIDTH)))
        tags = np.full((max(first_row[-1], 1), WIDTH), NO_TAG, dtype=np.int32)
        word, rank = _expand(sizes)
        tags.flat[first_row[word] * WIDTH + rank] = list(chain.from_iterable(allowed))
        return TagTable(tags, first_row, num_tags)

    @property
    def known(self) -> int:
        return len(self.first_row) - 1


class Schedule(NamedTuple):
    """Work in blocks. Position p owns the blocks from `bounds[p, 0]` up to `bounds[p, 1]`."""

    blocks: Int[Indices, "blocks fields size"]
    bounds: Int[Indices, "positions 2"]


class LatticeRows(NamedTuple):
    """The narrow or the wide rows."""

    node: Int[Indices, " rows"]
    entry: Int[Indices, " rows"]  # the row of the tag table, or the word's number less `known`
    rank: Int[Indices, " rows"]  # counts the rows of one sentence, of both kinds
    schedule: Schedule


class Lattice(NamedTuple):
    """Nodes are the tokens in order, with one more before and after each sentence.

    Those two take the boundary tag, `num_tags`. Node 0 and row 0 absorb the work of padding, so
    any array here may be extended with zeros.
    """

    sentence: Int[Indices, " nodes"]  # the number that seeds the sentence's randomness
    position: Int[Indices, " nodes"]  # 0 before a sentence, and for padding
    tags: Int[Indices, "rows WIDTH"]
    narrow: LatticeRows
    wide: LatticeRows
    narrow_to_narrow: Schedule
    narrow_to_wide: Schedule
    wide_to_narrow: Schedule
    wide_to_wide: Schedule


def lay_out(
    sentences: Sequence[Sequence[int]], table: TagTable, numbers: Sequence[int] | None = None
) -> Lattice:
    """`numbers` are the sentences' places in their corpus, by default 0, 1, 2 and so on."""
    lengths = np.array([len(words) for words in sentences], dtype=np.int64)
    sentence, position = _expand(lengths + 2)
    is_token = (position > 0) & (position <= lengths[sentence])
    word = np.zeros(len(position), dtype=np.int64)
    word[is_token] = list(chain.from_iterable(sentences))
    is_wide = is_token & (word >= table.known)
    is_listed = is_token & ~is_wide

    entry = np.where(is_wide, word - table.known, table.first_row[word * is_listed])
    num_rows = np.ones_like(word)
    num_rows[is_listed] = np.diff(table.first_row)[word[is_listed]]
    rows_before = np.cumsum(num_rows) - num_rows
    rank = rows_before - rows_before[position == 0][sentence]
    by_position = np.argsort(position, kind="stable")
    positions = _rounded_up(int(position.max(initial=0)) + 1)
    first_row = np.zeros_like(word)

    def rows(nodes: np.ndarray, block_size: int) -> LatticeRows:
        first_row[nodes] = 1 + np.cumsum(num_rows[nodes]) - num_rows[nodes]
        owner, offset = _expand(num_rows[nodes])
        node = nodes[owner]
        return LatticeRows(
            _with_padding(node + 1),
            _with_padding(entry[node] + offset),
            _with_padding(rank[node] + offset),
            _schedule([1 + np.arange(len(node))], position[node], positions, block_size),
        )

    def links(from_wide: bool, to_wide: bool, block_size: int) -> Schedule:
        ends = by_position[position[by_position] > 0]
        ends = ends[(is_wide[ends - 1] == from_wide) & (is_wide[ends] == to_wide)]
        owner, offset = _expand(num_rows[ends - 1] * num_rows[ends])
        end = ends[owner]
        source, target = np.divmod(offset, num_rows[end])
        fields = [first_row[end - 1] + source, first_row[end] + target]
        return _schedule(fields, position[end], positions, block_size)

    narrow = rows(by_position[~is_wide[by_position]], 128)
    wide = rows(by_position[is_wide[by_position]], 16)
    tags = table.tags[narrow.entry]
    tags[~np.append(False, is_listed)[narrow.node]] = [table.num_tags] + [NO_TAG] * (WIDTH - 1)
    return Lattice(
        _with_padding(sentence if numbers is None else np.asarray(numbers)[sentence]),
        _with_padding(position),
        tags,
        narrow,
        wide,
        narrow_to_narrow=links(False, False, 128),
        narrow_to_wide=links(False, True, 16),
        wide_to_narrow=links(True, False, 16),
        wide_to_wide=links(True, True, 8),
    )


def lay_out_batches(
    sentences: Sequence[Sequence[int]], table: TagTable, batch_size: int, coarse: bool = False
) -> list[Lattice]:
    """Sentences dealt out in turn to batches of one shape, which share one compilation.

    `coarse` pads to powers of two, so that other texts are likely to share it too.
    """
    count = -(-len(sentences) // batch_size)
    numbers = range(len(sentences))
    batches = [lay_out(sentences[at::count], table, numbers[at::count]) for at in range(count)]
    longest = jax.tree.map(lambda *arrays: max(map(len, arrays)), *batches)
    if coarse:
        longest = jax.tree.map(lambda size: max(256, 1 << (size - 1).bit_length()), longest)
    return [jax.tree.map(_extended, batch, longest) for batch in batches]


def by_sentence(values: Indices, lengths: Sequence[int]) -> list[np.ndarray]:
    """Cuts an array with an entry for each node into one for each sentence's tokens."""
    values = np.asarray(values)
    ends = np.cumsum(np.asarray(lengths) + 2)
    return [values[end - length : end] for end, length in zip(ends, lengths, strict=True)]


def _expand(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes laid end to end: each member's group, and its rank there."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]


def _schedule(
    fields: list[np.ndarray], position: np.ndarray, positions: int, block_size: int
) -> Schedule:
    """`position` is in ascending order."""
    sizes = np.bincount(position, minlength=positions)
    num_blocks = -(-sizes // block_size)
    stops = np.cumsum(num_blocks)
    starts = stops - num_blocks
    block, slot = np.divmod(_expand(sizes)[1], block_size)
    blocks = np.zeros((_rounded_up(int(stops[-1])), len(fields), block_size), dtype=np.int32)
    blocks[starts[position] + block, :, slot] = np.stack(fields, axis=1)
    return Schedule(blocks, np.stack([starts, stops], axis=1).astype(np.int32))


def _rounded_up(size: int) -> int:
    """Few sizes mean few compilations: one for all small inputs, then steps of an eighth."""
    step = max(64, 1 << max(size.bit_length() - 4, 0))
    return max(1, -(-size // step)) * step


def _with_padding(values: np.ndarray) -> np.ndarray:
    return _extended(np.append(0, values).astype(np.int32), _rounded_up(len(values) + 1))


def _extended(array: np.ndarray, length: int) -> np.ndarray:
    return np.pad(array, [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1))
