"""The chart's loops for a CPU: a span and an edge at a time, compiled into one kernel.

Spans are visited by their last word, so a span's right children are those visited just before it.
Each of these has a table of *partners*: for every category, a bit for each slot that it combines
with from the left. A split then costs one look-up for each slot, and not for each pair of slots.

XLA copies a table unless whatever reads it goes into its next update, and here a copy would cost
more than all the arithmetic. A test looks for copies.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from ccgjax.chart.layout import Block, Edges, Layout, Plan, divided
from ccgjax.chart.reductions import loop, put, take, varying
from ccgjax.runtime.kernels import as_one_kernel, stored

T = TypeVar("T")


def fold_blocks(
    plan: Plan,
    layout: Layout,
    categories: Callable[[T], Array],
    visit: Callable[[Block, T], T],
    state: T,
    reverse: bool = False,
    wanted: Bool[Array, "batch"] | None = None,
) -> T:
    """Visits each span of the `wanted` sentences after its children or, in reverse, before them.

    `categories` finds the chart's categories in the state.
    """
    width, groups = _group(plan)
    combines = np.where(plan.rules.pair_bits.T > 0, -1, 0).astype(np.int8, order="C")
    lengths = layout.lengths if wanted is None else jnp.where(wanted, layout.lengths, 0)

    def of_sentence(sentence: Array, carried: tuple[Array, T]) -> tuple[Array, T]:
        length = take(lengths, sentence)

        def of_end(number: Array, carried: tuple[Array, T]) -> tuple[Array, T]:
            end = length - number if reverse else number + 1

            def of_span(number: Array, carried: tuple[Array, T]) -> tuple[Array, T]:
                start, (partners, state) = number if reverse else end - 1 - number, carried

                def of_child(at: Array, partners: Array) -> Array:
                    first, group = divided(at, groups)
                    row = _row(plan, layout, sentence, first, end - first)

                    def mark(slot: Array, bits: Array) -> Array:
                        category = _category(plan, categories(state), row, group * width + slot)
                        bit = lax.shift_left(np.int32(1), slot).astype(bits.dtype)
                        return bits | take(combines, category).astype(bits.dtype) & bit

                    nothing = layout.full(partners.shape[1:], 0, partners.dtype)
                    return put(partners, at, loop(0, min(width, plan.slots), mark, nothing))

                # Forwards one more right child is complete, and in reverse all are at once.
                new = jnp.where(start == 0, end, 0) if reverse else jnp.minimum(start + 2, end)
                partners = loop((start + 1) * groups, new * groups, of_child, partners)
                row = _row(plan, layout, sentence, start, end - start)
                where = jnp.ones(1, bool), sentence[None], start[None]
                return partners, visit(Block(end - start, row, *where, partners), state)

            return loop(0, end, of_span, carried)

        return loop(0, length, of_end, carried)

    def run(state: T) -> T:
        shape = plan.words * groups, plan.rules.size + 1
        partners = layout.full(shape, 0, np.dtype(f"uint{width}"))
        return loop(0, plan.batch, of_sentence, (partners, state))[1]

    return as_one_kernel(run, state)


def fold_edges(
    plan: Plan,
    layout: Layout,
    block: Block,
    wanted: Bool[Array, "spans"] | None,
    categories: Int[Array, "rows slots"],
    visit: Callable[[Edges, T], T],
    state: T,
) -> T:
    """Visits every edge that leads from kept items to the span, if it is `wanted`."""
    rules, (width, groups), slots = plan.rules, _group(plan), plan.slots
    sentence, start, per_word = block.sentence[0], block.start[0], 32 // width
    assert block.partners is not None
    partners, kept = block.partners.ravel(), categories.ravel()
    words, parents = -(-slots // per_word) * groups, rules.binary_table.shape[2]
    table = rules.small_table.reshape(-1, parents).T.ravel()

    def of_split(split: Array, state: T) -> T:
        left = _row(plan, layout, sentence, start, split)
        right = _row(plan, layout, sentence, start + split, block.width - split)

        def of_word(carried: tuple[Array, Array, Array, T]) -> tuple[Array, Array, Array, T]:
            """A word has the bits of some left slots with one group of right slots.

            Pairs that have another parent are left `pending`, for another round of the same word.
            """
            number, parent, pending, state = carried
            word, group = divided(number, groups)
            own, bits = ((start + split) * groups + group) * (rules.size + 1), jnp.uint32(0)
            for at in range(per_word):
                category = _category(plan, categories, left, word * per_word + at)
                bits |= take(partners, own + category).astype(jnp.uint32) << at * width
            bits = lax.select(parent > 0, pending, bits)
            firsts = left * slots + word * per_word, right * slots + group * width
            plane = parent * (rules.size + 1) ** 2

            def of_pair(carried: tuple[Array, Array, T]) -> tuple[Array, Array, T]:
                bits, pending, state = carried
                bit = bits & -bits
                one, other = map(lax.add, firsts, divided(31 - lax.clz(bit), width))
                pair = take(kept, one) * (rules.size + 1) + take(kept, other)
                rule, one, other = stored((take(table, plane + pair).astype(jnp.int32), one, other))
                if parents > 1:
                    pending |= bit * take(rules.has_sibling, rule)
                edge = Edges(jnp.int32(0), split, one, other, rule)
                return bits ^ bit, pending, visit(edge, state)

            first: tuple = varying((bits, np.uint32(0), state))
            _, pending, state = lax.while_loop(lambda carried: carried[0] != 0, of_pair, first)
            is_done = pending == 0
            return number + is_done, jnp.where(is_done, 0, parent + 1), pending, state

        first: tuple = varying((np.int32(0), np.int32(0), np.uint32(0), state))
        return lax.while_loop(lambda carried: carried[0] < words, of_word, first)[3]

    stop = block.width if wanted is None else jnp.where(wanted[0], block.width, 0)
    return loop(1, stop, of_split, state)


def _group(plan: Plan) -> tuple[int, int]:
    """How many slots share an integer, and how many integers a row needs."""
    width = 8 if plan.slots <= 8 else 16 if plan.slots <= 16 else 32
    return width, -(-plan.slots // width)


def _row(plan: Plan, layout: Layout, sentence: Array, start: Array, width: Array) -> Array:
    return take(layout.first.ravel(), width * plan.batch + sentence) + start


def _category(plan: Plan, categories: Array, row: Array, slot: Array) -> Array:
    """Beyond the last slot there is none."""
    found = take(categories.ravel(), row * plan.slots + slot)
    return lax.select(slot < plan.slots, found, lax.full_like(found, plan.rules.size))
