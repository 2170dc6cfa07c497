"""The inside and outside passes of the beam chart (Baker 1979; Goodman 1997 for the beam).

An item is a category over a span. Its inside score, in logs, is

    inside(A) = log( exp(built(A)) + Σ exp(w(A → B) + inside(B)) )
    built(A)  = span + log Σ exp(w(A → B C) + inside(B) + inside(C))      or span + tag, for a word

where all the items are kept ones. So the chart sums exactly over the derivations all of whose nodes
are kept. The outside pass hands each item's marginal down to its edges, in proportion to their
scores.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ccgjax.chart.layout import Block, Edges, Layout, Plan, fold_blocks, fold_edges, iota
from ccgjax.chart.reductions import UNCHECKED, add_at, add_exp_at, as_peak_and_mass, stored, take

# In the ranking, a parent by a unary rule falls so far behind the child that it needs.
UNARY_HANDICAP = 0.01
LEFT_CHILD, RIGHT_CHILD = 1, 2


class Parts(NamedTuple):
    """A number for each part of a derivation: its log weight, or its expected count.

    Attributes:
        tags: `[batch, words, tags]`.
        spans: `[batch, words, words]`, by a constituent's first and last word.
        binary: `[batch, binary rules]`.
        unary: `[batch, unary rules]`.
        root: `[batch, roots]`.
    """

    tags: Float[Array, "batch words tags"]
    spans: Float[Array, "batch words words"]
    binary: Float[Array, "#batch binary"]
    unary: Float[Array, "#batch unary"]
    root: Float[Array, "#batch roots"]


class Context(NamedTuple):
    """What a learner may add to the chart. No gradient reaches it.

    An item's context is `starts[its first word] + ends[its last word]`, at its category. The beam
    ranks items by inside score plus context, and `power` times the context joins the item's weight.
    A binary rule loses `attach_low` times the log of the width of the child that it modifies.
    """

    starts: Float[Array, "batch words categories"]
    ends: Float[Array, "batch words categories"]
    power: Float[Array, ""]
    attach_low: Float[Array, ""]
    modified: Int[Array, "binary"]  # LEFT_CHILD, RIGHT_CHILD or 0
    margin: Float[Array, ""] | float = np.inf  # an item so far behind its span's best is dropped


class Items(NamedTuple):
    """Before its span's score, `built` is `peak + log(mass)`. The two are kept apart so that the
    shares of an item's edges add up to one, however large the scores."""

    categories: Int[Array, "rows slots"]  # the number of categories, in an empty slot
    inside: Float[Array, "rows slots"]
    peak: Float[Array, "rows slots"]
    mass: Float[Array, "rows slots"]


class Chart(NamedTuple):
    layout: Layout
    items: Items
    context: Context | None


def search(plan: Plan, weights: Parts, lengths: Array, context: Context | None) -> Chart:
    """The inside pass, in which each span keeps its best categories."""
    layout, size, dtype = Layout.of(plan, lengths), plan.rules.size, weights.tags.dtype
    lowest, dense = jnp.finfo(dtype).min, (size + 1, plan.spans)

    def visit(block: Block, items: Items) -> Items:
        chart = Chart(layout, items, context)

        def of_words() -> tuple[Array, ...]:
            tags = take(weights.tags, (block.sentence, block.start)).T
            padding = (0, size + 1 - len(tags)), (0, 0)
            return as_peak_and_mass(jnp.pad(tags, padding, constant_values=-jnp.inf).ravel())

        def of_phrases() -> tuple[Array, ...]:
            def add(edges: Edges, sums: tuple[Array, ...]) -> tuple[Array, ...]:
                scores, (peak, mass) = _edge_scores(weights, chart, block, edges), sums
                return add_exp_at(peak, mass, _cells(plan, edges), scores, plan.reduction)

            sums = tuple(layout.full((dense[0] * dense[1],), x, dtype) for x in (lowest, 0))
            return fold_edges(plan, layout, block, None, items.categories, add, sums)

        peak, mass = lax.cond(block.width == 1, of_words, of_phrases)
        kept = _choose(plan, weights, chart, block, (peak + jnp.log(mass)).reshape(dense)[:size])
        cells = kept * plan.spans + iota(plan.spans)[:, None]
        peak, mass = take(peak, cells), take(mass, cells)
        inside = _closed(plan, weights, context, block, kept, peak + jnp.log(mass))
        found = jnp.where(inside == -jnp.inf, size, kept), inside, peak, mass
        return Items(*map(block.write, items, found))

    shape = plan.rows, plan.slots
    empty = (layout.full(shape, value, dtype) for value in (-jnp.inf, lowest, 0))
    items = Items(layout.full(shape, size, jnp.int32), *empty)
    return Chart(layout, fold_blocks(plan, layout, visit, items), context)


def _choose(
    plan: Plan, weights: Parts, chart: Chart, block: Block, built: Float[Array, "categories spans"]
) -> Int[Array, "spans slots"]:
    """A category that feeds a unary rule ranks at least as high as the parent that it gives."""
    rules, context = plan.rules, chart.context
    is_top = block.width == take(chart.layout.lengths, block.sentence)
    root = lookup(weights.root, 0, rules.root_table[:-1])
    outside = jnp.where(is_top, root[:, None], 0)
    if context is not None:
        first, last = _ends(block)
        outside += (take(context.starts, first) + take(context.ends, last)).T
    depths = rules.depths[rules.unary[:, 0]]
    levels = [np.flatnonzero(depths == depth) for depth in range(1, rules.depth + 1)]
    for level in levels:
        parent, child = rules.unary[level].T
        raised = take(built, child) + (weights.unary[0, level, None] - UNARY_HANDICAP)
        built = built.at[parent].max(raised, **UNCHECKED)
    for level in reversed(levels):
        parent, child = rules.unary[level].T
        lowered = take(outside, parent) + weights.unary[0, level, None]
        outside = outside.at[child].max(lowered, **UNCHECKED)
    merit = jnp.where(block.is_real, built + outside, -jnp.inf)
    if context is not None:
        merit = jnp.where(merit >= stored(merit.max(0)) - context.margin, merit, -jnp.inf)
    if plan.is_exact:
        return jnp.where(merit > -jnp.inf, iota(rules.size)[:, None], rules.size).T
    return _greatest(merit, plan.slots).T


def _greatest(merit: Float[Array, "categories spans"], count: int) -> Int[Array, "count spans"]:
    """As `top_k`, in under half the time, but merits that agree to four digits may tie.

    A key is the distance from the best merit, with the category in its last bits.
    """
    size = len(merit)
    last_bits = (1 << size.bit_length()) - 1
    distance = jnp.minimum((stored(merit.max(0)) - merit + 1).astype(jnp.float32), 1e38)
    keys = (distance.view(jnp.int32) & ~last_bits | iota(size)[:, None]).view(jnp.float32)
    keys = jnp.where(merit > -jnp.inf, keys, jnp.inf)

    def next_key(last: Array, _: None) -> tuple[Array, Array]:
        key = jnp.where(keys > last, keys, jnp.inf).min(0)
        return key, key

    _, found = lax.scan(next_key, jnp.zeros_like(keys[0]), length=count)
    return jnp.where(found < jnp.inf, found.view(jnp.int32) & last_bits, size)


def rescore(plan: Plan, weights: Parts, chart: Chart, viterbi: bool = False) -> Chart:
    """The inside pass again, over the items that `search` kept.

    With `viterbi` it finds each item's best derivation. Otherwise the weights must be those of the
    search, and the values are the old ones, but now with their derivatives.
    """
    layout, old, context = chart

    def visit(block: Block, items: Items) -> Items:
        kept, inside, peak, mass = map(block.read, old)
        places = _places(plan, layout, kept)

        def add(edges: Edges, total: Array) -> Array:
            scores = _edge_scores(weights, Chart(layout, items, context), block, edges)
            place = take(places, _cells(plan, edges))
            if viterbi:
                return total.at[place].max(scores, **UNCHECKED)
            shares = jnp.exp(scores - take(jnp.append(peak, jnp.inf), place))
            return add_at(total, place, shares, plan.reduction)

        total = layout.full((kept.size + 1,), -jnp.inf if viterbi else 0, inside.dtype)
        total = fold_edges(plan, layout, block, None, old.categories, add, total)
        total = total[:-1].reshape(kept.shape)
        at = block.sentence[:, None], block.start[:, None], jnp.minimum(kept, plan.rules.tags - 1)
        is_tag = (block.width == 1) & (kept < plan.rules.tags)
        tags = jnp.where(is_tag, take(weights.tags, at), -jnp.inf)
        if viterbi:
            peak, mass = as_peak_and_mass(jnp.maximum(total, tags))
            inside = _closed(plan, weights, context, block, kept, peak + _log(mass), viterbi)
        else:
            mass = _with_slope(mass, total + jnp.exp(tags - peak))
            fresh = _closed(plan, weights, context, block, kept, peak + _log(mass))
            inside = _with_slope(inside, fresh)
        return Items(old.categories, *map(block.write, items[1:], (inside, peak, mass)))

    return Chart(layout, fold_blocks(plan, layout, visit, old), context)


def outside(plan: Plan, weights: Parts, chart: Chart, count_rules: bool) -> tuple[Parts, Array]:
    """Expected counts, and each item's marginal. Rules cost time, and count as 0 if not wanted."""
    rules, (layout, items, _) = plan.rules, chart
    shape, dtype = items.inside.shape, items.inside.dtype

    def visit(block: Block, state: tuple[Array, ...]) -> tuple[Array, ...]:
        from_above, marginals, of_built, binary, unary = state
        kept, inside, peak, mass = map(block.read, items)
        rule, weight = _unary_weights(plan, weights, block, kept)
        built = peak + _log(mass) + _span_scores(weights, block)
        stays, passes = _shares(built.T, weight + inside.T[:, None])
        given = stored(lax.dynamic_slice_in_dim(from_above, block.row * plan.slots, kept.size))
        own = given = given.reshape(kept.shape).T
        for _ in range(rules.depth):
            own = given + stored(own[:, None] * passes.swapaxes(0, 1)).sum(0)
        if count_rules and rules.depth:
            place = block.sentence * (len(rules.unary) + 1) + rule.astype(jnp.int32)
            unary = add_at(unary, place.ravel(), (own * passes).ravel(), plan.reduction)
        marginals, of_built = block.write(marginals, own.T), block.write(of_built, (own * stays).T)
        flow = (own * stays).T / jnp.where(mass > 0, mass, 1)
        places = _places(plan, layout, kept)
        flows, peaks = jnp.append(flow, 0), jnp.append(peak, jnp.inf)

        def hand_down(edges: Edges, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            from_above, binary = sums
            place = take(places, _cells(plan, edges))
            scores = _edge_scores(weights, chart, block, edges)
            share = take(flows, place) * jnp.exp(scores - take(peaks, place))
            for child in edges.left, edges.right:
                from_above = add_at(from_above, child, share, plan.reduction)
            if count_rules:
                place = take(block.sentence, edges.span) * (len(rules.binary) + 1) + edges.rule
                binary = add_at(binary, place, share, plan.reduction)
            return from_above, binary

        # Spans that are far less likely than a rounding error are not worth their time.
        wanted = (own * stays).sum(0) > (0 if plan.is_exact else jnp.finfo(dtype).eps / 128)
        sums = from_above, binary
        from_above, binary = fold_edges(
            plan, layout, block, wanted, items.categories, hand_down, sums
        )
        return from_above, marginals, of_built, binary, unary

    top, root, scores = tops(plan, weights, chart)
    shares = _shares(jnp.full(plan.batch, -jnp.inf, dtype), scores.T)[1].T
    top = jnp.where(layout.lengths > 0, top, plan.rows + iota(plan.batch))
    nothing = layout.full(shape, 0, dtype)
    of_roots = nothing.at[top].set(shares, mode="drop", unique_indices=True).ravel()
    sizes = (plan.batch * (len(table) + 1) for table in (rules.binary, rules.unary))
    state = of_roots, nothing, nothing, *(layout.full((size,), 0, dtype) for size in sizes)
    _, marginals, of_built, *counts = fold_blocks(plan, layout, visit, state, reverse=True)

    rows = span_rows(plan, layout)
    words = jnp.diagonal(rows, axis1=1, axis2=2)
    binary, unary = (count.reshape(plan.batch, -1)[:, :-1] for count in counts)
    return Parts(
        _spread(take(items.categories, words), take(of_built, words), rules.tags),
        take(of_built.sum(1), rows),
        binary,
        unary,
        _spread(root, shares, len(rules.roots)),
    ), marginals


def span_rows(plan: Plan, layout: Layout) -> Int[Array, "batch words words"]:
    """By first and last word."""
    first, last = iota(plan.words)[:, None], iota(plan.words)
    return layout.row(plan, iota(plan.batch)[:, None, None], first, last - first + 1)


def tops(plan: Plan, weights: Parts, chart: Chart) -> tuple[Array, Array, Array]:
    """Each sentence's top row, the numbers of its items as roots, and their scores as roots."""
    sentence, (layout, items, _) = iota(plan.batch), chart
    row = layout.row(plan, sentence, jnp.int32(0), layout.lengths)
    root = take(plan.rules.root_table, take(items.categories, row))
    return row, root, take(items.inside, row) + lookup(weights.root, sentence[:, None], root)


def lookup(table: Float[Array, "#batch rules"], sentence: Array | int, rule: ArrayLike) -> Array:
    """The log weights of rules. No rule has minus infinity."""
    padded = stored(jnp.pad(table, ((0, 0), (0, 1)), constant_values=-jnp.inf).ravel())
    rule = jnp.asarray(rule, jnp.int32)
    return take(padded, rule + sentence * (table.shape[1] + 1) if len(table) > 1 else rule)


def _unary_weights(plan: Plan, weights: Parts, block: Block, kept: Array) -> tuple[Array, Array]:
    """The rules between slots, by child, parent and span, and their log weights."""
    rule = take(plan.rules.unary_table.ravel(), kept.T * (plan.rules.size + 1) + kept.T[:, None])
    return rule, lookup(weights.unary, block.sentence, rule)


def attachment(context: Context, rule: Array, left_width: Array, right_width: Array) -> Array:
    side = take(jnp.append(context.modified, 0), rule)
    width = jnp.where(side == LEFT_CHILD, left_width, jnp.where(side > 0, right_width, 1))
    return -context.attach_low * jnp.log(jnp.maximum(width, 1).astype(context.starts.dtype))


def _edge_scores(weights: Parts, chart: Chart, block: Block, edges: Edges) -> Array:
    inside = chart.items.inside.ravel()
    rules, sentence = weights.binary.shape[1], take(block.sentence, edges.span)
    if not rules:
        return jnp.zeros_like(edges.rule, inside.dtype)
    rule = jnp.minimum(edges.rule, rules - 1)  # padding has no parent anyway
    weight = (
        take(weights.binary, (sentence, rule))
        if len(weights.binary) > 1
        else take(weights.binary[0], rule)
    )
    if chart.context is not None:
        weight += attachment(chart.context, edges.rule, edges.split, block.width - edges.split)
    return weight + take(inside, edges.left) + take(inside, edges.right)


def _cells(plan: Plan, edges: Edges) -> Int[Array, "edges"]:
    """The parents' places in a table of all categories over the block's spans."""
    return take(plan.rules.parents, edges.rule) * plan.spans + edges.span


def _places(plan: Plan, layout: Layout, kept: Int[Array, "spans slots"]) -> Int[Array, "cells"]:
    """Each cell's place among the block's kept items, or one beyond them."""
    cells, place = (plan.rules.size + 1) * plan.spans, iota(kept.size).reshape(kept.shape)
    cell = kept * plan.spans + iota(plan.spans)[:, None]
    cell = jnp.where(kept < plan.rules.size, cell, cells + place)
    places = layout.full((cells,), kept.size, jnp.int32)
    return places.at[cell].set(place, mode="drop", unique_indices=True)


def _ends(block: Block) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    return (block.sentence, block.start), (block.sentence, block.start + block.width - 1)


def _span_scores(weights: Parts, block: Block) -> Float[Array, "spans 1"]:
    first, (_, last) = _ends(block)
    return jnp.where(block.is_real, take(weights.spans, (*first, last)), 0)[:, None]


def _closed(
    plan: Plan,
    weights: Parts,
    context: Context | None,
    block: Block,
    kept: Int[Array, "spans slots"],
    built: Float[Array, "spans slots"],
    viterbi: bool = False,
) -> Float[Array, "spans slots"]:
    """Inside scores, from the scores of the binary edges or tags."""
    built = (built + _span_scores(weights, block)).T
    bonus: Array | float = 0.0
    if context is not None:
        category = jnp.minimum(kept, plan.rules.size - 1)
        for table, (sentence, word) in zip(context[:2], _ends(block), strict=True):
            bonus += context.power * take(table, (sentence[:, None], word[:, None], category))
        bonus = jnp.where(kept < plan.rules.size, bonus, 0).T
    _, weight = _unary_weights(plan, weights, block, kept)
    inside = built + bonus
    for _ in range(plan.rules.depth):
        raised = weight + inside[:, None]
        if viterbi:
            inside = jnp.maximum(built, raised.max(0)) + bonus
        else:
            peak, one, others = _relative(built, raised)
            inside = peak + _log(one + stored(others).sum(0)) + bonus
    return inside.T


def _relative(one: Array, others: Array) -> tuple[Array, Array, Array]:
    """The greatest of some logs, and their weights relative to it."""
    peak = lax.stop_gradient(jnp.maximum(one, others.max(0)))
    peak = jnp.where(peak == -jnp.inf, 0, peak)
    return peak, jnp.exp(one - peak), jnp.exp(others - peak)


def _shares(one: Array, others: Array) -> tuple[Array, Array]:
    """A softmax that gives zeros where all are minus infinity."""
    _, one, others = _relative(one, others)
    total = one + stored(others).sum(0)
    total = jnp.where(total > 0, total, 1)
    return one / total, others / total


def _log(mass: Array) -> Array:
    """Its derivative at zero is zero."""
    is_zero: Bool[Array, "..."] = mass == 0
    return jnp.where(is_zero, -jnp.inf, jnp.log(jnp.where(is_zero, 1, mass)))


def _with_slope(value: Array, like: Array) -> Array:
    return value + jnp.where(jnp.isfinite(like), like - lax.stop_gradient(like), 0)


def _spread(index: Int[Array, "*rows slots"], values: Array, size: int) -> Array:
    """Rows of `size` zeros, with the values at their indices. Greater indices are left out."""
    *shape, slots = index.shape
    index = jnp.where(index < size, index, size + iota(slots)).reshape(-1, slots)
    dense = jnp.zeros_like(values, shape=(len(index), size + slots))
    dense = dense.at[iota(len(index))[:, None], index].set(
        values.reshape(-1, slots), unique_indices=True, **UNCHECKED
    )
    return dense[:, :size].reshape(*shape, size)
