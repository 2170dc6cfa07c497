"""Packed forests: every derivation of a batch of sentences, as one padded array.

A node is a choice among FAN_IN edges, and an edge is a production with two child nodes. A chart
item with more edges becomes a small tree of nodes, joined by production 0. So a pass over the
forest needs gathers alone: with no scatter-add, its floats do not depend on the batch.

Nodes are ordered by span width in blocks of BLOCK, and children lie in earlier blocks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Int

from ccgjax.forest.build.bitset import (
    Edges,
    LiveGrammar,
    find_edges,
    unsigned,
)
from ccgjax.forest.hypergraph import (
    CATEGORY,
    END,
    FIRST_EDGE,
    LEFT,
    NO_ITEM,
    PRODUCTION,
    RIGHT,
    START,
    Hypergraph,
)
from ccgjax.runtime.arrays import recycled
from ccgjax.runtime.compiled import compiled

FAN_IN = 4
BLOCK = 128
# Block 0 holds two constants. An edge of zeros is therefore padding.
IMPOSSIBLE, NO_CHILD = 0, 1
_HEIGHTS = 16  # an item's tree of nodes cannot be taller: FAN_IN ** 16 edges overflow an index


class Forest(NamedTuple):
    edges: Int[Array, "nodes fan_in 3"]  # production, left, right
    width: Int[Array, "nodes"]  # how many words a node spans
    top: Int[Array, "sentences"]  # the node that chooses the root, or IMPOSSIBLE
    blocks: Int[Array, ""]  # how many are in use


class Trees(NamedTuple):
    """Derivations in preorder, from the root production on, padded with production 0."""

    production: Int[Array, "*sentences nodes"]
    start: Int[Array, "*sentences nodes"]
    end: Int[Array, "*sentences nodes"]


def max_tree_nodes(words: int, unary_depth: int) -> int:
    return 1 + (2 * words - 1) * (1 + unary_depth)


def build_forest(
    grammar: LiveGrammar, sentences: Sequence[Int[np.ndarray, "words"]], batch_size: int = 0
) -> Forest:
    """The forest of `sentences`, which are word numbers, padded to `batch_size` sentences."""
    return jax.device_put(
        lay_out(find_edges(grammar, sentences), grammar.unary_depth, batch_size)[0]
    )


def pack(
    graphs: Sequence[Hypergraph],
    productions: Int[np.ndarray, "edges"] | None = None,
    batch_size: int = 0,
) -> Forest:
    """The graphs as one forest on the device, with their tops padded to `batch_size`.

    `productions` says which weight, from 1, each edge takes. By default each has its own: edge n
    of all the graphs, end to end, is production n + 1.
    """
    edges = np.concatenate([graph.edges for graph in graphs])
    tops, row, count = [], 0, 0
    for graph in graphs:
        own, row = edges[row : row + len(graph.edges)], row + len(graph.edges)
        for column in "item", "left", "right":
            own[column] += np.where(own[column], count, 0)
        tops.append(np.where(graph.tops, graph.tops + count, NO_ITEM))
        count = int(own["item"].max(initial=count))
    whole = Hypergraph(edges, np.concatenate(tops))
    rows, first = whole.by_item()
    # `lay_out` needs only an item's width and its category's depth, so a depth is a category here.
    items = np.zeros((count + 2, 4), np.int32)
    items[edges["item"], END], items[edges["item"], CATEGORY] = edges["width"], edges["depth"]
    items[:, FIRST_EDGE] = first
    numbers = np.arange(1, len(edges) + 1) if productions is None else productions
    table = np.column_stack([numbers, edges["left"], edges["right"]]).astype(np.uint32)[rows]
    depths = np.arange(int(edges["depth"].max(initial=0)) + 1)
    return jax.device_put(lay_out(Edges(items, table, whole.tops), depths, batch_size)[0])


def lay_out(
    found: Edges, unary_depth: Int[np.ndarray, "categories"], batch_size: int = 0
) -> tuple[Forest, Int[np.ndarray, "items"]]:
    """The forest as host arrays, and the node that stands for each item.

    The size is rounded up to a power of four, so that few shapes are ever compiled.
    """
    items, item_edges, top_item = found
    # Nodes of one level do not depend on each other: width, then unary depth, then height.
    depth = np.append(unary_depth, unary_depth.max() + 1).astype(np.uint32)
    longest = int(items[top_item, END].max(initial=0))
    level_nodes = np.zeros((longest + 1, depth[-1] + 1, _HEIGHTS), np.int64)
    _count_nodes(items, depth, level_nodes)
    level_blocks = -(-level_nodes // BLOCK)
    blocks = 1 + int(level_blocks.sum())

    nodes = BLOCK * 4 ** max(3, ((blocks - 1).bit_length() + 1) // 2)
    edges = recycled(nodes, FAN_IN, 3, written=blocks * BLOCK)
    width = recycled(nodes, written=blocks * BLOCK)
    next_node = BLOCK * (1 + np.cumsum(level_blocks).reshape(level_nodes.shape) - level_blocks)
    lowest, highest = np.zeros((2, len(items) - 1), np.uint32)
    highest[NO_ITEM] = NO_CHILD
    slots = edges.reshape(-1, 3)
    _write_nodes(items, item_edges.view(np.uint32), depth, next_node, lowest, highest, slots, width)
    top = np.pad(highest[top_item], (0, max(batch_size - len(top_item), 0))).astype(np.int32)
    return Forest(edges, width, top, np.int32(blocks)), highest  # type: ignore[arg-type]


@compiled
def _count_nodes(items: np.ndarray, depth: np.ndarray, count: np.ndarray) -> None:
    for item in range(unsigned(len(items) - 1)):
        row, after = items[item], items[unsigned(item + 1)]
        levels = count[unsigned(row[END] - row[START]), depth[unsigned(row[CATEGORY])]]
        nodes, height = (after[FIRST_EDGE] - row[FIRST_EDGE] + FAN_IN - 1) // FAN_IN, 0
        levels[0] += nodes
        while nodes > 1:
            nodes, height = (nodes + FAN_IN - 1) // FAN_IN, height + 1
            levels[height] += nodes


@compiled
def _write_nodes(
    items: np.ndarray,
    found: np.ndarray,
    depth: np.ndarray,
    next_node: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    slots: np.ndarray,
    width: np.ndarray,
) -> None:
    """Gives each item its tree of nodes and the edges that join them, and then its own edges."""
    for item in range(unsigned(len(lowest))):
        row, after = items[item], items[unsigned(item + 1)]
        words = row[END] - row[START]
        nodes, height = (after[FIRST_EDGE] - row[FIRST_EDGE] + FAN_IN - 1) // FAN_IN, 0
        if nodes == 0:
            continue
        levels = next_node[unsigned(words), depth[unsigned(row[CATEGORY])]]
        first = lowest[item] = levels[0]
        while nodes > 1:
            above = levels[height + 1]
            for n in range(nodes):
                width[unsigned(first + n)], slot = words, slots[unsigned(above * FAN_IN + n)]
                slot[LEFT], slot[RIGHT] = first + n, NO_CHILD
            levels[height] += nodes
            height, first, nodes = height + 1, above, (nodes + FAN_IN - 1) // FAN_IN
        levels[height] += 1
        highest[item], width[unsigned(first)] = first, words
    for item in range(unsigned(len(lowest))):
        first = items[item, FIRST_EDGE]
        for e in range(first, items[unsigned(item + 1), FIRST_EDGE]):
            slot, edge = slots[unsigned(lowest[item] * FAN_IN + e - first)], found[unsigned(e)]
            slot[PRODUCTION], slot[LEFT], slot[RIGHT] = edge[0], highest[edge[1]], highest[edge[2]]


@compiled
def locate(
    items: np.ndarray,
    edges: np.ndarray,
    top: np.ndarray,
    production: np.ndarray,
    end: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sets `out` to the item of each node of the trees, or to zeros where one is missing."""
    for s in range(len(top)):
        out[s, 0] = top[s]
        for node in range(production.shape[1]):
            if production[s, node] == 0:
                break
            item, found = out[s, node], -1
            for e in range(items[item, FIRST_EDGE], items[item + 1, FIRST_EDGE]):
                left = edges[e, LEFT]
                if edges[e, PRODUCTION] == production[s, node] and (
                    left == NO_ITEM or items[left, END] == end[s, node + 1]
                ):
                    found = e
            if found < 0:
                for each in range(out.shape[1]):
                    out[s, each] = NO_ITEM
                break
            if edges[found, LEFT] != NO_ITEM:
                out[s, node + 1] = edges[found, LEFT]
            if edges[found, RIGHT] != NO_ITEM:
                after = node + 2
                while end[s, after] <= end[s, node + 1]:
                    after += 1
                out[s, after] = edges[found, RIGHT]
