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
from jaxtyping import Array, Bool, Float, Int

from ccgjax.chart.layout import Block, Edges, Layout, Plan, fold_blocks, fold_edges, iota
from ccgjax.chart.reductions import UNCHECKED, add_at, add_exp_at, as_peak_and_mass, take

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
                scores = _edge_scores(weights, chart, block, edges)
                return add_exp_at(*sums, _cells(plan, edges), scores, plan.reduction)

            sums = tuple(layout.full((dense[0] * dense[1],), x, dtype) for x in (lowest, 0))
            return fold_edges(plan, layout, block, block.is_real, items.categories, add, sums)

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
    merit, kept = lax.top_k((built + outside).T, plan.slots)
    return jnp.where((merit > -jnp.inf) & block.is_real[:, None], kept, rules.size)


def rescore(plan: Plan, weights: Parts, chart: Chart, viterbi: bool = False) -> Chart:
    """The inside pass again, over the items that `search` kept.

    With `viterbi` it finds each item's best derivation. Otherwise the weights must be those of the
    search, and the values are the old ones, but now with their derivatives.
    """
    layout, old, context = chart

    def visit(block: Block, items: Items) -> Items:
        kept, inside, peak, mass = map(block.read, old)
        kept = jnp.where(block.is_real[:, None], kept, plan.rules.size)
        places = _places(plan, layout, kept)

        def add(edges: Edges, total: Array) -> Array:
            scores = _edge_scores(weights, Chart(layout, items, context), block, edges)
            place = take(places, _cells(plan, edges))
            if viterbi:
                return total.at[place].max(scores, **UNCHECKED)
            shares = jnp.exp(scores - take(jnp.append(peak, jnp.inf), place))
            return add_at(total, place, shares, plan.reduction)

        total = layout.full((kept.size + 1,), -jnp.inf if viterbi else 0, inside.dtype)
        total = fold_edges(plan, layout, block, block.is_real, old.categories, add, total)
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
    rules, (layout, items, context) = plan.rules, chart
    shape, dtype = items.inside.shape, items.inside.dtype

    def visit(block: Block, state: tuple[Array, ...]) -> tuple[Array, ...]:
        marginals, of_built, binary, unary = state
        kept, inside, peak, mass = map(block.read, items)
        is_real = block.is_real[:, None]
        before = block.read(marginals.reshape(shape))
        rule, weight = unary_weights(plan, weights, block.sentence, kept)
        built = peak + _log(mass) + _span_scores(weights, block)
        stays, passes = _shares(built, weight + inside[:, None, :])
        own = from_above = jnp.where(is_real, before, 0)
        for _ in range(rules.depth):
            own = from_above + (own[:, :, None] * passes).sum(1)
        if count_rules and rules.depth:
            place = block.sentence[:, None, None] * (len(rules.unary) + 1) + rule
            unary = add_at(unary, place.ravel(), (own[:, :, None] * passes).ravel(), plan.reduction)
        marginals = block.write(marginals.reshape(shape), jnp.where(is_real, own, before)).ravel()
        of_built = block.write(of_built, jnp.where(is_real, own * stays, block.read(of_built)))
        flow = own * stays / jnp.where(mass > 0, mass, 1)
        places = _places(plan, layout, kept)
        flows, peaks = jnp.append(flow, 0), jnp.append(peak, jnp.inf)

        def hand_down(edges: Edges, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            marginals, binary = sums
            place = take(places, _cells(plan, edges))
            scores = _edge_scores(weights, chart, block, edges)
            share = take(flows, place) * jnp.exp(scores - take(peaks, place))
            children = jnp.concatenate([edges.left, edges.right])
            marginals = add_at(marginals, children, jnp.tile(share, 2), plan.reduction)
            if count_rules:
                place = take(block.sentence, edges.span) * (len(rules.binary) + 1) + edges.rule
                binary = add_at(binary, place, share, plan.reduction)
            return marginals, binary

        marginals, binary = fold_edges(
            plan,
            layout,
            block,
            (flow != 0).any(1),
            items.categories,
            hand_down,
            (marginals, binary),
        )
        return marginals, of_built, binary, unary

    top, root, scores = tops(plan, weights, chart)
    shares = _shares(jnp.full(plan.batch, -jnp.inf, dtype), scores)[1]
    top = jnp.where(layout.lengths > 0, top, plan.rows + iota(plan.batch))
    nothing = layout.full(shape, 0, dtype)
    marginals = nothing.at[top].set(shares, mode="drop", unique_indices=True).ravel()
    sizes = (plan.batch * (len(table) + 1) for table in (rules.binary, rules.unary))
    state = marginals, nothing, *(layout.full((size,), 0, dtype) for size in sizes)
    marginals, of_built, *counts = fold_blocks(plan, layout, visit, state, reverse=True)

    rows = span_rows(plan, layout)
    words = jnp.diagonal(rows, axis1=1, axis2=2)
    return Parts(
        _spread(take(items.categories, words), take(of_built, words), rules.tags),
        take(of_built.sum(1), rows),
        *(count.reshape(plan.batch, -1)[:, :-1] for count in counts),
        _spread(root, shares, len(rules.roots)),
    ), marginals.reshape(shape)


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


def lookup(table: Float[Array, "#batch rules"], sentence: Array | int, rule: Array) -> Array:
    """The log weights of rules. No rule has minus infinity."""
    size = table.shape[1]
    if not size:
        return jnp.full(jnp.shape(rule), -jnp.inf, table.dtype)
    place = jnp.minimum(rule, size - 1) + (sentence * size if len(table) > 1 else 0)
    return jnp.where(rule < size, take(table.ravel(), place), -jnp.inf)


def unary_weights(plan: Plan, weights: Parts, sentence: Array, kept: Array) -> tuple[Array, Array]:
    """The rules between a span's slots, by parent and child, and their log weights."""
    pairs = kept[..., :, None] * (plan.rules.size + 1) + kept[..., None, :]
    rule = take(plan.rules.unary_table.ravel(), pairs)
    return rule, lookup(weights.unary, sentence[..., None, None], rule)


def attachment(context: Context, rule: Array, left_width: Array, right_width: Array) -> Array:
    side = take(jnp.append(context.modified, 0), rule)
    width = jnp.where(side == LEFT_CHILD, left_width, jnp.where(side > 0, right_width, 1))
    return -context.attach_low * jnp.log(jnp.maximum(width, 1).astype(context.starts.dtype))


def _edge_scores(weights: Parts, chart: Chart, block: Block, edges: Edges) -> Array:
    inside = chart.items.inside.ravel()
    weight = lookup(weights.binary, take(block.sentence, edges.span), edges.rule)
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
    built += _span_scores(weights, block)
    bonus: Array | float = 0.0
    if context is not None:
        category = jnp.minimum(kept, plan.rules.size - 1)
        for table, (sentence, word) in zip(context[:2], _ends(block), strict=True):
            bonus += context.power * take(table, (sentence[:, None], word[:, None], category))
        bonus = jnp.where(kept < plan.rules.size, bonus, 0)
    _, weight = unary_weights(plan, weights, block.sentence, kept)
    inside = built + bonus
    for _ in range(plan.rules.depth):
        raised = weight + inside[:, None, :]
        if viterbi:
            inside = jnp.maximum(built, raised.max(-1)) + bonus
        else:
            peak, one, others = _relative(built, raised)
            inside = peak + _log(one + others.sum(-1)) + bonus
    return inside


def _relative(one: Array, others: Array) -> tuple[Array, Array, Array]:
    """The greatest of some logs, and their weights relative to it."""
    peak = lax.stop_gradient(jnp.maximum(one, others.max(-1)))
    peak = jnp.where(peak == -jnp.inf, 0, peak)
    return peak, jnp.exp(one - peak), jnp.exp(others - peak[..., None])


def _shares(one: Array, others: Array) -> tuple[Array, Array]:
    """A softmax that gives zeros where all are minus infinity."""
    _, one, others = _relative(one, others)
    total = one + others.sum(-1)
    total = jnp.where(total > 0, total, 1)
    return one / total, others / total[..., None]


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
