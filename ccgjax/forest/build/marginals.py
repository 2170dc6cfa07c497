"""Posterior probabilities in a pruned chart, and the derivation with the least expected error."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.build.pruned_chart import Chart
from ccgjax.forest.hypergraph import CATEGORY, END, LEFT, NO_ITEM, PARENT, PRODUCTION, RIGHT, START
from ccgjax.runtime.compiled import allocating

NEGLIGIBLE = 1e-7


class Marginals(NamedTuple):
    items: Float[np.ndarray, "items"]
    edges: Float[np.ndarray, "edges"]
    tags: Float[np.ndarray, "words tags"]


@allocating
def marginals(chart: Chart, tags: int) -> Marginals:
    items, inside, edges, scores = chart
    found = Marginals(np.zeros(len(items)), np.zeros(len(edges)), np.zeros((items[-1, END], tags)))
    found.items[-1] = 1.0
    for edge in range(len(edges) - 1, -1, -1):
        parent = edges[edge, PARENT]
        if found.items[parent] > 0 and scores[edge] > 0:
            share = found.edges[edge] = found.items[parent] * (scores[edge] / inside[parent])
            found.items[edges[edge, LEFT]] += share
            found.items[edges[edge, RIGHT]] += share
            if edges[edge, LEFT] == NO_ITEM:
                found.tags[items[parent, START], items[parent, CATEGORY]] = share
    found.items[NO_ITEM] = 0.0
    return found


@allocating
def arc_marginals(
    chart: Chart, found: Marginals, head: Int[np.ndarray, "productions"]
) -> Float[np.ndarray, "dependents heads"]:
    """The root is its own head.

    Which word heads an item does not depend on what lies outside it, so an edge adds the outer
    product of its children's distributions over head words.
    """
    items, edges = chart.items, chart.edges
    n = len(found.tags)
    row = np.zeros(len(items), np.int32)
    rows = 1
    for item in range(len(items)):
        if found.items[item] > NEGLIGIBLE:
            row[item] = rows
            rows += 1
    heads = np.zeros((rows, n))
    arcs = np.zeros((n, n))
    for edge in range(len(edges)):
        if found.edges[edge] <= NEGLIGIBLE:
            continue
        parent, side = edges[edge, PARENT], head[edges[edge, PRODUCTION]]
        governor, other = edges[edge, LEFT + side], edges[edge, RIGHT - side]
        share = found.edges[edge] / found.items[parent]
        if governor == NO_ITEM:
            heads[row[parent], items[parent, START]] += share
        for word in range(items[governor, START], items[governor, END]):
            chance = heads[row[governor], word]
            if chance > 0:
                heads[row[parent], word] += share * chance
                weight = found.edges[edge] * chance
                for dependent in range(items[other, START], items[other, END]):
                    arcs[dependent, word] += weight * heads[row[other], dependent]
    for word in range(n):
        arcs[word, word] = heads[row[-1], word]
    return arcs


@allocating
def best_edges(
    chart: Chart,
    head: Int[np.ndarray, "productions"],
    edge_gain: Float[np.ndarray, "edges"],
    tag_gain: Float[np.ndarray, "words tags"],
    arc_gain: Float[np.ndarray, "dependents heads"],
) -> tuple[Int[np.ndarray, "items"], Float[np.ndarray, "edges"]]:
    """Each item's edge with the greatest sum of gains below it, and each edge's own part of a sum.

    An item keeps one head word, so the search is exact only where `arc_gain` is constant.
    """
    items, edges = chart.items, chart.edges
    gain, chosen = np.full(len(items), -np.inf), np.zeros(len(items), np.int32)
    head_word, own = np.zeros(len(items), np.int32), np.zeros(len(edges))
    gain[NO_ITEM] = 0.0
    for edge in range(len(edges)):
        parent, side = edges[edge, PARENT], head[edges[edge, PRODUCTION]]
        governor, other = edges[edge, LEFT + side], edges[edge, RIGHT - side]
        total, word = edge_gain[edge] + gain[governor] + gain[other], head_word[governor]
        if governor == NO_ITEM:
            word = items[parent, START]
            total += tag_gain[word, items[parent, CATEGORY]]
        elif other != NO_ITEM:
            total += arc_gain[head_word[other], word]
        if parent == len(items) - 1:
            total += arc_gain[word, word]
        own[edge] = total - gain[governor] - gain[other]
        if total > gain[parent]:
            gain[parent], chosen[parent], head_word[parent] = total, edge, word
    return chosen, own
