"""Lays the hyperedges of a batch of sentences out as a `Forest`, on the host."""

from collections.abc import Sequence

import jax
import numba
import numpy as np
from jaxtyping import Int

from ccgjax.inference.forest import BLOCK, FAN_IN, LEFT, NO_CHILD, PRODUCTION, RIGHT, Forest
from ccgjax.inference.forest_edges import (
    CATEGORY,
    END,
    FIRST_EDGE,
    NO_ITEM,
    START,
    Edges,
    LiveGrammar,
    find_edges,
)

_HEIGHTS = 16  # an item's tree of nodes cannot be taller: FAN_IN ** 16 edges overflow an index
_ALIGNMENT = 64  # JAX takes an array on this boundary without copying it


def build_forest(
    grammar: LiveGrammar, sentences: Sequence[Int[np.ndarray, "words"]], batch_size: int = 0
) -> Forest:
    """The forest of `sentences`, which are word numbers, padded to `batch_size` sentences."""
    return pack_forest(find_edges(grammar, sentences), grammar.unary_depth, batch_size)


def pack_forest(
    found: Edges, unary_depth: Int[np.ndarray, "categories"], batch_size: int = 0
) -> Forest:
    """The size is rounded up to a power of four, so that few shapes are ever compiled."""
    items, item_edges, top_item = found
    item_width, choices = items[:-1, END] - items[:-1, START], np.diff(items[:, FIRST_EDGE])
    # Nodes of one level do not depend on each other: width, then unary depth, then height.
    depth = np.append(unary_depth, unary_depth.max() + 1)
    level = (item_width * (depth[-1] + 1) + depth[items[:-1, CATEGORY]]) * _HEIGHTS
    level_nodes = np.zeros(level.max() + _HEIGHTS, np.int64)
    _count_nodes(level, choices, level_nodes)
    level_blocks = -(-level_nodes // BLOCK)
    blocks = 1 + int(level_blocks.sum())

    nodes = BLOCK * 4 ** max(3, ((blocks - 1).bit_length() + 1) // 2)
    edges, width = _aligned_zeros(nodes, FAN_IN, 3), _aligned_zeros(nodes)
    next_node = BLOCK * (1 + np.cumsum(level_blocks) - level_blocks)
    lowest, highest = np.zeros((2, len(level)), np.int32)
    _place_items(level, choices, item_width, next_node, lowest, highest, edges, width)
    highest[NO_ITEM] = NO_CHILD
    _write_edges(choices, item_edges, lowest, highest, edges.reshape(-1, 3))
    top = np.pad(highest[top_item], (0, max(batch_size - len(top_item), 0)))
    return jax.device_put(Forest(edges, width, top, np.int32(blocks)))  # type: ignore[arg-type]


def _aligned_zeros(*shape: int) -> Int[np.ndarray, "..."]:
    size = int(np.prod(shape))
    memory = np.zeros(size + _ALIGNMENT, np.int32)
    skip = -memory.ctypes.data % _ALIGNMENT // memory.itemsize
    return memory[skip : skip + size].reshape(shape)


@numba.njit(cache=True, nogil=True)
def _count_nodes(levels: np.ndarray, choices: np.ndarray, count: np.ndarray) -> None:
    for item in range(len(levels)):
        level, below = levels[item], choices[item]
        while below:
            nodes = (below + FAN_IN - 1) // FAN_IN
            count[level] += nodes
            level, below = level + 1, nodes if nodes > 1 else 0


@numba.njit(cache=True, nogil=True)
def _place_items(
    levels: np.ndarray,
    choices: np.ndarray,
    item_width: np.ndarray,
    next_node: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    edges: np.ndarray,
    width: np.ndarray,
) -> None:
    """Gives each item its tree of nodes, and writes the edges that join them."""
    for item in range(len(levels)):
        if choices[item] == 0:
            continue
        level, nodes = levels[item], (choices[item] + FAN_IN - 1) // FAN_IN
        first = lowest[item] = next_node[level]
        while nodes > 1:
            above = next_node[level + 1]
            for n in range(nodes):
                width[first + n] = item_width[item]
                edges[above + n // FAN_IN, n % FAN_IN, LEFT] = first + n
                edges[above + n // FAN_IN, n % FAN_IN, RIGHT] = NO_CHILD
            next_node[level] += nodes
            level, first, nodes = level + 1, above, (nodes + FAN_IN - 1) // FAN_IN
        next_node[level] += 1
        highest[item], width[first] = first, item_width[item]


@numba.njit(cache=True, nogil=True)
def _write_edges(
    choices: np.ndarray, found: np.ndarray, lowest: np.ndarray, highest: np.ndarray, out: np.ndarray
) -> None:
    edge = 0
    for item in range(len(choices)):
        for slot in range(lowest[item] * FAN_IN, lowest[item] * FAN_IN + choices[item]):
            out[slot, PRODUCTION] = found[edge, 0]
            out[slot, LEFT], out[slot, RIGHT] = highest[found[edge, 1]], highest[found[edge, 2]]
            edge += 1
