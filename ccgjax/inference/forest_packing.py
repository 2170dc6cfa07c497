"""Lays the hyperedges of a batch of sentences out as a `Forest`, on the host."""

from collections.abc import Sequence

import jax
import numba
import numpy as np
from jaxtyping import Int

from ccgjax.inference.forest import BLOCK, FAN_IN, NO_CHILD, Forest
from ccgjax.inference.forest_edges import (
    CATEGORY,
    END,
    FIRST_EDGE,
    MAX_WORDS,
    NO_ITEM,
    START,
    LiveGrammar,
    find_edges,
    recognise,
)

_HEIGHTS = 16  # an item's tree of nodes cannot be taller: FAN_IN ** 16 edges overflow an index
_ALIGNMENT = 64  # JAX takes an array on this boundary without copying it


def build_forest(
    grammar: LiveGrammar, sentences: Sequence[Int[np.ndarray, "words"]], batch_size: int = 0
) -> Forest:
    """The forest of `sentences`, which are word numbers, padded to `batch_size` sentences.

    Its size is rounded up to a power of four, so that few shapes are ever compiled.
    """
    lengths = [len(words) for words in sentences]
    if max(lengths) > MAX_WORDS:
        raise ValueError(f"a forest holds sentences of at most {MAX_WORDS} words")
    words = np.concatenate(sentences).astype(np.int32)
    found = _find_all(grammar, words, np.cumsum([0, *lengths]))
    level_blocks = -(-_count_nodes(*found, grammar.unary_depth) // BLOCK)
    blocks = 1 + int(level_blocks.sum())
    nodes = BLOCK * 4 ** max(3, ((blocks - 1).bit_length() + 1) // 2)
    edges, width = _aligned_zeros(nodes, FAN_IN, 3), _aligned_zeros(nodes)
    top = np.zeros(max(batch_size, len(sentences)), np.int32)
    next_node = BLOCK * (1 + np.cumsum(level_blocks) - level_blocks)
    _write_nodes(*found, grammar.unary_depth, next_node, edges, width, top)
    return jax.device_put(Forest(edges, width, top, np.int32(blocks)))  # type: ignore[arg-type]


def _aligned_zeros(*shape: int) -> Int[np.ndarray, "..."]:
    size = int(np.prod(shape))
    memory = np.zeros(size + _ALIGNMENT, np.int32)
    skip = -memory.ctypes.data % _ALIGNMENT // memory.itemsize
    return memory[skip : skip + size].reshape(shape)


@numba.njit(cache=True, nogil=True)
def _find_all(grammar: LiveGrammar, words: np.ndarray, start: np.ndarray) -> tuple[list, list]:
    size, longest = len(grammar.unary_depth), np.diff(start).max()
    item_at = np.empty((size, longest, longest + 1), np.int32)
    items, edges = np.empty((item_at.size + 2, 4), np.int32), np.empty((1 << 18, 3), np.int32)
    all_items, all_edges = numba.typed.List(), numba.typed.List()
    for s in range(len(start) - 1):
        chart = recognise(grammar, words[start[s] : start[s + 1]])
        while True:
            item_count, edge_count = find_edges(grammar, chart, item_at, items, edges)
            if item_count >= 0:
                break
            edges = np.empty((4 * len(edges), 3), np.int32)
        all_items.append(items[: item_count + 1].copy())
        all_edges.append(edges[:edge_count].copy())
    return all_items, all_edges


@numba.njit(cache=True, nogil=True, inline="always")
def _lowest_level(items: np.ndarray, item: int, unary_depth: np.ndarray, depths: int) -> int:
    """Nodes of one level do not depend on each other: width, then unary depth, then height."""
    category = items[item, CATEGORY]
    depth = depths - 1 if category < 0 else unary_depth[category]
    return ((items[item, END] - items[item, START]) * depths + depth) * _HEIGHTS


@numba.njit(cache=True, nogil=True)
def _count_nodes(all_items: list, _: list, unary_depth: np.ndarray) -> np.ndarray:
    depths = unary_depth.max() + 2
    count = np.zeros((MAX_WORDS + 1) * depths * _HEIGHTS, np.int64)
    for items in all_items:
        for item in range(len(items) - 1):
            level = _lowest_level(items, item, unary_depth, depths)
            choices = items[item + 1, FIRST_EDGE] - items[item, FIRST_EDGE]
            while choices:
                nodes = (choices + FAN_IN - 1) // FAN_IN
                count[level] += nodes
                level, choices = level + 1, nodes if nodes > 1 else 0
    return count


@numba.njit(cache=True, nogil=True)
def _write_nodes(
    all_items: list,
    all_edges: list,
    unary_depth: np.ndarray,
    next_node: np.ndarray,
    out: np.ndarray,
    width: np.ndarray,
    top: np.ndarray,
) -> None:
    depths = unary_depth.max() + 2
    slots = out.reshape(-1, 3)
    for s in range(len(all_items)):
        items, edges = all_items[s], all_edges[s]
        if len(edges) == 0:
            continue
        count = len(items) - 1
        lowest_node, node_of = np.empty(count, np.int32), np.empty(count + 1, np.int32)
        node_of[NO_ITEM] = NO_CHILD
        for item in range(count):
            level = _lowest_level(items, item, unary_depth, depths)
            choices = items[item + 1, FIRST_EDGE] - items[item, FIRST_EDGE]
            first = lowest_node[item] = next_node[level]
            while True:
                nodes = (choices + FAN_IN - 1) // FAN_IN
                next_node[level] += nodes
                for node in range(first, first + nodes):
                    width[node] = items[item, END] - items[item, START]
                if nodes == 1:
                    break
                above = next_node[level + 1]
                for n in range(nodes):
                    slots[above * FAN_IN + n, 1] = first + n
                    slots[above * FAN_IN + n, 2] = NO_CHILD
                level, first, choices = level + 1, above, nodes
            node_of[item] = first
        for item in range(count):
            slot = lowest_node[item] * FAN_IN
            for e in range(items[item, FIRST_EDGE], items[item + 1, FIRST_EDGE]):
                slots[slot, 0] = edges[e, 0]
                slots[slot, 1], slots[slot, 2] = node_of[edges[e, 1]], node_of[edges[e, 2]]
                slot += 1
        top[s] = node_of[0]
