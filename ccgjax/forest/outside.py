"""The gradient of the inside pass, in time and memory linear in the forest.

Automatic differentiation of `inside` makes a cotangent of the whole chart for every block. The
outside pass is the same gradient in one chart: from the roots down, each node shares its
cotangent among its edges in proportion to their scores.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ccgjax.forest.inside import edge_scores, inside
from ccgjax.forest.packed import BLOCK, LEFT, PRODUCTION, RIGHT, Forest

Weights = Float[Array, "productions"]
Chart = Float[Array, "nodes"]


@jax.custom_vjp
def log_partition(forest: Forest, weights: Weights) -> Float[Array, "sentences"]:
    """As `inside.log_partition`, for first derivatives in reverse mode."""
    return inside(forest, weights)[forest.top]


def _forward(forest: Forest, weights: Weights) -> tuple[Array, tuple[Forest, Weights, Chart]]:
    chart = inside(forest, weights)
    return chart[forest.top], (forest, weights, chart)


def _backward(
    saved: tuple[Forest, Weights, Chart], cotangent: Float[Array, "sentences"]
) -> tuple[None, Weights]:
    forest, weights, chart = saved

    def add(totals: Array, places: Array, shares: Array) -> Array:
        return totals.at[places].add(shares, mode="promise_in_bounds", wrap_negative_indices=False)

    def descend(done: Array, totals: tuple[Chart, Weights]) -> tuple[Chart, Weights]:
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
