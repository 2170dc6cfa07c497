"""How often each edge of a beam-pruned chart is used, by the packed-forest engine."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from ccgjax.forest.build import lexicalised_beam as head_beam
from ccgjax.forest.build.bitset import Edges
from ccgjax.forest.build.lexicalised_beam import Chart
from ccgjax.forest.inside import best, edge_scores, inside
from ccgjax.forest.outside import log_partition
from ccgjax.forest.packed import BLOCK, FAN_IN, LEFT, PRODUCTION, RIGHT, Forest
from ccgjax.forest.packing import pack_forest


class Weighted(NamedTuple):
    """Edge n of the chart is production n + 1, so no shape depends on the size of the lexicon."""

    forest: Forest
    weights: Float[Array, "productions"]


class Uses(NamedTuple):
    scores: Float[Array, "sentences"]  # minus infinity where there is no derivation
    counts: Float[Array, "productions"]

    def of_edges(self, chart: Chart) -> Float[np.ndarray, "edges"]:
        return np.asarray(self.counts)[1 : 1 + len(chart.edges)]


def packed(chart: Chart, unary_depth: Int[np.ndarray, "states"], batch_size: int) -> Weighted:
    size = len(chart.edges)
    items = np.column_stack([np.pad(chart.items, ((0, 1), (0, 0))), chart.first_edges()])
    states = items[:, head_beam.STATE]
    states[states == head_beam.NO_STATE] = len(unary_depth)
    children = chart.edges[:, [head_beam.LEFT, head_beam.RIGHT]]
    edges = np.column_stack([np.arange(1, size + 1), children]).astype(np.uint32)
    found = Edges(items.astype(np.int32), edges, chart.top)
    forest = pack_forest(found, unary_depth, batch_size)
    weights = np.zeros(FAN_IN * len(forest.edges), np.float32)
    weights[1 : 1 + size] = chart.scores[:, head_beam.WEIGHT]
    return Weighted(forest, jnp.asarray(weights))


def expected_uses(_: None, batch: Weighted) -> Uses:
    """Over all derivations, for classic EM: the gradient of the log-partition."""
    scores, pull_back = jax.vjp(lambda weights: log_partition(batch.forest, weights), batch.weights)
    return Uses(scores, pull_back(jnp.isfinite(scores).astype(scores.dtype))[0])


def best_uses(_: None, batch: Weighted) -> Uses:
    """In each sentence's Viterbi derivation. Of equal edges the first wins, so counts are whole."""
    forest, weights = batch
    chart = inside(forest, weights, best)

    def descend(done: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
        used, counts = totals
        first = (forest.blocks - done) * BLOCK
        edges, times = (lax.dynamic_slice_in_dim(a, first, BLOCK) for a in (forest.edges, used))
        chosen = edges[jnp.arange(BLOCK), edge_scores(edges, weights, chart).argmax(1)]
        used = used.at[chosen[:, LEFT]].add(times).at[chosen[:, RIGHT]].add(times)
        return used, counts.at[chosen[:, PRODUCTION]].add(times)

    start = jnp.zeros_like(chart).at[forest.top].set(1), jnp.zeros_like(weights)
    return Uses(chart[forest.top], lax.fori_loop(1, forest.blocks, descend, start)[1])
