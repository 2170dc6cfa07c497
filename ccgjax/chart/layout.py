"""Where a batch's spans lie in the chart, and the loops over their edges.

A row of the chart is a span, and has a slot for each category that it keeps. Rows are ordered by
width, sentence and start, and only real spans have one, so padding costs memory but no time. A
*block* is a run of rows of one width.

Few of the pairs of two rows' categories combine. So the pairs are only looked up, as bits, and all
arithmetic is done on a packed list of the *edges* that the set bits stand for.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, UInt32

from ccgjax.chart.reductions import UNCHECKED, take
from ccgjax.chart.weighted import Rules

T = TypeVar("T")

# How much one step of a loop takes on. A CPU's step should fit its cache.
SPANS, PAIRS, EDGES = 128, 1 << 16, 1024
ACCELERATOR_FACTOR = 32


class Plan(NamedTuple):
    """All that a compilation depends on."""

    rules: Rules
    batch: int
    words: int
    slots: int
    reduction: str
    spans: int  # in a block
    splits: int  # whose pairs are looked up at once
    edges: int  # that are summed at once

    @staticmethod
    def of(rules: Rules, batch: int, words: int, beam: int, reduction: str | None) -> "Plan":
        # The least beam holds a root and the chain of unary rules below it.
        slots = rules.size if beam >= rules.tags else min(max(beam, rules.depth + 1), rules.size)
        on_cpu = jax.default_backend() == "cpu"
        factor = 1 if on_cpu else ACCELERATOR_FACTOR
        fitting = max(factor * PAIRS // slots**2, 4)
        spans = min(factor * SPANS, fitting, batch * words)
        splits = min(fitting, spans * words // 4 + 1)
        edges = min(factor * EDGES, 8 * splits * slots)
        reduction = reduction or ("scatter" if on_cpu else "sorted")
        return Plan(rules, batch, words, slots, reduction, spans, splits, edges)

    @property
    def rows(self) -> int:
        """A block may overhang the last span, and the very last row stays empty."""
        return self.batch * self.words * (self.words + 1) // 2 + self.spans + 1


class Layout(NamedTuple):
    lengths: Int[Array, "batch"]
    first: Int[Array, "words+1 batch"]  # the row of each sentence's first span of a width
    spans: Int[Array, "words+1"]  # of each width

    @staticmethod
    def of(plan: Plan, lengths: Int[Array, "batch"]) -> "Layout":
        width = iota(plan.words + 1)[:, None]
        spans = jnp.where(width > 0, jnp.maximum(lengths - width + 1, 0), 0)
        first = jnp.cumsum(spans, dtype=jnp.int32).reshape(spans.shape) - spans
        return Layout(lengths, first, spans.sum(1, dtype=jnp.int32))

    def row(self, plan: Plan, sentence: Array, start: Array, width: Array) -> Array:
        """The empty row, if the sentence has no such span."""
        is_span = (width > 0) & (start + width <= take(self.lengths, sentence))
        first = take(self.first.ravel(), jnp.clip(width, 0, plan.words) * plan.batch + sentence)
        return jnp.where(is_span, first + start, plan.rows - 1)

    def full(self, shape: tuple[int, ...], value: float, dtype: jnp.dtype | type) -> Array:
        """Under `shard_map`, a loop's state has to vary over the same axes as the data."""
        return jnp.full_like(self.lengths, value, dtype, shape)


class Block(NamedTuple):
    width: Int[Array, ""]
    row: Int[Array, ""]  # the first
    is_real: Bool[Array, "spans"]
    sentence: Int[Array, "spans"]
    start: Int[Array, "spans"]

    def read(self, table: Array) -> Array:
        return lax.dynamic_slice_in_dim(table, self.row, len(self.start))

    def write(self, table: Array, rows: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(table, rows, self.row, 0)


class Edges(NamedTuple):
    """An item's number is its row times the slots, plus its slot. Padding has no rule."""

    span: Int[Array, "edges"]  # the parent's place in its block
    split: Int[Array, "edges"]  # the left child's width
    left: Int[Array, "edges"]
    right: Int[Array, "edges"]
    rule: Int[Array, "edges"]


def iota(size: int) -> Int[Array, "size"]:
    return jnp.arange(size, dtype=jnp.int32)


def _steps(count: Array, size: int) -> Array:
    return lax.div(count + (size - 1), jnp.int32(size))


def _loop(steps: Array, step: Callable[[Array, T], T], state: T) -> T:
    return lax.fori_loop(jnp.zeros_like(steps), steps, step, state)


def fold_blocks(
    plan: Plan, layout: Layout, visit: Callable[[Block, T], T], state: T, reverse: bool = False
) -> T:
    """Visits the narrowest spans first or, in reverse, the widest."""
    blocks = _steps(layout.spans, plan.spans)
    ends = jnp.cumsum(blocks, dtype=jnp.int32)

    def step(number: Array, state: T) -> T:
        number = ends[-1] - 1 - number if reverse else number
        width = (ends <= number).sum(dtype=jnp.int32)
        first, done = layout.first[width], (number - (ends - blocks)[width]) * plan.spans
        is_real = done + iota(plan.spans) < layout.spans[width]
        rows = first[0] + done + iota(plan.spans)
        method = "compare_all" if plan.batch <= 128 else "scan"
        sentence = jnp.searchsorted(first, rows, "right", method=method).astype(jnp.int32) - 1
        start = jnp.where(is_real, rows - take(first, sentence), 0)
        return visit(Block(width, rows[0], is_real, sentence, start), state)

    return _loop(ends[-1], step, state)


def fold_edges(
    plan: Plan,
    layout: Layout,
    block: Block,
    wanted: Bool[Array, "spans"],
    categories: Int[Array, "rows slots"],
    visit: Callable[[Edges, T], T],
    state: T,
) -> T:
    """Visits every binary edge that leads from kept items to one of the `wanted` spans."""
    rules, slots = plan.rules, plan.slots
    parents = rules.binary_table.shape[2]
    per_word = 32 // parents
    words = -(-(slots**2) // per_word)
    chosen = jnp.argsort(~wanted).astype(jnp.int32)
    each = jnp.maximum(block.width - 1, 1)
    total = wanted.sum(dtype=jnp.int32) * (block.width - 1)

    def some_splits(step: Array, state: T) -> T:
        number = step * plan.splits + iota(plan.splits)
        span = take(chosen, jnp.minimum(lax.div(number, each), plan.spans - 1))
        split = lax.rem(number, each) + 1
        sentence, start = take(block.sentence, span), take(block.start, span)
        left, right = (
            jnp.where(number < total, take(layout.first, (width, sentence)) + at, plan.rows - 1)
            for at, width in ((start, split), (start + split, jnp.maximum(block.width - split, 0)))
        )
        pairs = take(categories, left)[:, :, None] * (rules.size + 1)
        pairs = (pairs + take(categories, right)[:, None, :]).reshape(plan.splits, -1)
        bits = take(rules.pair_bits.ravel(), pairs).astype(jnp.uint32)
        bits = jnp.pad(bits, ((0, 0), (0, words * per_word - slots**2))).reshape(-1, per_word)
        bits = (bits << (parents * jnp.arange(per_word, dtype=jnp.uint32))).sum(1, dtype=jnp.uint32)
        counts = lax.population_count(bits).astype(jnp.int32)
        ends = jnp.cumsum(counts, dtype=jnp.int32)

        def some_edges(step: Array, state: T) -> T:
            first = step * plan.edges
            ending = layout.full((plan.edges + 1,), 0, jnp.int32)
            ending = ending.at[jnp.clip(ends - first, 0, plan.edges)].add(1, **UNCHECKED)
            word = jnp.minimum(jnp.cumsum(ending[:-1], dtype=jnp.int32), len(bits) - 1)
            edge = first + iota(plan.edges)
            bit = _nth_bit(take(bits, word), edge - take(ends - counts, word))
            at = lax.div(word, jnp.int32(words))
            pair = (word - at * words) * per_word + lax.div(bit, jnp.int32(parents))
            pair = jnp.minimum(pair, slots**2 - 1)
            items = (
                take(left, at) * slots + lax.div(pair, jnp.int32(slots)),
                take(right, at) * slots + lax.rem(pair, jnp.int32(slots)),
            )
            children = (take(categories.ravel(), item) for item in items)
            rule = take(rules.binary_table, (*children, lax.rem(bit, jnp.int32(parents))))
            rule = jnp.where(edge < ends[-1], rule, len(rules.binary))
            return visit(Edges(take(span, at), take(split, at), *items, rule), state)

        return _loop(_steps(ends[-1], plan.edges), some_edges, state)

    return _loop(_steps(total, plan.splits), some_splits, state)


def _nth_bit(words: UInt32[Array, "edges"], rank: Int[Array, "edges"]) -> Int[Array, "edges"]:
    """The place of each word's set bit number `rank`, by bisection."""
    place = jnp.zeros_like(words)
    for half in 16, 8, 4, 2, 1:
        below = lax.population_count(words & ((1 << (place + half)) - 1)).astype(jnp.int32)
        place = jnp.where(below <= rank, place + half, place)
    return place.astype(jnp.int32)
