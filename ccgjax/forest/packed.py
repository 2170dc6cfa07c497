"""Packed forests: every derivation of a batch of sentences, as one padded array.

A node is a choice among FAN_IN edges, and an edge is a production with two child nodes. A chart
item with more edges becomes a small tree of nodes, joined by production 0. So a pass over the
forest needs gathers alone: with no scatter-add, its floats do not depend on the batch.

Nodes are ordered by span width in blocks of BLOCK, and children lie in earlier blocks.
"""

from typing import NamedTuple

from jaxtyping import Array, Int

FAN_IN = 4
BLOCK = 128
# Block 0 holds two constants. An edge of zeros is therefore padding.
IMPOSSIBLE, NO_CHILD = 0, 1
PRODUCTION, LEFT, RIGHT = 0, 1, 2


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
