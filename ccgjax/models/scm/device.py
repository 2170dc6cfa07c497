"""The sweep of `sampler` as one pure function, with the beam chart in place of the host's forests.

The beam holds a set of derivations B(θ) that depends on θ and the words, but not on the current
tree y. A proposal y' has the probability pcfg(y') / pcfg(B) if it lies in B, and none otherwise, so
the Metropolis-Hastings ratio is

    context(y') / context(y)  if y lies in B,    and 0 if it does not.

A beam needs scores that are comparable within a span, which P(words | category) is not. So the
weights are rescaled to make an item's score P(category) P(words | category) (Goodman 1997). The
factors cancel in every whole derivation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax import chart
from ccgjax.chart.functions import fill
from ccgjax.chart.items import Chart
from ccgjax.chart.layout import Plan
from ccgjax.chart.trees import NONE, descend
from ccgjax.chart.weighted import Rules
from ccgjax.dirichlet.sparse import Counts
from ccgjax.forest.packed import Trees, max_tree_nodes
from ccgjax.grammar.category import Category
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.models.scm.sampler import (
    KINDS,
    UNIT,
    Parameters,
    Prior,
    State,
    context_of,
    context_score,
    draw_parameters,
    supertags,
)

_BATCH = 256  # fixed, since a sentence's draws depend on its place in its batch
_NARROWEST = 16  # a shorter padding would not repay its compilation
_LEVELS = 20  # of a tree, over which categories are counted for the beam's ranking


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """All that a sweep needs besides its key and state."""

    prior: Prior
    entry: Int[Array, "word_types tags"]  # the production by which a word takes a tag, or 0
    words: Int[Array, "sentences words"]  # rows of `entry`
    lengths: Int[Array, "sentences"]
    buckets: tuple[Int[Array, "batches batch"], ...]  # sentences, padded with their number
    widths: tuple[int, ...] = field(metadata={"static": True})  # the most words in each bucket
    rules: Rules = field(metadata={"static": True})
    beam: int = field(metadata={"static": True})
    proposals: int = field(metadata={"static": True})
    burn_in: int = field(metadata={"static": True})
    most_seen: int = field(metadata={"static": True})  # outcomes that the trees can use at once


def pose(
    categories: Sequence[Category],
    p: Productions,
    prior: Prior,
    sentences: Sequence[Int[np.ndarray, "words"]],
    beam: int,
    proposals: int,
    burn_in: int,
) -> Problem:
    lengths = np.array([len(words) for words in sentences], np.int32)
    types, tokens = np.unique(np.concatenate(sentences), return_inverse=True)
    words = np.zeros((len(lengths), lengths.max()), np.int32)
    words[np.arange(lengths.max()) < lengths[:, None]] = tokens
    entry = np.zeros((len(types), p.entry_category.max() + 1), np.int32)
    for row, word in zip(entry, types, strict=True):
        own = np.arange(p.entry_start[word], p.entry_start[word + 1])
        row[p.entry_category[own]] = p.first_entry + own

    buckets, widths, waiting = [], [], np.arange(len(lengths), dtype=np.int32)
    while len(waiting):
        width = int(lengths[waiting].max())
        is_taken = (2 * lengths[waiting] > width) | (width < 2 * _NARROWEST)
        rows, waiting = waiting[is_taken], waiting[~is_taken]
        batches = math.ceil(len(rows) / _BATCH)
        rows = np.pad(rows, (0, -len(rows) % batches), constant_values=len(lengths))
        buckets.append(rows.reshape(batches, -1))
        widths.append(width)

    rules = Rules(tuple(categories), entry.shape[1], p.binary, p.unary, np.arange(len(categories)))
    nodes = sum(max_tree_nodes(n, rules.depth) for n in lengths.tolist())
    contexts = 0 if prior.context_alpha is None else min(prior.context_alpha.size, 2 * nodes)
    most_seen = min(len(tokens) + p.first_entry + prior.kind_alpha.size, 2 * nodes) + contexts
    arrays = jnp.asarray(entry), jnp.asarray(words), jnp.asarray(lengths)
    on_device = tuple(map(jnp.asarray, buckets))
    settings = beam, proposals, burn_in, most_seen
    return Problem(prior, *arrays, on_device, tuple(widths), rules, *settings)


@jax.jit
def sweep(problem: Problem, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, Array]]:
    """New trees given the parameters, and new parameters given the trees."""
    *tree_keys, parameter_key = jax.random.split(key, len(problem.buckets) + 1)
    trees, totals = jax.tree.map(jnp.asarray, state.trees), jnp.zeros(4)
    for own, rows, width in zip(tree_keys, problem.buckets, problem.widths, strict=True):
        trees, sums = _move_bucket(own, problem, state.parameters, trees, rows, width)
        totals += sums
    counts = count_outcomes(trees, problem.prior, problem.words.shape[1])
    seen = seen_outcomes(counts, problem.most_seen)
    parameters = draw_parameters(parameter_key, seen, problem.prior)
    pooled = state.pooled + (state.sweeps >= problem.burn_in) * counts[: len(state.pooled)]
    accepted, changed, in_beam = 100 * totals[:3] / len(problem.lengths)
    return State(trees, parameters, pooled, state.sweeps + 1), {
        "acceptance_rate": accepted / problem.proposals,
        "new_tree_rate": changed,
        "in_beam_rate": in_beam,
        "log_probability": totals[3],
    }


# The trees given the parameters.


def _move_bucket(
    key: PRNGKeyArray,
    problem: Problem,
    parameters: Parameters,
    trees: Trees,
    bucket: Int[Array, "batches batch"],
    width: int,
) -> tuple[Trees, Float[Array, "4"]]:
    """All the trees, with those of the bucket moved, and the sums of their diagnostics."""
    (weights, logs), family = parameters, problem.prior.sparse.group
    context = None if logs is None else context_of(logs, family)
    grammar, frequency = _rescaled(problem.rules, weights)
    plan = Plan.of(problem.rules, bucket.shape[1], width, problem.beam, None)
    nodes = max_tree_nodes(width, problem.rules.depth)

    def move_batch(given: tuple[PRNGKeyArray, Array]) -> tuple[Trees, Array]:
        key, rows = given

        def own(table: Array) -> Array:
            return table.at[rows].get(mode="fill", fill_value=0)

        first = jax.tree.map(lambda array: own(array[:, :nodes]), trees)
        entries, lengths = problem.entry[own(problem.words[:, :width])], own(problem.lengths)
        scores = jnp.where(entries > 0, weights[entries] + frequency[: plan.rules.tags], -jnp.inf)
        parts, filled, _ = fill(plan, grammar, scores, lengths)
        in_beam = (lengths > 0) & _holds(plan, filled, first, family)
        in_beam &= (weights[first.production] > -jnp.inf).all(1)

        def propose(carry: tuple[Trees, Array], key: PRNGKeyArray) -> tuple[tuple, Array]:
            (current, old), (tree_key, coin_key) = carry, jax.random.split(key)
            proposed = _as_productions(plan.rules, descend(plan, parts, filled, tree_key), entries)
            new = context_score(proposed, context, width)
            coin = jnp.log(jax.random.uniform(coin_key, old.shape, jnp.float32))
            taken = in_beam & (proposed.production[:, 0] > 0) & (coin * UNIT < new - old)
            current = jax.tree.map(lambda a, b: jnp.where(taken[:, None], a, b), proposed, current)
            return (current, jnp.where(taken, new, old)), taken

        start = first, context_score(first, context, width)
        (moved, score), taken = lax.scan(propose, start, jax.random.split(key, problem.proposals))
        changed = (moved.production != first.production).any(1)
        log_probability = weights[moved.production].sum(1) + score / UNIT
        return moved, jnp.stack([taken.sum(), changed.sum(), in_beam.sum(), log_probability.sum()])

    moved, sums = lax.map(move_batch, (jax.random.split(key, len(bucket)), bucket))
    trees = jax.tree.map(lambda a, b: a.at[bucket, :nodes].set(b, mode="drop"), trees, moved)
    return trees, sums.sum(0)


def _rescaled(
    rules: Rules, weights: Float[Array, "outcomes"]
) -> tuple[chart.Grammar, Float[Array, "categories"]]:
    """The rules, and the log of each category's expected count, which its words have to add."""
    ends = np.cumsum([FIRST_ROOT, rules.size, len(rules.binary), len(rules.unary)])
    _, root, binary, unary = jnp.split(weights[: ends[-1]], ends[:-1])
    (parent, left, right), (above, below) = rules.binary.T, rules.unary.T
    source, target = np.concatenate([parent, parent, above]), np.concatenate([left, right, below])
    share = jnp.exp(jnp.concatenate([binary, binary, unary]))

    def deeper(_: Array, counts: Array) -> Array:
        return jnp.exp(root).at[target].add(counts[source] * share)

    log = jnp.log(jnp.maximum(lax.fori_loop(0, _LEVELS, deeper, jnp.exp(root)), 1e-30))
    binary += log[parent] - log[left] - log[right]
    return chart.Grammar(binary, unary + log[above] - log[below], root - log, rules), log


def _holds(
    plan: Plan, filled: Chart, trees: Trees, family: Int[Array, "outcomes"]
) -> Bool[Array, "batch"]:
    """The chart sums over just those derivations all of whose nodes it has kept."""
    category, sentence = family[trees.production] // KINDS, jnp.arange(plan.batch)[:, None]
    row = filled.layout.row(plan, sentence, trees.start, trees.end - trees.start)
    is_kept = (filled.items.categories[row] == category[..., None]).any(-1)
    return (is_kept | (category == plan.rules.size)).all(1)  # the root and padding are no nodes


def _as_productions(
    rules: Rules, found: chart.Trees, entries: Int[Array, "batch words tags"]
) -> Trees:
    first_binary = FIRST_ROOT + rules.size
    first_unary = first_binary + len(rules.binary)

    def one(tree: chart.Trees, entries: Array) -> Trees:
        _, starts, ends, chains = tree
        node, width = jnp.arange(len(starts)), ends - starts
        right = node + 2 * width.at[node + 1].get(mode="clip")
        children = tuple(chains.at[at, 0].get(mode="clip") for at in (node + 1, right))
        lowest = chains[node, (chains != NONE).sum(1) - 1]
        rule = jnp.asarray(rules.binary_table)[children]
        rule = jnp.where(jnp.asarray(rules.parents)[rule] == lowest[:, None], rule, 0).max(1)
        last = jnp.where(width > 1, first_binary + rule, entries[starts, lowest])
        below = jnp.pad(chains[:, 1:], ((0, 0), (0, 1)), constant_values=NONE)
        unary = first_unary + jnp.asarray(rules.unary_table)[chains, below]
        production = jnp.where(below == NONE, last[:, None], unary)

        def listed(root: Array, values: Array) -> Array:
            return jnp.append(root, jnp.broadcast_to(values, chains.shape))

        is_used = listed(chains[0, 0], chains) != NONE
        place = jnp.where(is_used, jnp.cumsum(is_used) - 1, len(is_used))
        columns = (
            listed(FIRST_ROOT + chains[0, 0], production),
            listed(starts[0], starts[:, None]),
            listed(ends[0], ends[:, None]),
        )
        return Trees(*(jnp.zeros_like(c).at[place].set(c, mode="drop") for c in columns))

    return jax.vmap(one)(found, entries)


# The counts.


def count_outcomes(trees: Trees, prior: Prior, max_words: int) -> Int[Array, "all_outcomes"]:
    """As `sampler.count_outcomes`, but over the padded arrays."""
    group, size, outcomes = prior.sparse.group, len(prior.kind_alpha), len(prior.alpha)
    family = group[trees.production]
    seen = [outcomes + family]
    if prior.context_alpha is not None:
        tags, row = supertags(trees, group, size, max_words), jnp.arange(len(family))[:, None]
        first = outcomes + KINDS * size + family // KINDS * (size + 1)
        seen += first + tags[row, trees.start], first + size * (size + 1) + tags[row, trees.end + 1]
    counts = jnp.zeros(len(group), jnp.int32).at[trees.production].add(trees.production > 0)
    return counts.at[jnp.stack(seen)].add(family < KINDS * size, mode="drop")


def seen_outcomes(counts: Int[Array, "all_outcomes"], size: int) -> Counts:
    """Padded with outcome 0, which is no production and so is never counted."""
    [outcome] = jnp.nonzero(counts, size=size)
    return Counts(outcome, counts[outcome])
