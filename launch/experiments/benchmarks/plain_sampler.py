"""A plain Numba sampler of `scm`'s model: the baseline of scm_speed.py.

It takes the grammar, the prior and the first trees from `scm`, and does each sweep in the textbook
way: a Gamma draw for every outcome, a float64 inside chart for every sentence, a tree drawn top
down, and a Metropolis-Hastings test of its contexts. Its only economy is to skip what is zero.
"""

from typing import NamedTuple

import numpy as np

from ccgjax.grammar.productions import FIRST_ROOT
from ccgjax.models.scm.learner import ScmLearner
from ccgjax.models.scm.sampler import KINDS
from ccgjax.runtime.compiled import allocating

Tree = np.ndarray  # in preorder, rows of production, start and end; the first is the root's choice


class Rules(NamedTuple):
    """Those with some weight. Each row starts with its production."""

    by_left: np.ndarray  # binary: parent, left, right
    left_start: np.ndarray
    by_parent: np.ndarray
    parent_start: np.ndarray
    unary: np.ndarray  # parent, child; a rule comes after those that feed it


class PlainSampler:
    def __init__(self, learner: ScmLearner, seed: int) -> None:
        self.p, self.sentences = learner.untrained.productions, learner.sentences
        self.category, self.size = self.p.categories(), len(self.p.unary_depth)
        self.alpha = np.array(learner.prior.alpha, float)
        self.alpha[: self.p.size] *= learner.trained
        self.family = np.asarray(learner.prior.sparse.group)[: len(self.alpha)]
        self.kind_alpha = np.asarray(learner.prior.kind_alpha, float)
        self.context_alpha = np.asarray(learner.prior.context_alpha, float)
        self.trees = [rows[rows[:, 0] > 0] for rows in np.stack(learner.first_trees, -1)]
        self.random = np.random.default_rng(seed)

    def sweep(self) -> None:
        weights, context = self.draw_parameters()
        rules, p = self.rules(weights), self.p
        for number, words in enumerate(self.sentences):
            entries = np.stack([p.entry_start[words], p.entry_start[words + 1]], 1) + p.first_entry
            chart = inside(entries, self.category, rules, weights, self.size)
            # A tree has a root, and under each of 2n - 1 spans a chain of unary rules.
            uniforms = self.random.random(2 * len(words) * (1 + p.unary_depth.max()) + 1)
            new = draw_tree(chart, entries, self.category, rules, weights, uniforms[1:])
            old = self.trees[number]
            gain = self.score(new, context) - self.score(old, context) if len(new) else -np.inf
            if np.log1p(-uniforms[0]) <= gain:
                self.trees[number] = new

    def score(self, tree: Tree, context: np.ndarray) -> float:
        return context[contexts(tree, self.category, self.p.first_entry, self.size)].sum()

    def draw_parameters(self) -> tuple[np.ndarray, np.ndarray]:
        """Each production's λ θ, and the logs of the context probabilities, flattened."""
        counts = np.bincount(np.concatenate(self.trees)[:, 0], minlength=len(self.alpha))
        gammas = self.random.standard_gamma(self.alpha + counts)
        theta = gammas / np.maximum(np.bincount(self.family, gammas), 1e-300)[self.family]
        kind_counts = np.bincount(self.family, counts)[: KINDS * self.size]
        kinds = self.dirichlets(self.kind_alpha, kind_counts)
        about = self.category, self.p.first_entry, self.size
        seen = np.concatenate([contexts(tree, *about) for tree in self.trees])
        context_counts = np.bincount(seen, minlength=self.context_alpha.size)
        context = np.maximum(self.dirichlets(self.context_alpha, context_counts), 1e-300)
        return theta * np.append(kinds, [1, 1])[self.family], np.log(context)

    def dirichlets(self, alpha: np.ndarray, counts: np.ndarray) -> np.ndarray:
        gammas = self.random.standard_gamma(alpha + counts.reshape(alpha.shape))
        return (gammas / gammas.sum(-1, keepdims=True)).ravel()

    def rules(self, weights: np.ndarray) -> Rules:
        def weighted(table: np.ndarray, first: int) -> np.ndarray:
            rows = np.column_stack([first + np.arange(len(table)), table])
            return rows[weights[rows[:, 0]] > 0]

        binary, indexed = weighted(self.p.binary, self.p.first_binary), []
        for column in 2, 1:
            rows = binary[np.argsort(binary[:, column])]
            indexed += [rows, np.searchsorted(rows[:, column], np.arange(self.size + 1))]
        return Rules(*indexed, weighted(self.p.unary, self.p.first_unary))


@allocating
def contexts(tree: Tree, category: np.ndarray, first_entry: int, size: int) -> np.ndarray:
    """Each node's left and right neighbour, as places in a table [side, category, supertag]."""
    tags = np.full(tree[0, 2] + 2, size)
    for production, _, end in tree:
        if production >= first_entry:
            tags[end] = category[production]
    row = category[tree[1:, 0]] * (size + 1)
    left, right = tags[tree[1:, 1]], tags[tree[1:, 2] + 1]
    return np.concatenate((row + left, size * (size + 1) + row + right))


@allocating
def word_scale(first: int, last: int, weights: np.ndarray) -> float:
    """Every tree has one entry for each word, so their weights may be scaled against underflow."""
    return 1 / max(weights[first:last].max(), 1e-300)


@allocating
def inside(
    entries: np.ndarray, category: np.ndarray, rules: Rules, weights: np.ndarray, size: int
) -> np.ndarray:
    n, binary = len(entries), rules.by_left
    chart = np.zeros((n, n + 1, size))
    for width in range(1, n + 1):
        for start in range(n - width + 1):
            end = start + width
            cell = chart[start, end]
            if width == 1:
                first, last = entries[start]
                scale = word_scale(first, last, weights)
                for entry in range(first, last):
                    cell[category[entry]] = scale * weights[entry]
            for split in range(start + 1, end):
                lefts, rights = chart[start, split], chart[split, end]
                for left in range(size):
                    if lefts[left] > 0:
                        for r in range(rules.left_start[left], rules.left_start[left + 1]):
                            weight = weights[binary[r, 0]]
                            cell[binary[r, 1]] += weight * lefts[left] * rights[binary[r, 3]]
            for production, parent, child in rules.unary:
                cell[parent] += weights[production] * cell[child]
    return chart


@allocating
def choose(
    item: tuple[int, int, int],
    rest: float,
    chart: np.ndarray,
    entries: np.ndarray,
    category: np.ndarray,
    rules: Rules,
    weights: np.ndarray,
) -> tuple[int, int, int, int]:
    """The way to build an item at which `rest` runs out: production, split, left and right."""
    parent, start, end = item
    chosen = (0, 0, -1, -1)
    if end == start + 1:
        first, last = entries[start]
        for entry in range(first, last):
            if category[entry] == parent and weights[entry] > 0:
                rest -= word_scale(first, last, weights) * weights[entry]
                chosen = (entry, 0, -1, -1)
    for production, above, child in rules.unary:
        mass = weights[production] * chart[start, end, child]
        if rest >= 0 and above == parent and mass > 0:
            rest, chosen = rest - mass, (production, end, child, -1)
    own = rules.by_parent[rules.parent_start[parent] : rules.parent_start[parent + 1]]
    for split in range(start + 1, end):
        if rest < 0:
            break
        for r in range(len(own)):
            production, left, right = own[r, 0], own[r, 2], own[r, 3]
            mass = weights[production] * chart[start, split, left] * chart[split, end, right]
            if rest >= 0 and mass > 0:
                rest, chosen = rest - mass, (production, split, left, right)
    return chosen


@allocating
def draw_tree(
    chart: np.ndarray,
    entries: np.ndarray,
    category: np.ndarray,
    rules: Rules,
    weights: np.ndarray,
    uniforms: np.ndarray,
) -> Tree:
    """It is empty if the chart has no root."""
    n, _, size = chart.shape
    tree = np.zeros((len(uniforms), 3), np.int32)
    roots = np.cumsum(weights[FIRST_ROOT : FIRST_ROOT + size] * chart[0, n])
    if roots[-1] == 0:
        return tree[:0]
    root = np.searchsorted(roots, uniforms[0] * roots[-1], side="right")
    tree[0, 0], tree[0, 2] = FIRST_ROOT + root, n
    stack, nodes = [(root, 0, n)], 1
    while stack:
        parent, start, end = item = stack.pop()
        rest = uniforms[nodes] * chart[start, end, parent]
        production, split, left, right = choose(
            item, rest, chart, entries, category, rules, weights
        )
        tree[nodes, 0], tree[nodes, 1], tree[nodes, 2] = production, start, end
        nodes += 1
        if right >= 0:
            stack.append((right, split, end))
        if left >= 0:
            stack.append((left, start, split))
    return tree[:nodes]
