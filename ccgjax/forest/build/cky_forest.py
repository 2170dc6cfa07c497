"""The best derivation in each of a batch of listed charts, by the JAX forest engine."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ccgjax.forest.build.astar import Found
from ccgjax.forest.build.bitset import Edges
from ccgjax.forest.build.cky_edges import Listed
from ccgjax.forest.build.rule_table import TIE, RuleTable, in_nats
from ccgjax.forest.hypergraph import codes_of
from ccgjax.forest.inside import best, edge_scores, inside
from ccgjax.forest.packed import FAN_IN, NO_CHILD, PRODUCTION, Forest
from ccgjax.forest.packing import pack_forest


def best_derivations(table: RuleTable, charts: Sequence[Listed]) -> list[Found]:
    if not charts:
        return []
    edges = np.concatenate([chart.edges for chart in charts])
    forest = pack_forest(_as_edges(charts), table.depths[:-1])
    costs = np.zeros((2, len(forest.edges) * FAN_IN), np.float32)
    costs[:, 1 : len(edges) + 1] = np.divmod(edges["cost"], TIE)
    # Without `top`, whose length varies, the same few shapes serve every batch.
    chosen = np.asarray(best_edges(forest._replace(top=forest.blocks), *costs))
    found = []
    for chart, top in zip(charts, np.asarray(forest.top).tolist(), strict=True):
        rows, pending = [], [top]
        while pending:
            production, left, right = chosen[pending.pop()].tolist()
            rows += [production - 1] * (production > 0)
            pending += [node for node in (right, left) if node != NO_CHILD]
        score = chart.bound - in_nats(int(edges["cost"][rows].sum()))
        found.append(Found(codes_of(edges, rows), score, certified=False))
    return found


@jax.jit
def best_edges(
    forest: Forest, costs: Float[Array, "productions"], ties: Float[Array, "productions"]
) -> Int[Array, "nodes 3"]:
    """Each node's edge of least cost and, among equals, of least `ties`.

    Both are whole numbers, which float32 adds exactly. It cannot hold the two at once, so a
    second pass goes over the edges that the first found best.
    """
    scores = edge_scores(forest.edges, -costs, inside(forest, -costs, best))
    is_best = scores == scores.max(1, keepdims=True)
    weights = jnp.where(is_best, -ties[forest.edges[..., PRODUCTION]], -jnp.inf).ravel()
    slots = forest.edges.at[..., PRODUCTION].set(jnp.arange(len(weights)).reshape(-1, FAN_IN))
    scores = edge_scores(slots, weights, inside(forest._replace(edges=slots), weights, best))
    return forest.edges[jnp.arange(len(scores)), scores.argmax(1)]


def _as_edges(charts: Sequence[Listed]) -> Edges:
    """Each edge is a production of its own, since its cost depends on its words."""
    firsts = np.cumsum([0, *(len(chart.items) for chart in charts)])
    shift = np.repeat(firsts[:-1], [len(chart.edges) for chart in charts])
    items = np.concatenate([chart.items for chart in charts] + [charts[0].items[:1]])
    edges = np.concatenate([chart.edges for chart in charts])
    first_edge = np.searchsorted(edges["item"] + shift, np.arange(len(items)))
    children = (np.where(edges[side], edges[side] + shift, 0) for side in ("left", "right"))
    return Edges(
        np.stack([items["start"], items["end"], items["symbol"], first_edge], 1).astype(np.int32),
        np.stack([np.arange(len(edges)) + 1, *children], 1).astype(np.uint32),
        (firsts[1:] - 1).astype(np.int32),
    )
