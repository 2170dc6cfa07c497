"""Where a batch's spans lie in the chart, and what a pass is given as it visits them.

A row of the chart is a span, and has a slot for each category that it keeps. Rows are ordered by
width, sentence and start, and only real spans have one, so padding costs memory but no time. A
*block* is a run of rows of one width. An *edge* is a binary rule over two kept items.

`serial` and `packed` have the loops over blocks and edges, for a CPU and for an accelerator.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, UInt

from ccgjax.chart.reductions import put, take
from ccgjax.chart.weighted import Rules
from ccgjax.runtime.kernels import has_kernels

# How much one step of a packed loop takes on. A CPU's step should fit its cache, and an
# accelerator's should outlast the launches of its kernels.
ON_CPU, ON_ACCELERATOR = (128, 1 << 16, 1 << 10), (1 << 12, 1 << 21, 1 << 16)  # spans, pairs, edges


class Plan(NamedTuple):
    """All that a compilation depends on."""

    rules: Rules
    batch: int
    words: int
    slots: int
    reduction: str
    spans: int = 1  # in a block
    splits: int = 1  # whose pairs are looked up at once
    edges: int = 1  # that are summed at once

    @staticmethod
    def of(rules: Rules, batch: int, words: int, beam: int, reduction: str | None) -> "Plan":
        # The least beam holds a root and the chain of unary rules below it.
        slots = rules.size if beam >= rules.tags else min(max(beam, rules.depth + 1), rules.size)
        on_cpu = jax.default_backend() == "cpu"
        if reduction is None:
            reduction = "sorted" if not on_cpu else "serial" if has_kernels() else "scatter"
        if reduction == "serial":
            return Plan(rules, batch, words, slots, reduction)
        spans, pairs, edges = ON_CPU if on_cpu else ON_ACCELERATOR
        spans = min(spans, max(4 * pairs // slots**2, 4), batch * words // 2 + 1)
        of_split = len(rules.binary) + 1 if slots == rules.size else slots**2
        splits = min(max(pairs // of_split, 4), spans * words // 4 + 1)
        edges = min(edges, splits * of_split // 4 + 1)
        return Plan(rules, batch, words, slots, reduction, spans, splits, edges)

    @property
    def is_exact(self) -> bool:
        """Then nothing is ranked, and a category's slot is its number."""
        return self.slots == self.rules.size

    @property
    def rows(self) -> int:
        """Each width fills whole blocks, and the very last row stays empty."""
        most = (self.batch * starts for starts in range(1, self.words + 1))
        return sum(spans + -spans % self.spans for spans in most) + 1


class Layout(NamedTuple):
    lengths: Int[Array, "batch"]
    first: Int[Array, "words+1 batch"]  # the row of each sentence's first span of a width
    spans: Int[Array, "words+1"]  # of each width

    @staticmethod
    def of(plan: Plan, lengths: Int[Array, "batch"]) -> "Layout":
        width = iota(plan.words + 1)[:, None]
        spans = jnp.where(width > 0, jnp.maximum(lengths - width + 1, 0), 0)
        ends = jnp.cumsum(spans, 1, dtype=jnp.int32)
        rows = steps(ends[:, -1], plan.spans) * plan.spans
        first = (jnp.cumsum(rows, dtype=jnp.int32) - rows)[:, None] + ends - spans
        return Layout(lengths, first, ends[:, -1])

    def row(self, plan: Plan, sentence: Array, start: Array, width: Array) -> Array:
        """The empty row, if the sentence has no such span."""
        is_span = (width > 0) & (start + width <= take(self.lengths, sentence))
        first = take(self.first.ravel(), jnp.clip(width, 0, plan.words) * plan.batch + sentence)
        return jnp.where(is_span, first + start, plan.rows - 1)

    def full(
        self, shape: tuple[int, ...], value: float | np.floating, dtype: jnp.dtype | type
    ) -> Array:
        """Under `shard_map`, a loop's state has to vary over the same axes as the data."""
        return jnp.full_like(self.lengths, value, dtype, shape)


class Block(NamedTuple):
    width: Int[Array, ""]
    row: Int[Array, ""]  # the first
    is_real: Bool[Array, "spans"]
    sentence: Int[Array, "spans"]
    start: Int[Array, "spans"]
    partners: UInt[Array, "right_children categories"] | None = None  # see `serial`

    @property
    def ends(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The sentence with the first word, and with the last."""
        return (self.sentence, self.start), (self.sentence, self.start + self.width - 1)

    def read(self, table: Array) -> Array:
        return lax.dynamic_slice_in_dim(
            table, self.row, len(self.start), allow_negative_indices=False
        )

    def write(self, table: Array, rows: Array) -> Array:
        return put(table, self.row, rows)


class Edges(NamedTuple):
    """An item's number is its row times the slots, plus its slot. Padding has no rule."""

    span: Int[Array, "*edges"]  # the parent's place in its block
    split: Int[Array, "*edges"]  # the left child's width
    left: Int[Array, "*edges"]
    right: Int[Array, "*edges"]
    rule: Int[Array, "*edges"]


def iota(size: int) -> Int[Array, "size"]:
    return jnp.arange(size, dtype=jnp.int32)


def steps(count: Array, size: int) -> Array:
    return lax.div(count + (size - 1), jnp.int32(size))


def divided(numbers: Array, by: int) -> tuple[Array, Array]:
    """As `divmod`, but quicker, for numbers that are not negative."""
    numbers, divisor = numbers.astype(jnp.uint32), np.uint32(by)
    return lax.div(numbers, divisor).astype(jnp.int32), lax.rem(numbers, divisor).astype(jnp.int32)
