"""Beam decoding with features of whole subderivations: Musa (2016), §4.2.2.

Each item of a packed chart keeps its best subderivations, found by cube pruning (Chiang, 2007).
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ccgjax.forest.build.headed_cky import NO_WORD
from ccgjax.forest.hypergraph import EdgeRows, Hypergraph
from ccgjax.models.loglinear import features as templates
from ccgjax.models.loglinear import slot_filling
from ccgjax.models.loglinear.features import Index, Keys, Tokens, Weights, key, number
from ccgjax.models.loglinear.slot_filling import CONJUNCTION, SCRATCH, SLOT_SIZE, Programs, Unifier
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import compiled

# Row 0 stands for none. `base` is the edges' own part of the score. `below` is the outermost
# dependent of the head. In `pool` lie its registers, its unfilled slots and its step's features.
TREE = record(
    f8="score base", i4="edge left right left_rank right_rank below gold registers slots keys stop"
)
MAX_TREES = 400_000  # in all the beams of a chart; they narrow to fit
ROOM = 16 * SCRATCH  # more than one step takes of the pool, or of the nodes

Scored = tuple[list[int], float]  # a derivation's codes, in preorder, and its score


class _BeamMemory(NamedTuple):
    trees: Shaped[np.ndarray, "trees"]
    pool: Int[np.ndarray, "pool"]
    beams: Int[np.ndarray, "items size"]  # best first, padded with 0
    offered: Int[np.ndarray, "trees"]


class Candidate(NamedTuple):
    codes: list[int]  # in preorder
    score: float
    base: float
    keys: Keys
    is_gold: bool


class BeamSearch:
    """One thread's working memory."""

    def __init__(self, programs: Programs, capacity: int = 1 << 16) -> None:
        self._programs = programs
        self._allocate(capacity)

    def search(
        self, graph: Hypergraph, tokens: Tokens, index: Index, weights: Weights, size: int
    ) -> list[list[Candidate]]:
        """For each top, up to `size` derivations, best first."""
        edges = graph.edges
        size = max(1, min(size, MAX_TREES // int(edges["item"][-1])))
        while True:
            beams = np.zeros((edges["item"][-1] + 1, size + 1), np.int32)
            memory = _BeamMemory(self._trees, self._pool, beams, self._offered)
            if _search(memory, self._unifier, self._programs, edges, tokens, index, weights):
                return [[self._candidate(edges, t) for t in beams[top] if t] for top in graph.tops]
            self._allocate(4 * len(self._trees))

    def nbest(
        self,
        graph: Hypergraph,
        tokens: Tokens,
        index: Index,
        weights: Weights,
        size: int,
        count: int,
    ) -> list[list[Scored]]:
        """For each top, up to `count` derivations. The first is the best of a beam of `size`.

        A longer list needs a wider beam too. Whatever that finds above the first is left out, so
        that a sentence's parse does not depend on how many are asked for.
        """
        lists = self.search(graph, tokens, index, weights, size)
        if count > size:
            wider = self.search(graph, tokens, index, weights, count)
            for own, more in zip(lists, wider, strict=True):
                seen = [candidate.codes for candidate in own]
                own += [c for c in more if c.score <= own[0].score and c.codes not in seen]
                own.sort(key=lambda candidate: -candidate.score)
        return [[(c.codes, c.score) for c in own[:count]] for own in lists]

    def _allocate(self, capacity: int) -> None:
        self._trees, self._offered = np.zeros(capacity, TREE), np.empty(capacity, np.int32)
        self._pool, self._keys = np.empty((2, 2 * ROOM + 64 * capacity), np.int64)
        self._unifier = slot_filling.unifier(2 * ROOM + 4 * capacity)
        self._codes = np.empty(capacity, np.int32)

    def _candidate(self, edges: EdgeRows, tree: int) -> Candidate:
        out = self._offered, self._codes, self._keys
        steps, keys, score, base, is_gold = _unpack(self._trees, self._pool, edges, tree, *out)
        codes = self._codes[:steps].tolist()
        return Candidate(codes, score, base, self._keys[:keys].copy(), is_gold)


@compiled
def _search(
    memory: _BeamMemory,
    unifier: Unifier,
    programs: Programs,
    edges: EdgeRows,
    tokens: Tokens,
    index: Index,
    weights: Weights,
) -> bool:
    """False if the memory is too small."""
    trees, pool, beams, offered = memory
    unifier.used[:] = 0
    trees[0].gold = 1
    count, row = 1, 0
    while row < len(edges):
        item, first, waiting, kept = edges[row]["item"], count, 0, 0
        while row < len(edges) and edges[row]["item"] == item:
            if count == len(trees):
                return False
            trees[count].edge, trees[count].left_rank, trees[count].right_rank = row, 0, 0
            count, row = count + 1, row + 1
        while True:
            for new in range(first, count):
                at = np.int64(trees[new - 1].stop)
                if at + ROOM > len(pool) or unifier.used[0] + ROOM > len(unifier.nodes):
                    return False
                tree = trees[new]
                edge = edges[tree.edge]
                tree.left = beams[edge.left, tree.left_rank]
                tree.right = beams[edge.right, tree.right_rank]
                left, right = trees[tree.left], trees[tree.right]
                _extend(memory, unifier, programs, edges, tokens, new, at)
                score = edge.score + left.score + right.score
                for feature in pool[tree.keys : tree.stop]:
                    score += weights[number(index, feature)]
                tree.score, tree.base = score, edge.score + left.base + right.base
                tree.gold = (edge.gold > 0) & left.gold & right.gold
                offered[waiting], waiting = new, waiting + 1
            if not waiting:
                break
            choice = 0
            for other in range(waiting):
                if trees[offered[other]].score > trees[offered[choice]].score:
                    choice = other
            chosen, waiting = offered[choice], waiting - 1
            offered[choice], best, place = offered[waiting], trees[chosen], kept
            while place and trees[beams[item, place - 1]].score < best.score:
                beams[item, place], place = beams[item, place - 1], place - 1
            beams[item, place], kept = chosen, kept + 1
            if kept == beams.shape[1] - 1:
                break
            if count + 2 > len(trees):
                return False
            # Each pair of ranks is reached in one way only.
            edge, first = edges[best.edge], count
            for side in range(2 if best.left_rank == 0 else 1):
                ranks = best.left_rank + 1 - side, best.right_rank + side
                if beams[edge.right, ranks[1]] if side else beams[edge.left, ranks[0]]:
                    tree, count = trees[count], count + 1
                    tree.edge, tree.left_rank, tree.right_rank = best.edge, ranks[0], ranks[1]
    return True


@compiled
def _extend(
    memory: _BeamMemory,
    unifier: Unifier,
    programs: Programs,
    edges: EdgeRows,
    tokens: Tokens,
    new: int,
    at: int,
) -> None:
    """Writes a subderivation's state and the features of its last step."""
    trees, pool = memory.trees, memory.pool
    tree = trees[new]
    edge = edges[tree.edge]
    code, head, dependent = np.int64(edge.code), np.int64(edge.head), np.int64(edge.dependent)
    loaded = waiting = at - at  # as literals, Numba would compile `run` twice
    for child in (trees[tree.left], trees[tree.right]):
        for place in range(child.registers, child.slots, 2):
            unifier.registers[loaded, 0], unifier.registers[loaded, 1] = (
                pool[place],
                pool[place + 1],
            )
            loaded += 1
        for place in range(child.slots, child.keys, SLOT_SIZE):
            for column in range(SLOT_SIZE):
                unifier.slots[waiting, column] = pool[place + column]
            waiting += 1
    word = ~unifier.registers[0, 0] if tree.left else head
    variant = (
        0 if word < 0 else CONJUNCTION if tokens[word].is_conjunction else tokens[word].is_verb
    )
    program = programs.operations[programs.first[code, variant] :]
    tree.registers = at
    tree.slots, at, done = slot_filling.run(unifier, program, code, head, loaded, waiting, pool, at)
    tree.keys = at

    at = templates.write_structure(np.int64(templates.STRUCTURE), code, tokens, head, pool, at)
    for row in range(done):
        found = unifier.filled[row]
        label, a, b = key(templates.SLOT_HEADS, found[1], found[2], found[4]), found[0], found[3]
        at = templates.write_heads(np.int64(templates.SLOT_HEADS), label, tokens, a, b, pool, at)
        kind = np.int64(templates.SLOT_DISTANCE)
        at = templates.write_distances(kind, label, tokens, a, b, pool, at)
    tree.below = NO_WORD
    for side in range(2):
        child = trees[tree.right if side else tree.left]
        lower = edges[child.edge]
        if child.left:
            kind, label = np.int64(templates.STEP_BELOW), key(side, edge.code, lower.code, 0)
            at = templates.write_structure(kind, label, tokens, np.int64(lower.head), pool, at)
            if lower.head == head:
                tree.below = child.below
            elif child.below != NO_WORD:
                below = np.int64(child.below)
                at = templates.write_grandchild(code, tokens, head, dependent, below, pool, at)
    if dependent != NO_WORD:
        kind = np.int64(templates.RULE_DISTANCE)
        at = templates.write_distances(kind, code, tokens, head, dependent, pool, at)
        if not tokens[dependent].is_mark:
            tree.below = dependent
    tree.stop = at


@compiled
def _unpack(
    trees: Shaped[np.ndarray, "trees"],
    pool: Int[np.ndarray, "pool"],
    edges: EdgeRows,
    top: int,
    stack: Int[np.ndarray, "trees"],
    codes: Int[np.ndarray, "trees"],
    keys: Keys,
) -> tuple[int, int, float, float, bool]:
    stack[0], size, steps, features = top, 1, 0, 0
    while size:
        size -= 1
        tree = trees[stack[size]]
        codes[steps], steps = edges[tree.edge].code, steps + 1
        for feature in pool[tree.keys : tree.stop]:
            keys[features], features = feature, features + 1
        for child in (tree.right, tree.left):
            if child:
                stack[size], size = child, size + 1
    return steps, features, trees[top].score, trees[top].base, trees[top].gold > 0
