"""Draws derivations from a forest, top-down."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax.forest.hypergraph import LEFT, PRODUCTION, RIGHT
from ccgjax.forest.inside_outside import edge_scores
from ccgjax.forest.packed import FAN_IN, IMPOSSIBLE, NO_CHILD, Forest, Trees
from ccgjax.runtime.random import Keys


class _Walk(NamedTuple):
    """A preorder walk that is at `node`, with `written` productions behind it."""

    node: Int[Array, ""]
    item: Int[Array, ""]  # the node at which it came to this chart item
    position: Int[Array, ""]  # of the node's first word
    written: Int[Array, ""]
    uniform: Float[Array, ""]  # what is left of this item's random number
    waiting: Int[Array, "positions"]  # the node, if any, that starts at each position
    visited: Int[Array, "max_nodes 4"]  # production, start, end, item


def sample_trees(
    keys: Keys,
    forest: Forest,
    weights: Float[Array, "productions"],
    chart: Float[Array, "nodes"],
    max_words: int,
    max_nodes: int,
) -> Trees:
    """One tree for each sentence and key, in proportion to its weight; padding if it has none.

    `chart` holds the inside scores under `weights`.
    """
    uniforms = jax.vmap(lambda key: jax.random.uniform(key, (max_nodes,), chart.dtype))(keys)
    roots = jnp.pad(forest.top[:, None], ((0, 0), (0, max_words)))
    return sample_subtrees(uniforms, forest, weights, chart, roots)[0]


def sample_subtrees(
    uniforms: Float[Array, "sentences max_nodes"],
    forest: Forest,
    weights: Float[Array, "productions"],
    chart: Float[Array, "nodes"],
    roots: Int[Array, "sentences positions"],
) -> tuple[Trees, Int[Array, "sentences max_nodes"]]:
    """A subtree below each of `roots`, one after another, and the node of each of their items.

    A sentence's roots are nodes that cover it side by side, each at its first word's position.
    """
    weights = jnp.asarray(weights)

    def begin(roots: Int[Array, "positions"], uniforms: Float[Array, "max_nodes"]) -> _Walk:
        node, zero = jnp.where(chart[roots[0]] > -jnp.inf, roots[0], IMPOSSIBLE), jnp.int32(0)
        visited = jnp.zeros((len(uniforms), 4), jnp.int32)
        return _Walk(node, node, zero, zero, uniforms[0], roots, visited)

    def descend(walk: _Walk, uniforms: Float[Array, "max_nodes"]) -> _Walk:
        edges = forest.edges[walk.node]
        choice, rest = _choose(edge_scores(edges, weights, chart), walk.uniform)
        edge = edges[choice]
        end = walk.position + forest.width[walk.node]
        # A finished walk is at IMPOSSIBLE, whose edges are all zeros, so it stays as it is.
        is_production, is_word = edge[PRODUCTION] > 0, edge[LEFT] == NO_CHILD
        row = jnp.stack([edge[PRODUCTION], walk.position, end, walk.item]) * is_production
        written = walk.written + is_production
        split = jnp.where(edge[RIGHT] > NO_CHILD, end - forest.width[edge[RIGHT]], 0)
        waiting = walk.waiting.at[split].set(edge[RIGHT])
        node = jnp.where(is_word, waiting[end], edge[LEFT])
        return _Walk(
            node=node,
            item=jnp.where(is_production, node, walk.item),
            position=walk.position + is_word,
            written=written,
            uniform=jnp.where(is_production, uniforms.at[written].get(mode="clip"), rest),
            waiting=waiting,
            visited=walk.visited.at[walk.written].set(row, mode="drop"),
        )

    def unfinished(walks: _Walk) -> Bool[Array, ""]:
        return (walks.node != IMPOSSIBLE).any()

    walks = jax.vmap(begin)(roots, uniforms)
    walks = lax.while_loop(unfinished, lambda walks: jax.vmap(descend)(walks, uniforms), walks)
    *columns, items = jnp.moveaxis(walks.visited, -1, 0)
    return Trees(*columns), items


def _choose(
    scores: Float[Array, "fan_in"], uniform: Float[Array, ""]
) -> tuple[Int[Array, ""], Float[Array, ""]]:
    """Inverts the distribution function. The place within the choice is uniform again."""
    shares = jnp.exp(scores - jnp.maximum(scores.max(), jnp.finfo(scores.dtype).min))
    below = [jnp.zeros_like(uniform)]
    for edge in range(FAN_IN):
        below.append(below[-1] + shares[edge])
    target = uniform * below[-1]
    choice, rest = jnp.int32(0), uniform
    for edge in range(FAN_IN):
        chosen = (shares[edge] > 0) & (target >= below[edge])
        choice = jnp.where(chosen, edge, choice)
        rest = jnp.where(chosen, (target - below[edge]) / shares[edge], rest)
    return choice, jnp.minimum(rest, 1)
