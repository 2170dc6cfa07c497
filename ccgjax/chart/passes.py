"""The inside and outside passes of the beam chart (Baker 1979).

An item's inside score, in logs, is

    inside(A) = log( exp(built(A)) + Σ exp(w(A → B) + inside(B)) )
    built(A)  = span + log Σ exp(w(A → B C) + inside(B) + inside(C))      or span + tag, for a word

where all the items are kept ones. So the chart sums exactly over the derivations all of whose nodes
are kept. The outside pass hands each item's marginal down to its edges, in proportion to their
scores.
"""

from functools import partial
from operator import itemgetter
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax.chart import packed, serial
from ccgjax.chart.beam import Ranking, choose
from ccgjax.chart.items import (
    LEFT_CHILD,
    Chart,
    Context,
    Items,
    Parts,
    lookup,
    of_sentence,
    unary_matrix,
)
from ccgjax.chart.layout import Block, Edges, Layout, Plan, iota
from ccgjax.chart.reductions import (
    add_exp_at,
    as_peak_and_mass,
    loop,
    put,
    reduced,
    take,
    update_at,
    varying,
)
from ccgjax.runtime.kernels import stored


def search(plan: Plan, weights: Parts, lengths: Array, context: Context | None) -> Chart:
    """The inside pass, in which each span keeps its best categories.

    A sentence whose beam holds no derivation is filled once more, with the grammar's backbone kept.
    """
    layout, size, dtype = Layout.of(plan, lengths), plan.rules.size, weights.tags.dtype
    loops, unary = _loops(plan), unary_matrix(plan.rules, weights)
    ranking, dense = Ranking.of(plan.rules, weights, unary[0]), (size + 1, plan.spans)

    def visit(has_failed: Array, block: Block, items: Items) -> Items:
        chart = Chart(layout, items, context)

        def add(edges: Edges, sums: tuple[Array, ...]) -> tuple[Array, ...]:
            scores, (peak, mass) = _edge_scores(plan, weights, chart, block, edges), sums
            return add_exp_at(peak, mass, _cells(plan, edges), scores, plan.reduction)

        tags = jnp.where(block.width == 1, take(weights.tags, block.ends[0]).T, -jnp.inf)
        sums = as_peak_and_mass(
            put(layout.full(dense, -jnp.inf, dtype), jnp.int32(0), tags).ravel()
        )
        peak, mass = loops.fold_edges(plan, layout, block, None, items.categories, add, sums)
        tables = peak.reshape(dense), mass.reshape(dense)
        kept = choose(plan, ranking, chart, block, *tables, take(has_failed, block.sentence))
        cells = kept * plan.spans + iota(plan.spans)[:, None]
        peak, mass = stored((take(peak, cells), take(mass, cells)))
        inside = _closed(plan, weights, unary, context, block, kept, peak + jnp.log(mass))
        found = jnp.where(inside == -jnp.inf, size, kept), inside, peak, mass
        return Items(*map(block.write, items, found))

    def attempt(state: tuple[Array, Array, Items]) -> tuple[Array, Array, Items]:
        number, wanted, items = state
        own = partial(visit, wanted & (number > 0))
        items = loops.fold_blocks(plan, layout, itemgetter(0), own, items, wanted=wanted)
        totals = tops(plan, weights, Chart(layout, items, context))[2].max(1)
        return number + 1, (totals == -jnp.inf) & (lengths > 0), items

    shape = plan.rows, plan.slots
    empty = (layout.full(shape, value, dtype) for value in (-jnp.inf, jnp.finfo(dtype).min, 0))
    state = varying((jnp.int32(0), lengths > 0, Items(layout.full(shape, size, jnp.int32), *empty)))
    if plan.is_exact:
        return Chart(layout, attempt(state)[2], context)
    return Chart(
        layout, lax.while_loop(lambda s: (s[0] < 2) & s[1].any(), attempt, state)[2], context
    )


def rescore(plan: Plan, weights: Parts, chart: Chart, viterbi: bool = False) -> Chart:
    """The inside pass again, over the items that `search` kept.

    With `viterbi` it finds each item's best derivation. Otherwise the weights must be those of the
    search, and the values are the old ones, but now with their derivatives.
    """
    (layout, old, context), loops = chart, _loops(plan)
    unary = unary_matrix(plan.rules, weights)

    def visit(block: Block, state: tuple[Array, ...]) -> tuple[Array, ...]:
        kept, inside, peak, mass = map(block.read, old)
        places, peaks = _places(plan, layout, kept), stored(jnp.append(peak, jnp.inf))
        fresh = Chart(layout, Items(old.categories, *state), context)

        def add(edges: Edges, total: Array) -> Array:
            scores = _edge_scores(plan, weights, fresh, block, edges)
            place = take(places, _cells(plan, edges))
            if viterbi:
                return update_at(lax.max, total, place, scores, plan.reduction)
            shares = jnp.exp(scores - take(peaks, place))
            return update_at(lax.add, total, place, shares, plan.reduction)

        total = layout.full((kept.size + 1,), -jnp.inf if viterbi else 0, inside.dtype)
        total = loops.fold_edges(plan, layout, block, None, old.categories, add, total)
        total = total[:-1].reshape(kept.shape)
        at = block.sentence[:, None], block.start[:, None], jnp.minimum(kept, plan.rules.tags - 1)
        is_tag = (block.width == 1) & (kept < plan.rules.tags)
        tags = jnp.where(is_tag, take(weights.tags, at), -jnp.inf)
        closed = partial(_closed, plan, weights, unary, context, block, kept)
        if viterbi:
            peak, mass = as_peak_and_mass(built := jnp.maximum(total, tags))
            inside = closed(built, viterbi)
        else:
            mass = _with_slope(mass, total + jnp.exp(tags - peak))
            inside = _with_slope(inside, closed(peak + _log(mass)))
        return tuple(map(block.write, state, (inside, peak, mass)))

    state = loops.fold_blocks(plan, layout, lambda _: old.categories, visit, tuple(old[1:]))
    return Chart(layout, Items(old.categories, *state), context)


def outside(plan: Plan, weights: Parts, chart: Chart, count_rules: bool) -> tuple[Parts, Array]:
    """Expected counts, and each item's marginal. Rules cost time, and count as 0 if not wanted."""
    rules, (layout, items, _), how = plan.rules, chart, plan.reduction
    shape, dtype = items.inside.shape, items.inside.dtype
    loops, matrix = _loops(plan), unary_matrix(rules, weights)

    def visit(block: Block, state: tuple[Array, ...]) -> tuple[Array, ...]:
        marginals, of_built, binary, unary = state
        kept, inside, peak, mass = map(block.read, items)
        pairs = stored(_unary_pairs(plan, kept))
        built = peak + _log(mass) + _span_scores(weights, block)
        raised = of_sentence(matrix, block.sentence, pairs) + inside.T[:, None]
        stays, passes = _shares(built.T, raised, how)
        own = given = stored(block.read(marginals.reshape(shape)).T)
        for _ in range(rules.depth):
            own = given + reduced(lax.add, own[:, None] * passes.swapaxes(0, 1), how)
        if count_rules and rules.depth:
            place = (block.sentence * matrix[0].size + pairs).ravel()
            unary = update_at(lax.add, unary, place, (own * passes).ravel(), how)
        marginals = put(marginals, block.row * plan.slots, own.T.ravel())
        places = _places(plan, layout, kept)
        flow = (own * stays).T / jnp.where(mass > 0, mass, 1)
        flows, peaks = stored((jnp.append(flow, 0), jnp.append(peak, jnp.inf)))

        def hand_down(edges: Edges, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            marginals, binary = sums
            place = take(places, _cells(plan, edges))
            scores = _edge_scores(plan, weights, chart, block, edges)
            share = stored(take(flows, place) * jnp.exp(scores - take(peaks, place)))
            for child in edges.left, edges.right:
                marginals = update_at(lax.add, marginals, child, share, how)
            if count_rules:
                place = take(block.sentence, edges.span) * (len(rules.binary) + 1) + edges.rule
                binary = update_at(lax.add, binary, place, share, how)
            return marginals, binary

        # Spans that are far less likely than a rounding error are not worth their time.
        least = 0 if plan.is_exact else jnp.finfo(dtype).eps / 128
        wanted = reduced(lax.add, own * stays, how) > least
        marginals, binary = loops.fold_edges(
            plan, layout, block, wanted, items.categories, hand_down, (marginals, binary)
        )
        return marginals, block.write(of_built, (own * stays).T), binary, unary

    top, root, scores = tops(plan, weights, chart)
    shares = _shares(jnp.full(plan.batch, -jnp.inf, dtype), scores.T, "scatter")[1].T
    top = jnp.where(layout.lengths > 0, top, plan.rows + iota(plan.batch))
    nothing = layout.full(shape, 0, dtype)
    of_roots = nothing.at[top].set(shares, mode="drop", unique_indices=True).ravel()
    sizes = len(rules.binary) + 1, matrix[0].size
    counts = [layout.full((plan.batch * size if count_rules else 1,), 0, dtype) for size in sizes]
    marginals, of_built, *counts = loops.fold_blocks(
        plan, layout, lambda _: items.categories, visit, (of_roots, nothing, *counts), reverse=True
    )

    rows, (parents, children) = span_rows(plan, layout), rules.unary_sides
    words = layout.row(plan, iota(plan.batch)[:, None], iota(plan.words), jnp.int32(1))
    binary, unary = (
        jnp.broadcast_to(count, plan.batch * size).reshape(plan.batch, size)
        for count, size in zip(counts, sizes, strict=True)
    )
    parent, child = rules.unary.T
    return Parts(
        _spread(take(items.categories, words), take(of_built, words), rules.tags),
        take(of_built.sum(1), rows),
        binary[:, :-1],
        unary.at[:, children.place[child] * len(parents.members) + parents.place[parent]].get(
            unique_indices=True
        ),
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


def attachment(
    plan: Plan, context: Context, rule: Array, left_width: Array, right_width: Array
) -> Array:
    side = take(context.modified, jnp.minimum(rule, len(context.modified) - 1))
    width = jnp.where(side == LEFT_CHILD, left_width, jnp.where(side > 0, right_width, 1))
    logs = np.log(np.maximum(np.arange(plan.words + 1), 1)).astype(context.starts.dtype)
    return -context.attach_low * take(logs, jnp.maximum(width, 0))


def _loops(plan: Plan) -> ModuleType:
    return serial if plan.reduction == "serial" else packed


def _unary_pairs(plan: Plan, kept: Int[Array, "spans slots"]) -> Int[Array, "child parent spans"]:
    """The place in the `unary_matrix` of each pair of slots."""
    parents, children = plan.rules.unary_sides
    parent, child = stored((take(parents.place, kept.T), take(children.place, kept.T)))
    return child[:, None] * len(parents.members) + parent


def _edge_scores(plan: Plan, weights: Parts, chart: Chart, block: Block, edges: Edges) -> Array:
    inside, rules = chart.items.inside.ravel(), weights.binary.shape[1]
    if not rules:
        return jnp.zeros_like(edges.rule, inside.dtype)
    rule = jnp.minimum(edges.rule, rules - 1)  # padding has no parent anyway
    weight = of_sentence(weights.binary, take(block.sentence, edges.span), rule)
    if chart.context is not None:
        weight += attachment(plan, chart.context, rule, edges.split, block.width - edges.split)
    return weight + take(inside, edges.left) + take(inside, edges.right)


def _cells(plan: Plan, edges: Edges) -> Int[Array, "*edges"]:
    """The parents' places in a table of all categories over the block's spans."""
    return take(plan.rules.parents, edges.rule) * plan.spans + edges.span


def _places(plan: Plan, layout: Layout, kept: Int[Array, "spans slots"]) -> Int[Array, "cells"]:
    """Each cell's place among the block's kept items, or one beyond them."""
    places = layout.full(((plan.rules.size + 1) * plan.spans,), kept.size, jnp.int32)
    cells = (kept * plan.spans + iota(plan.spans)[:, None]).ravel()
    place = jnp.where(kept.ravel() < plan.rules.size, iota(kept.size), kept.size)
    return update_at(lax.min, places, cells, place, plan.reduction)


def _span_scores(weights: Parts, block: Block) -> Float[Array, "spans 1"]:
    first, (_, last) = block.ends
    return jnp.where(block.is_real, take(weights.spans, (*first, last)), 0)[:, None]


def _closed(
    plan: Plan,
    weights: Parts,
    unary: Float[Array, "#batch children parents"],
    context: Context | None,
    block: Block,
    kept: Int[Array, "spans slots"],
    built: Float[Array, "spans slots"],
    viterbi: bool = False,
) -> Float[Array, "spans slots"]:
    """Inside scores, from the scores of the binary edges or tags."""
    built = stored((built + _span_scores(weights, block)).T)
    bonus: Array | float = 0.0
    if context is not None:
        category = jnp.minimum(kept, plan.rules.size - 1)
        for table, (sentence, word) in zip(context[:2], block.ends, strict=True):
            bonus += context.power * take(table, (sentence[:, None], word[:, None], category))
        bonus = jnp.where(kept < plan.rules.size, bonus, 0).T
    weight = stored(of_sentence(unary, block.sentence, stored(_unary_pairs(plan, kept))))

    def deeper(_: Array, inside: Array) -> Array:
        raised = weight + inside[:, None]
        if viterbi:
            return jnp.maximum(built, reduced(lax.max, raised, plan.reduction)) + bonus
        peak, one, others = _relative(built, raised, plan.reduction)
        return peak + _log(one + reduced(lax.add, others, plan.reduction)) + bonus

    return loop(0, plan.rules.depth, deeper, built + bonus).T


def _relative(one: Array, others: Array, reduction: str) -> tuple[Array, Array, Array]:
    """The greatest of some logs, and their weights relative to it."""
    peak = reduced(lax.max, lax.stop_gradient(others), reduction)
    peak = jnp.maximum(lax.stop_gradient(one), peak)
    peak = jnp.where(peak == -jnp.inf, 0, peak)
    return peak, jnp.exp(one - peak), jnp.exp(others - peak)


def _shares(one: Array, others: Array, reduction: str) -> tuple[Array, Array]:
    """A softmax that gives zeros where all are minus infinity."""
    _, one, others = _relative(one, others, reduction)
    total = one + reduced(lax.add, others, reduction)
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
    dense = jnp.zeros_like(values, shape=(len(index), size))
    dense = dense.at[iota(len(index))[:, None], index].set(
        values.reshape(-1, slots), mode="drop", unique_indices=True
    )
    return dense.reshape(*shape, size)
