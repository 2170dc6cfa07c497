"""The inside and outside passes over a packed forest, in log space (Baker, 1979).

    inside[node] = ⊕ over its edges of  weight[production] + inside[left] + inside[right]

With ⊕ as `log_sum` a sentence's score is its log-partition, whose gradient in the weights is the
expected count of each production. With `best` it is the score of the best derivation.

Automatic differentiation of `inside` works in either mode and to any order, but makes a cotangent
of the whole chart for every block. The outside pass is the same gradient in one chart: from the
roots down, each node shares its cotangent among its edges in proportion to their scores.
"""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ccgjax.forest.hypergraph import LEFT, PRODUCTION, RIGHT
from ccgjax.forest.packed import BLOCK, FAN_IN, NO_CHILD, Forest

Weights = Float[Array, "productions"]
NodeScores = Float[Array, "nodes"]

# Takes one array for each edge. Folding them in a fixed order keeps the floats reproducible.
Semiring = Callable[[list[Float[Array, "..."]]], Float[Array, "..."]]


def best(scores: list[Float[Array, "..."]]) -> Float[Array, "..."]:
    return reduce(jnp.maximum, scores)


def log_sum(scores: list[Float[Array, "..."]]) -> Float[Array, "..."]:
    """Unlike `logsumexp`, it has a zero gradient, not NaN, where every score is minus infinity."""
    peak = lax.stop_gradient(best(scores))
    possible = peak > -jnp.inf
    total = reduce(jnp.add, (jnp.exp(score - jnp.where(possible, peak, 0)) for score in scores))
    return peak + jnp.log(jnp.where(possible, total, 1))


def edge_scores(
    edges: Int[Array, "*nodes fan_in 3"],
    weights: Float[Array, "productions"],
    chart: Float[Array, "all_nodes"],
) -> Float[Array, "*nodes fan_in"]:
    def take(values: Float[Array, "n"], column: int) -> Float[Array, "*nodes fan_in"]:
        return values.at[edges[..., column]].get(
            mode="promise_in_bounds", wrap_negative_indices=False
        )

    return take(weights, PRODUCTION) + take(chart, LEFT) + take(chart, RIGHT)


def inside(
    forest: Forest, weights: Float[Array, "productions"], add: Semiring = log_sum
) -> Float[Array, "nodes"]:
    """Every node's inside score. `weights` are logs, numbered as in `Productions`."""
    weights = jnp.asarray(weights)
    nodes = len(forest.edges)

    def scores(chart: Float[Array, "nodes"], block: Int[Array, ""]) -> Float[Array, "block"]:
        edges = lax.dynamic_slice_in_dim(forest.edges, block * BLOCK, BLOCK)
        return add(list(edge_scores(edges, weights, chart).T))

    def fill(chart: Float[Array, "nodes"], block: Int[Array, ""]) -> tuple[Array, None]:
        unused = jnp.zeros(BLOCK, chart.dtype)
        values = lax.cond(block < forest.blocks, scores, lambda *_: unused, chart, block)
        return lax.dynamic_update_slice_in_dim(chart, values, block * BLOCK, 0), None

    chart = jnp.full(nodes, -jnp.inf, weights.dtype).at[NO_CHILD].set(0)
    return lax.scan(fill, chart, jnp.arange(1, nodes // BLOCK))[0]


def inside_without_gradient(
    forest: Forest, weights: Float[Array, "productions"]
) -> Float[Array, "nodes"]:
    """`inside` in a third of the time, by a loop that stops at the last block in use.

    A block's edges are gathered in one round and summed in the next. In one round, XLA would fuse
    the gathers into the sum, and then not vectorise it.
    """
    weights = jnp.asarray(weights)

    def fill(block: Int[Array, ""], carry: tuple[Array, Array]) -> tuple[Array, Array]:
        chart, scores = carry
        chart = lax.dynamic_update_slice_in_dim(chart, log_sum([*scores]), (block - 1) * BLOCK, 0)
        edges = lax.dynamic_slice_in_dim(forest.edges, block * BLOCK, BLOCK)
        return chart, edge_scores(edges, weights, chart).T

    chart = jnp.full(len(forest.edges), -jnp.inf, weights.dtype)
    constants = jnp.full((FAN_IN, BLOCK), -jnp.inf, weights.dtype).at[0, NO_CHILD].set(0)
    return lax.fori_loop(1, forest.blocks + 1, fill, (chart, constants))[0]


@jax.custom_vjp
def log_partition(forest: Forest, weights: Weights) -> Float[Array, "sentences"]:
    """The log of the summed weight of each sentence's derivations; minus infinity if none.

    Its gradient is the outside pass, which gives first derivatives in reverse mode only. For any
    other, differentiate `inside(forest, weights)[forest.top]`.
    """
    return inside(forest, weights)[forest.top]


def _forward(forest: Forest, weights: Weights) -> tuple[Array, tuple[Forest, Weights, NodeScores]]:
    chart = inside(forest, weights)
    return chart[forest.top], (forest, weights, chart)


def _backward(
    saved: tuple[Forest, Weights, NodeScores], cotangent: Float[Array, "sentences"]
) -> tuple[None, Weights]:
    forest, weights, chart = saved

    def add(totals: Array, places: Array, shares: Array) -> Array:
        return totals.at[places].add(shares, mode="promise_in_bounds", wrap_negative_indices=False)

    def descend(done: Array, totals: tuple[NodeScores, Weights]) -> tuple[NodeScores, Weights]:
        nodes, counts = totals
        first = (forest.blocks - done) * BLOCK
        edges, score, mass = (
            lax.dynamic_slice_in_dim(array, first, BLOCK) for array in (forest.edges, chart, nodes)
        )
        score = jnp.where(score > -jnp.inf, score, 0)
        shares = mass[:, None] * jnp.exp(edge_scores(edges, weights, chart) - score[:, None])
        nodes = add(add(nodes, edges[..., LEFT], shares), edges[..., RIGHT], shares)
        return nodes, add(counts, edges[..., PRODUCTION], shares)

    nodes = add(jnp.zeros_like(chart), forest.top, cotangent)
    return None, lax.fori_loop(1, forest.blocks, descend, (nodes, jnp.zeros_like(weights)))[1]


log_partition.defvjp(_forward, _backward)
