"""Lays the hyperedges of a batch of sentences out as a `Forest`, on the host."""

from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Int

from ccgjax.forest.build.bitset import (
    CATEGORY,
    END,
    FIRST_EDGE,
    NO_ITEM,
    START,
    Edges,
    LiveGrammar,
    find_edges,
    kernel,
    unsigned,
)
from ccgjax.forest.packed import BLOCK, FAN_IN, LEFT, NO_CHILD, PRODUCTION, RIGHT, Forest
from ccgjax.runtime.arrays import recycled

_HEIGHTS = 16  # an item's tree of nodes cannot be taller: FAN_IN ** 16 edges overflow an index


def build_forest(
    grammar: LiveGrammar, sentences: Sequence[Int[np.ndarray, "words"]], batch_size: int = 0
) -> Forest:
    """The forest of `sentences`, which are word numbers, padded to `batch_size` sentences."""
    return pack_forest(find_edges(grammar, sentences), grammar.unary_depth, batch_size)


def pack_forest(
    found: Edges, unary_depth: Int[np.ndarray, "categories"], batch_size: int = 0
) -> Forest:
    """The size is rounded up to a power of four, so that few shapes are ever compiled."""
    return jax.device_put(lay_out(found, unary_depth, batch_size)[0])


def lay_out(
    found: Edges, unary_depth: Int[np.ndarray, "categories"], batch_size: int = 0
) -> tuple[Forest, Int[np.ndarray, "items"]]:
    """The forest as host arrays, and the node that stands for each item."""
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


@kernel
def _count_nodes(items: np.ndarray, depth: np.ndarray, count: np.ndarray) -> None:
    for item in range(unsigned(len(items) - 1)):
        row, after = items[item], items[unsigned(item + 1)]
        levels = count[unsigned(row[END] - row[START]), depth[unsigned(row[CATEGORY])]]
        nodes, height = (after[FIRST_EDGE] - row[FIRST_EDGE] + FAN_IN - 1) // FAN_IN, 0
        levels[0] += nodes
        while nodes > 1:
            nodes, height = (nodes + FAN_IN - 1) // FAN_IN, height + 1
            levels[height] += nodes


@kernel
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


@kernel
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
