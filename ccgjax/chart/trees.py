"""Trees as padded arrays: how they are read off a chart, and which parts they have."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from ccgjax.chart.items import Chart, Parts, lookup
from ccgjax.chart.layout import Plan, iota
from ccgjax.chart.passes import attachment, tops
from ccgjax.chart.reductions import take
from ccgjax.chart.weighted import Rules

NONE = -1
OPTIONS_AT_ONCE = 1 << 20


class Trees(NamedTuple):
    """A derivation for each sentence. Padding is -1, and so is all of a sentence that has none.

    A sentence of n words has 2n - 1 constituents. They are listed in preorder, so the first is the
    whole sentence, and a phrase is followed by its left child.

    Attributes:
        tags: `[batch, words]`, each word's number in `grammar.tags`.
        starts: `[batch, 2 * words - 1]`, each constituent's first word.
        ends: `[batch, 2 * words - 1]`, one more than its last word.
        categories: `[batch, 2 * words - 1, chain]`, its numbers in `grammar.categories`. The first
            is the one that its parent sees, and each further one lies a unary rule lower.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> trees = chart.best(g, jnp.zeros((1, 3, 2)), jnp.array([2]))
        >>> trees.tags.tolist(), trees.starts.tolist(), trees.ends.tolist()
        ([[1, 0, -1]], [[0, 0, 1, -1, -1]], [[2, 1, 2, -1, -1]])
    """

    tags: Int[Array, "batch words"]
    starts: Int[Array, "batch nodes"]
    ends: Int[Array, "batch nodes"]
    categories: Int[Array, "batch nodes chain"]


def descend(plan: Plan, weights: Parts, chart: Chart, key: PRNGKeyArray | None) -> Trees:
    """Draws each node's edge by its share of the node's score or, with no key, takes the best."""
    rules, (layout, items, context) = plan.rules, chart
    nodes, slots, dtype = 2 * plan.words - 1, plan.slots, items.inside.dtype
    parents = rules.binary_table.shape[2]

    def pick(logs: Array, *name: Array | int) -> Array:
        if key is not None:
            own = key
            for part in name:
                own = jax.random.fold_in(own, part)
            # Noise would be rounded away beside large scores.
            logs = logs - logs.max() + jax.random.gumbel(own, logs.shape, dtype)
        return jnp.argmax(logs).astype(jnp.int32)

    def chain(sentence: Array, node: Array, start: Array, end: Array, slot: Array) -> Array:
        """A constituent's categories, from the top down through its unary rules."""
        row = layout.row(plan, sentence, start, end - start)
        kept, inside, peak, mass = (take(table, row) for table in items)
        built = peak + jnp.log(mass) + weights.spans[sentence, start, end - 1]
        found = [kept[slot]]
        for step in range(rules.depth):
            raised = lookup(weights.unary, sentence, take(rules.unary_table, (kept[slot], kept)))
            slot = pick(jnp.append(built[slot], raised + inside), sentence, node, 2 + step) - 1
            found.append(jnp.where((slot == NONE) | (found[-1] == NONE), NONE, kept[slot]))
        return jnp.stack(found)

    def tree(inputs: tuple[Array, Array]) -> Trees:
        sentence, as_roots = inputs
        split = iota(plan.words)

        def expand(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            table, is_open = state
            node = jnp.argmax(is_open).astype(jnp.int32)
            start, end, slot = table[node]
            category = _lowest(chain(sentence, node, start, end, slot))
            rest = jnp.where(split > 0, end - start - split, 0)
            left = layout.row(plan, sentence, start, jnp.where(rest > 0, split, 0))
            right = layout.row(plan, sentence, start + split, rest)
            first: Array | np.ndarray
            second: Array | np.ndarray
            if plan.is_exact:
                rule = take(rules.by_parent, category)
                first, second = (take(side, rule) for side in rules.children)
            else:
                first, second, parent = np.indices((slots, slots, parents), np.int32).reshape(3, -1)
                pair = (
                    take(items.categories, left)[:, first],
                    take(items.categories, right)[:, second],
                )
                rule = take(rules.binary_table, (*pair, parent))
                rule = jnp.where(take(rules.parents, rule) == category, rule, len(rules.binary))
            logs = lookup(weights.binary, sentence, rule)
            if context is not None:
                logs += attachment(plan, context, rule, split[:, None], rest[:, None])
            logs += take(items.inside, left)[:, first]
            logs += take(items.inside, right)[:, second]
            by_split = logs.max(1) if key is None else jax.nn.logsumexp(logs - logs.max(), axis=1)
            width = jnp.maximum(pick(by_split, sentence, node, 0), 1)
            option = pick(logs[width], sentence, node, 1)
            left_slot, right_slot = take(first, option), take(second, option)
            children = jnp.where(is_open[node], node + jnp.stack([1, 2 * width]), nodes + iota(2))
            middle = start + width
            rows = jnp.array([[start, middle, left_slot], [middle, end, right_slot]])
            unique: dict = {"mode": "drop", "unique_indices": True}
            is_open = is_open.at[node].set(False)
            is_open = is_open.at[children].set(rows[:, 1] - rows[:, 0] > 1, **unique)
            return (table.at[children].set(rows, **unique), is_open), None

        length = jnp.where(as_roots.max() > -jnp.inf, layout.lengths[sentence], 0)
        top = jnp.stack([0 * length, length, pick(as_roots, sentence, nodes, 0)])
        is_top = iota(nodes) == 0
        state = jnp.where(is_top[:, None], top, 0), is_top & (length > 1)
        (table, _), _ = lax.scan(expand, state, length=plan.words - 1)
        starts, ends, _ = table.T
        # A phrase's chain is drawn again with the same keys.
        chains = jax.vmap(chain, (None, 0, 0, 0, 0))(sentence, iota(nodes), *table.T)
        is_node = ends > starts
        is_word = (starts == iota(plan.words)[:, None]) & (ends == starts + 1)
        return Trees(
            jnp.where(is_word, _lowest(chains), NONE).max(1),
            jnp.where(is_node, starts, NONE),
            jnp.where(is_node, ends, NONE),
            jnp.where(is_node[:, None], chains, NONE),
        )

    options = rules.by_parent.shape[1] if plan.is_exact else slots**2 * parents
    at_once = max(1, OPTIONS_AT_ONCE // (plan.words * options))
    inputs = iota(plan.batch), tops(plan, weights, chart)[2]
    return jax.vmap(tree)(inputs) if at_once >= plan.batch else _in_groups(tree, inputs, at_once)


def _in_groups(function: Callable[..., Trees], inputs: tuple[Array, ...], size: int) -> Trees:
    """As `lax.map`, which would compile the last, smaller group anew."""
    count = len(inputs[0])
    groups = -(-count // size)
    index = jnp.minimum(iota(groups * -(-count // groups)), count - 1).reshape(groups, -1)
    found = lax.map(jax.vmap(function), jax.tree.map(lambda x: x[index], inputs))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)


def _lowest(chains: Int[Array, "*nodes chain"]) -> Int[Array, "*nodes"]:
    last = jnp.maximum((chains != NONE).sum(-1, keepdims=True) - 1, 0)
    return jnp.take_along_axis(chains, last, -1)[..., 0]


def count_parts(rules: Rules, trees: Trees) -> tuple[Parts, Bool[Array, "batch"]]:
    """How often each tree uses each part, and whether the grammar has all that it uses."""
    words = trees.tags.shape[1]

    def tally(index: Array, counted: Array, size: int) -> Int[Array, "places"]:
        return jnp.zeros(size + 1, jnp.int32).at[index].add(counted.astype(jnp.int32))

    def count(tree: Trees) -> tuple[Parts, Array]:
        tags, starts, ends, chains = tree
        node, width = iota(len(starts)), ends - starts
        right = node + 2 * width.at[node + 1].get(mode="clip")
        children = (chains.at[at, 0].get(mode="clip") for at in (node + 1, right))
        rule = jnp.asarray(rules.binary_table)[tuple(children)]
        fits = take(rules.parents, rule) == _lowest(chains)[:, None]
        rule = jnp.where(fits, rule, len(rules.binary)).min(1)
        unary = jnp.asarray(rules.unary_table)[chains[:, :-1], chains[:, 1:]]
        root = jnp.asarray(rules.root_table)[chains[0, 0]]
        tallies = (
            tally(rule, width > 1, len(rules.binary)),
            tally(unary, chains[:, 1:] != NONE, len(rules.unary)),
            tally(root, jnp.array(True), len(rules.roots)),
        )
        spans = tally(starts * words + ends - 1, width > 0, words**2)[:-1].reshape(words, words)
        parts = Parts(tags[:, None] == iota(rules.tags), spans, *(t[:-1] for t in tallies))
        return parts, jnp.asarray(sum(t[-1] for t in tallies) == 0)

    return jax.vmap(count)(trees)
