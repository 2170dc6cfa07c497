"""The inside pass under a beam, which leaves a sentence's likely derivations as a list of edges.

Weights are plain numbers, not logs: they are ratios near one, so their products stay in range.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ccgjax.forest.hypergraph import CATEGORY, END, LEFT, NO_ITEM, PARENT, PRODUCTION, RIGHT, START
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.runtime.arrays import grouped
from ccgjax.runtime.compiled import allocating, inlined, trailing_zeros

UNNUMBERED = 0  # the production of a word, and of a step that joins fragments
NO_CATEGORY = -1  # of the top item, and of joined fragments
FRAGMENT_WEIGHT = 1e-4


class RuleIndex(NamedTuple):
    """The binary rules by their pair of children."""

    partners: Int[np.ndarray, "categories words"]  # a bit for each right child of a left child
    pair_start: Int[np.ndarray, "categories*categories+1"]
    pair_rules: Int[np.ndarray, "binary 2"]  # production, parent
    unary: Int[np.ndarray, "unary 3"]  # production, parent, child
    head: Int[np.ndarray, "productions"]  # 0 for the left child
    modifies: Bool[np.ndarray, "productions"]


class Beam(NamedTuple):
    ratio: float  # to the best item of a span, below which an item is dropped
    width: int  # the most items of a span, not counting those that only feed a unary rule
    context_power: float  # how much of an item's context counts in its weight
    attach_low: float  # modifying a phrase of n words has the factor n ** -attach_low


class Chart(NamedTuple):
    """An edge comes after all the edges of its children. The last item is the top."""

    items: Int[np.ndarray, "items 3"]
    inside: Float[np.ndarray, "items"]
    edges: Int[np.ndarray, "edges 4"]
    scores: Float[np.ndarray, "edges"]  # each edge's part of its parent's inside score

    def is_spanned(self) -> bool:
        return bool(self.edges[-1, PRODUCTION] != UNNUMBERED)


def index_rules(
    productions: Productions,
    head: Int[np.ndarray, "productions"],
    modifies: Bool[np.ndarray, "productions"],
) -> RuleIndex:
    p, size = productions, len(productions.unary_depth)
    parent, left, right = p.binary.astype(np.int64).T
    partners = np.zeros((size, -(-size // 64)), np.uint64)
    np.bitwise_or.at(partners, (left, right // 64), np.uint64(1) << (right % 64).astype(np.uint64))
    pairs = grouped(left * size + right, size**2, np.arange(p.first_binary, p.first_unary), parent)
    unary = np.column_stack([np.arange(p.first_unary, p.first_entry), p.unary]).astype(np.uint32)
    return RuleIndex(partners, pairs.start, pairs.rows, unary, head, modifies)


@allocating
def fill_chart(
    rules: RuleIndex,
    weights: Float[np.ndarray, "productions"],
    leaves: Float[np.ndarray, "words tags"],
    before: Float[np.ndarray, "words categories"],
    after: Float[np.ndarray, "words categories"],
    beam: Beam,
) -> Chart:
    """`before[i]` and `after[i]` say how well a category starts and ends at word i.

    If nothing spans the sentence, the top joins fragments. Every word needs a leaf above zero.
    """
    n, size = before.shape
    items = np.zeros((4 * (size + n), 3), np.int32)
    inside = np.zeros(len(items))
    edges, scores = np.empty((1 << 14, 4), np.int32), np.empty(1 << 14)
    first, last = np.zeros((n, n + 1), np.int32), np.zeros((n, n + 1), np.int32)
    present = np.zeros((n, n + 1, rules.partners.shape[1]), np.uint64)
    total, item_of = np.zeros(size), np.zeros(size, np.int32)
    inside[NO_ITEM], item_count, edge_count = 1.0, 1, 0

    for width in range(1, n + 1):
        for start in range(n - width + 1):
            end = start + width
            if item_count + size + n + 1 > len(items):
                items, inside = _doubled(items), _doubled(inside)
            while True:
                found = _propose(
                    rules, weights, leaves[start], beam, start, end, items, inside,
                    first, last, present, edges[edge_count:], scores[edge_count:], total,
                )  # fmt: skip
                if found >= 0 and edge_count + found + len(rules.unary) <= len(edges):
                    break
                edges, scores = _doubled(edges), _doubled(scores)
            first[start, end] = item_count
            context = before[start] * after[end - 1]
            steering = context
            if width == n:  # what cannot be the root must not crowd out what can
                steering = context * (weights[FIRST_ROOT : FIRST_ROOT + size] > 0)
            kept = _survivors(rules.unary, weights, total, steering, beam)
            item_of[:] = NO_ITEM
            for category in kept:
                item_of[category] = item_count
                items[item_count, START], items[item_count, END] = start, end
                items[item_count, CATEGORY], inside[item_count] = category, 0.0
                present[start, end, category >> 6] |= np.uint64(1) << np.uint64(category & 63)
                context[category] **= beam.context_power
                item_count += 1
            last[start, end] = item_count
            edge_count += _settle(
                rules.unary, weights, beam.ratio, total, context, item_of, inside,
                edges[edge_count:], scores[edge_count:], found,
            )  # fmt: skip

    while edge_count + item_count > len(edges):
        edges, scores = _doubled(edges), _doubled(scores)
    item_count, added = _add_top(
        weights, first, last, items, inside, item_count, edges[edge_count:], scores[edge_count:]
    )
    edge_count += added
    return Chart(items[:item_count], inside[:item_count], edges[:edge_count], scores[:edge_count])


@allocating
def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate((array, np.empty_like(array)))


@inlined
def _set_edge(edges: np.ndarray, at: int, parent: int, left: int, right: int, rule: int) -> None:
    edges[at, PARENT], edges[at, LEFT], edges[at, RIGHT] = parent, left, right
    edges[at, PRODUCTION] = rule


@allocating
def _propose(
    rules: RuleIndex,
    weights: np.ndarray,
    leaf: np.ndarray,
    beam: Beam,
    start: int,
    end: int,
    items: np.ndarray,
    inside: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    present: np.ndarray,
    edges: np.ndarray,
    scores: np.ndarray,
    total: np.ndarray,
) -> int:
    """Lists a span's edges, with a category for a parent. Returns -1 if they do not fit."""
    partners, pair_start, pair_rules, _, head, modifies = rules
    size, count = len(total), 0
    total[:] = 0.0
    if end - start == 1:
        if len(leaf) > len(edges):
            return -1
        for tag in np.flatnonzero(leaf):
            _set_edge(edges, count, int(tag), NO_ITEM, NO_ITEM, UNNUMBERED)
            scores[count] = total[tag] = leaf[tag]
            count += 1
    right_item = np.empty(size, np.uint32)
    for split in range(start + 1, end):
        if first[split, end] == last[split, end]:
            continue
        for right in range(first[split, end], last[split, end]):
            right_item[items[right, CATEGORY]] = right
        low = (split - start) ** -beam.attach_low, (end - split) ** -beam.attach_low
        for left in range(first[start, split], last[start, split]):
            left_category = items[left, CATEGORY]
            for word in range(partners.shape[1]):
                bits = partners[left_category, word] & present[split, end, word]
                while bits:
                    right_category = 64 * word + np.int64(trailing_zeros(bits))
                    bits &= bits - np.uint64(1)
                    right = right_item[right_category]
                    pair = left_category * size + right_category
                    for row in range(pair_start[pair], pair_start[pair + 1]):
                        if count == len(edges):
                            return -1
                        production, parent = pair_rules[row, 0], pair_rules[row, 1]
                        score = weights[production] * inside[left] * inside[right]
                        if modifies[production]:
                            score *= low[1] if head[production] else low[0]
                        _set_edge(edges, count, parent, left, right, production)
                        scores[count] = score
                        total[parent] += score
                        count += 1
    return count


@allocating
def _survivors(
    unary: np.ndarray, weights: np.ndarray, total: np.ndarray, context: np.ndarray, beam: Beam
) -> np.ndarray:
    """The categories within the beam, once `total` has had the unary rules added to it."""
    for row in range(len(unary)):
        total[unary[row, 1]] += weights[unary[row, 0]] * total[unary[row, 2]]
    merit = total * context
    least = max(beam.ratio * merit.max(), 1e-300)
    within = merit[merit >= least]
    if len(within) > beam.width:
        least = -_sorted(-within)[beam.width - 1]
    keep = merit >= least
    for row in range(len(unary) - 1, -1, -1):
        production, parent, child = unary[row, 0], unary[row, 1], unary[row, 2]
        if keep[parent] and weights[production] * total[child] > beam.ratio * total[parent]:
            keep[child] = True
    return np.flatnonzero(keep)


@allocating
def _sorted(values: np.ndarray) -> np.ndarray:
    """By insertion, in place: Numba's own sort takes seconds to compile."""
    for end in range(1, len(values)):
        at, value = end, values[end]
        while at and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return values


@allocating
def _settle(
    unary: np.ndarray,
    weights: np.ndarray,
    ratio: float,
    total: np.ndarray,
    factor: np.ndarray,
    item_of: np.ndarray,
    inside: np.ndarray,
    edges: np.ndarray,
    scores: np.ndarray,
    found: int,
) -> int:
    """Keeps the edges that matter to a surviving item, and adds the unary ones."""
    count = 0
    for edge in range(found):
        category = edges[edge, PARENT]
        parent = item_of[category]
        if parent != NO_ITEM and scores[edge] > ratio * total[category]:
            left, right = edges[edge, LEFT], edges[edge, RIGHT]
            _set_edge(edges, count, parent, left, right, edges[edge, PRODUCTION])
            scores[count] = scores[edge] * factor[category]
            inside[parent] += scores[count]
            count += 1
    for row in range(len(unary)):
        production, category = unary[row, 0], unary[row, 1]
        parent, child = item_of[category], item_of[unary[row, 2]]
        if parent != NO_ITEM and child != NO_ITEM:
            _set_edge(edges, count, parent, child, NO_ITEM, production)
            scores[count] = weights[production] * inside[child] * factor[category]
            inside[parent] += scores[count]
            count += 1
    return count


@allocating
def _add_top(
    weights: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    items: np.ndarray,
    inside: np.ndarray,
    top: int,
    edges: np.ndarray,
    scores: np.ndarray,
) -> tuple[int, int]:
    """Without a spanning item, there is a top for each tail of the sentence, the longest last."""
    n, count = len(first), 0
    spanned = inside[first[0, n] : last[0, n]].sum() > 0
    for start in range(0 if spanned else n - 1, -1, -1):
        items[top, START], items[top, END], items[top, CATEGORY] = start, n, NO_CATEGORY
        inside[top] = 0.0
        for end in range(n if spanned else start + 1, n + 1):
            rest = NO_ITEM if end == n else top - (end - start)
            for item in range(first[start, end], last[start, end]):
                production = FIRST_ROOT + items[item, CATEGORY] if spanned else UNNUMBERED
                _set_edge(edges, count, top, item, rest, production)
                weight = weights[production] if spanned else FRAGMENT_WEIGHT
                scores[count] = weight * inside[item] * inside[rest]
                inside[top] += scores[count]
                count += 1
        top += 1
    return top, count
