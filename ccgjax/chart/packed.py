"""The chart's loops for an accelerator: many spans and edges in each step.

Few of the pairs of two rows' categories combine. So the pairs are only looked up, as bits, and all
arithmetic is done on a packed list of the edges that the set bits stand for.
"""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, UInt32

from ccgjax.chart.layout import Block, Edges, Layout, Plan, divided, iota, steps
from ccgjax.chart.reductions import UNCHECKED, loop, take
from ccgjax.runtime.kernels import stored

T = TypeVar("T")

# For each byte, the places of its set bits, and then of the others.
_SET_BITS = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, stable=True).astype(np.uint8)


def fold_blocks(
    plan: Plan,
    layout: Layout,
    categories: Callable[[T], Array],
    visit: Callable[[Block, T], T],
    state: T,
    reverse: bool = False,
    wanted: Bool[Array, "batch"] | None = None,
) -> T:
    """As `serial.fold_blocks`. It visits the narrowest spans first, and skips no sentence."""
    blocks = steps(layout.spans, plan.spans).sum(dtype=jnp.int32)

    def step(number: Array, state: T) -> T:
        row = (blocks - 1 - number if reverse else number) * plan.spans
        width = (layout.first[1:, 0] <= row).sum(dtype=jnp.int32)
        first, rows = layout.first[width], row + iota(plan.spans)
        is_real = rows - first[0] < layout.spans[width]
        method = "compare_all" if plan.batch <= 512 else "scan"
        sentence = jnp.searchsorted(first, rows, "right", method=method).astype(jnp.int32) - 1
        start = jnp.where(is_real, rows - take(first, sentence), 0)
        return visit(Block(width, row, is_real, sentence, start), state)

    return loop(0, blocks, step, state)


def fold_edges(
    plan: Plan,
    layout: Layout,
    block: Block,
    wanted: Bool[Array, "spans"] | None,
    categories: Int[Array, "rows slots"],
    visit: Callable[[Edges, T], T],
    state: T,
) -> T:
    """Visits every binary edge that leads from kept items to a `wanted` span, or to any."""
    each = jnp.maximum(block.width - 1, 1)
    total = (block.is_real if wanted is None else wanted).sum(dtype=jnp.int32) * (block.width - 1)
    chosen = None if wanted is None else jnp.flatnonzero(wanted, size=plan.spans).astype(jnp.int32)

    def some_splits(step: Array, state: T) -> T:
        number = step * plan.splits + iota(plan.splits)
        span = jnp.minimum(lax.div(number, each), plan.spans - 1)
        span = span if chosen is None else take(chosen, span)
        split = lax.rem(number, each) + 1
        sentence, start = take(block.sentence, span), take(block.start, span)
        widths = jnp.stack([split, block.width - split])
        rows = take(layout.first.ravel(), widths * plan.batch + sentence)
        rows = rows + jnp.stack([start, start + split])
        left, right = stored(jnp.where(number < total, rows, plan.rows - 1))
        bits = _combining(plan, *(stored(take(categories, rows)) for rows in (left, right)))
        words, bits = bits.shape[1], bits.ravel()
        counts = lax.population_count(bits).astype(jnp.int32)
        ends = _running_total(counts)

        def some_edges(step: Array, state: T) -> T:
            edge = step * plan.edges + iota(plan.edges)
            ending = layout.full((plan.edges + 1,), 0, jnp.int32)
            ending = ending.at[jnp.clip(ends - edge[0], 0, plan.edges)].add(1, **UNCHECKED)
            word = jnp.minimum(_running_total(ending[:-1]), len(bits) - 1)
            bit = stored(32 * word + _nth_bit(take(bits, word), edge - take(ends - counts, word)))
            at, bit = divided(bit, 32 * words)
            left_item, right_item, rule = _edge(
                plan, categories, take(left, at), take(right, at), bit
            )
            rule = stored(jnp.where(edge < ends[-1], rule, len(plan.rules.binary)))
            return visit(Edges(take(span, at), take(split, at), left_item, right_item, rule), state)

        return loop(0, steps(ends[-1], plan.edges), some_edges, state)

    return loop(0, steps(total, plan.splits), some_splits, state)


def _combining(
    plan: Plan, left: Int[Array, "splits slots"], right: Int[Array, "splits slots"]
) -> UInt32[Array, "splits words"]:
    """A bit for each pair of slots and parent or, if that is exact and so fewer, for each rule."""
    rules = plan.rules
    if plan.is_exact:
        first, second = rules.children[:, :-1]
        return _packed((left[:, first] < rules.size) & (right[:, second] < rules.size), 1)
    parents, run = rules.binary_table.shape[2], _run(plan)
    right = jnp.pad(right, ((0, 0), (0, -plan.slots % run)), constant_values=rules.size)
    pairs = (left[:, :, None] * (rules.size + 1) + right[:, None, at::run] for at in range(run))
    bits = (take(rules.pair_bits.ravel(), pair).astype(jnp.uint32) for pair in pairs)
    runs = reduce(jnp.bitwise_or, (own << at * parents for at, own in enumerate(bits)))
    return _packed(stored(runs.reshape(len(left), -1)), run * parents)


def _run(plan: Plan) -> int:
    """So many right slots are looked up in one unrolled step."""
    return min(plan.slots, 8, 32 // plan.rules.binary_table.shape[2])


def _packed(fields: Array, width: int) -> UInt32[Array, "splits words"]:
    """Rows of fields of `width` bits, with as many in a word as fit."""
    per_word = 32 // width
    spare = -fields.shape[1] % per_word if fields.size else per_word
    fields = jnp.pad(fields.astype(jnp.uint32), ((0, 0), (0, spare)))
    fields = fields.reshape(len(fields), -1, per_word)
    return (fields << width * jnp.arange(per_word, dtype=jnp.uint32)).sum(2, dtype=jnp.uint32)


def _edge(
    plan: Plan, categories: Array, left: Array, right: Array, bit: Array
) -> tuple[Array, ...]:
    """The two items and the rule that a bit of `_combining` stands for, given the two rows."""
    rules, slots = plan.rules, plan.slots
    if plan.is_exact:
        rule = jnp.minimum(bit, len(rules.binary))
        first, second = (take(side, rule) for side in rules.children)
        return left * slots + first, right * slots + second, rule
    parents, run = rules.binary_table.shape[2], _run(plan)
    word, bit = divided(bit, 32)
    pair, parent = divided(bit, parents)
    pair += word * (32 // (run * parents) * run)
    first, second = (jnp.minimum(slot, slots - 1) for slot in divided(pair, slots + -slots % run))
    left, right = stored(left * slots + first), stored(right * slots + second)
    pair = take(categories.ravel(), left) * (rules.size + 1) + take(categories.ravel(), right)
    return left, right, take(rules.small_table, pair * parents + parent).astype(jnp.int32)


def _nth_bit(words: UInt32[Array, "edges"], rank: Int[Array, "edges"]) -> Int[Array, "edges"]:
    """The place of each word's set bit number `rank`, with no branch to mispredict (Vigna 2008)."""
    ones, high, rank = np.uint32(0x01010101), np.uint32(0x80808080), rank.astype(jnp.uint32)
    counts = words - (words >> 1 & 0x55555555)
    counts = (counts & 0x33333333) + (counts >> 2 & 0x33333333)
    counts = (counts + (counts >> 4) & 0x0F0F0F0F) * ones  # in each byte, the bits up to its end
    skipped = (((rank * ones | high) - counts & high) >> 7) * ones >> 21 & 24
    rank -= counts << 8 >> skipped & 0xFF
    within = take(_SET_BITS.ravel(), (words >> skipped & 0xFF) * 8 + (rank & 7))
    return (skipped + within).astype(jnp.int32)


def _running_total(counts: Int[Array, "counts"]) -> Int[Array, "counts"]:
    """As `cumsum`, in half the time. It is exact up to 2 ** 24."""
    rows = jnp.pad(counts, (0, -len(counts) % 32)).reshape(-1, 32).astype(jnp.float32)
    within = jnp.dot(rows, np.tri(32, dtype=np.float32).T, precision="highest").astype(jnp.int32)
    before = jnp.cumsum(within[:, -1], dtype=jnp.int32) - within[:, -1]
    return (within + before[:, None]).ravel()[: len(counts)]
