"""What every builder has to pass: with its beam open, it agrees with enumeration.

A new builder needs one function here, which gives its hypergraph and its edges' scores.
"""

from functools import cache

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from ccgjax.forest.build import lexicalised_beam, pruned_chart
from ccgjax.forest.build.astar import AStar, Limits
from ccgjax.forest.build.astar_kernel import UNLIMITED
from ccgjax.forest.build.bitset import find_edges, live_grammar
from ccgjax.forest.build.headed_cky import HeadedCky, RelativeScores
from ccgjax.forest.build.pcfg import ViterbiChart, weighted_grammar
from ccgjax.forest.build.rule_table import NAT, TIE, rule_table
from ccgjax.forest.hypergraph import (
    CATEGORY,
    END,
    FIRST_EDGE,
    LEFT,
    NO_ITEM,
    PARENT,
    PRODUCTION,
    RIGHT,
    START,
    Hypergraph,
    edge_type,
    preorder,
    viterbi,
)
from ccgjax.forest.inside_outside import log_partition
from ccgjax.forest.packed import pack
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.parsing.trees import TreeReader
from ccgjax.runtime.arrays import grouped
from tests.enumeration import CATEGORIES, TAGS, all_derivations, random_case

SIZE, NO_CODE = len(CATEGORIES), -1
DEPTH = np.arange(SIZE, dtype=np.int32)  # a unary step's parent comes after its child


class Problem:
    """A weighted grammar and a sentence, in the forms that the builders take."""

    def __init__(self, seed):
        costs, _, (tags, _) = random_case(seed)
        self.costs, self.words = costs._replace(normal_form=False), len(tags)
        self.tags = (tags - tags.max(1, keepdims=True)).astype(np.float32)
        self.trees = all_derivations(self.costs, (self.tags, None))
        self.reader = TreeReader(TAGS, list(costs.steps))
        self.table = rule_table(TAGS, costs.steps, costs.roots, normal_form=False)
        self.roots = [-costs.roots.get(category, np.inf) for category in CATEGORIES]
        # Each step's code, weight, head, and the numbers of its parent and children.
        self.steps = [
            (code, -cost, step.head, [CATEGORIES.index(c) for c in (step.parent, *step.children)])
            for code, (step, cost) in enumerate(costs.steps.items(), len(TAGS))
        ]
        binary = [step for step in self.steps if len(step[-1]) == 3]
        unary = sorted((s for s in self.steps if len(s[-1]) == 2), key=lambda s: s[-1])
        entries = np.tile(np.arange(len(TAGS), dtype=np.int32), self.words)
        rules = (np.int32([step[-1] for step in steps]) for steps in (binary, unary))
        starts = len(TAGS) * np.arange(self.words + 1, dtype=np.int32)
        self.productions = Productions(*rules, DEPTH, starts, entries)
        codes, weights, *_ = zip(*binary, *unary, strict=True)
        self.codes = np.array([NO_CODE] * (FIRST_ROOT + SIZE) + [*codes, *entries])
        self.weights = np.array([0, *self.roots, *weights, *self.tags.ravel()])


@cache
def problems():
    return [Problem(seed) for seed in range(30)]


def by_astar(problem):
    chart = AStar(problem.table)
    if not chart.search((problem.tags, None), Limits(beta=0), keep_all=True):
        return None
    chart.explore(UNLIMITED)
    graph = chart.within(UNLIMITED)
    return graph, -(graph.edges["cost"] // TIE * TIE) / NAT


def by_headed_cky(problem):
    chart, heads = HeadedCky(problem.table), np.zeros((problem.words, problem.words + 1), "f4")
    if not isinstance(goal := chart.fill(RelativeScores(problem.tags, heads), 1e-9, np.inf), int):
        return None
    graph = chart.graph([goal], np.inf, 10**6)
    return graph, graph.edges["score"]


def by_lexicalised_beam(problem):
    """A state is a category alone. Events come in blocks: sisters, roots, words, and each step."""
    code, parent = np.full((2, 3 + len(problem.steps), SIZE), NO_CODE, np.int32)
    weights, binary, unary = np.zeros(code.shape), [], []
    weights[1], code[2] = problem.roots, range(SIZE)
    for block, (number, weight, head, (above, *below)) in enumerate(problem.steps, 3):
        code[block], parent[block], weights[block] = number, above, weight
        if below[1:]:
            binary.append((below[0] * SIZE + below[1], head, block * SIZE, 0))
        else:
            unary.append((below[0], block * SIZE))
    (pairs, *columns), (children, bases) = np.transpose(binary), np.transpose(unary)
    steps = grouped(pairs, SIZE**2, *columns), grouped(children, SIZE, bases)
    events = parent.ravel(), SIZE, 2 * SIZE, weights.ravel(), np.zeros(SIZE)
    rules = lexicalised_beam.HeadRules(DEPTH, DEPTH, code.ravel(), *steps, *events)
    entries = problem.productions.entry_start, problem.productions.entry_category
    leaves = lexicalised_beam.Leaves(np.array([0, problem.words]), *entries, problem.tags.ravel())
    beam = lexicalised_beam.BeamLimits(100.0, SIZE, 100.0, False)
    graph = lexicalised_beam.build_hypergraph(rules, leaves, beam)
    return (graph, graph.edges["score"]) if graph.tops[0] else None


def from_tables(items, table, parents, codes, scores, top):
    """For the two builders whose learners read their tables as they are."""
    edges = np.zeros(len(table), edge_type())
    edges["item"], edges["left"], edges["right"] = parents, table[:, LEFT], table[:, RIGHT]
    edges["code"], edges["width"] = codes, (items[:, END] - items[:, START])[parents]
    edges["depth"] = np.where(parents == top, SIZE, items[parents, CATEGORY])
    order = np.lexsort((edges["depth"], edges["width"]))
    return Hypergraph(edges[order], np.array([top])), scores[order]


def by_bitset(problem):
    grammar = live_grammar(problem.productions, problem.weights > -np.inf)
    items, table, (top,) = find_edges(grammar, [np.arange(problem.words)])
    parents = np.repeat(np.arange(len(items) - 1), np.diff(items[:, FIRST_EDGE]))
    table = table[: len(parents)]
    codes, scores = problem.codes[table[:, PRODUCTION]], problem.weights[table[:, PRODUCTION]]
    return from_tables(items, table, parents, codes, scores, top) if len(table) else None


def by_pruned_chart(problem):
    size, context = problem.productions.size, np.ones((problem.words, SIZE), np.float32)
    rules = pruned_chart.index_rules(
        problem.productions, np.zeros(size, "i1"), np.zeros(size, bool)
    )
    given = np.exp(problem.weights), np.exp(problem.tags), context, context
    chart = pruned_chart.fill_chart(rules, *given, pruned_chart.Beam(0.0, SIZE, 1.0, 0.0))
    if not chart.is_spanned() or not chart.inside[-1]:
        return None
    table, parents = chart.edges[chart.scores > 0], chart.edges[chart.scores > 0, PARENT]
    is_word = table[:, LEFT] == NO_ITEM
    codes = np.where(is_word, chart.items[parents, CATEGORY], problem.codes[table[:, PRODUCTION]])
    below = chart.inside[table[:, LEFT]] * chart.inside[table[:, RIGHT]]
    scores = np.log(chart.scores[chart.scores > 0] / below)
    return from_tables(chart.items, table, parents, codes, scores, len(chart.items) - 1)


BUILDERS = [by_astar, by_headed_cky, by_lexicalised_beam, by_bitset, by_pruned_chart]


@pytest.fixture(scope="module", params=BUILDERS, ids=lambda build: build.__name__)
def built(request):
    """Each problem that has a derivation, with its graph and scores."""
    found = [(problem, request.param(problem)) for problem in problems()]
    assert all(bool(graph) == bool(problem.trees) for problem, graph in found)
    assert sum(len(problem.trees) > 20 for problem, _ in found) >= 5
    return [(problem, *graph) for problem, graph in found if graph]


def test_the_hypergraph_is_well_formed(built):
    for problem, (edges, (top,)), _ in built:
        last_row = {item: row for row, item in enumerate(edges["item"].tolist())}
        level = {item: edges[["width", "depth"]][row].item() for item, row in last_row.items()}
        assert NO_ITEM not in last_row and level[top][0] == problem.words
        for row, edge in enumerate(edges):
            item, children = edge["item"], [c for c in (edge["left"], edge["right"]) if c]
            assert edge["left"] or not edge["right"]
            assert all(last_row[c] < row and level[c] < level[item] for c in children)
            assert edge["width"] == level[item][0] == (sum(level[c][0] for c in children) or 1)


def test_the_best_tree_is_the_best_by_enumeration(built):
    for problem, graph, scores in built:
        (best, chosen), (top,) = viterbi(graph, scores), graph.tops
        (tree,) = problem.reader.trees(graph.codes(preorder(graph, chosen, top)))
        assert problem.trees[tree] == max(problem.trees.values())
        assert best[top] == pytest.approx(problem.trees[tree], abs=1e-5)


def test_the_nbest_list_is_that_of_enumeration(built):
    for problem, graph, scores in built:
        listed = problem.reader.nbest(graph, scores, graph.tops[0], 50)
        expected = sorted(problem.trees.values(), reverse=True)[:50]
        assert [problem.trees[found.derivation] for found in listed] == expected
        assert [found.score for found in listed] == pytest.approx(expected, abs=1e-5)
        assert len({found.derivation for found in listed}) == len(listed)


def test_the_total_weight_on_the_device_is_that_of_enumeration(built):
    solved, graphs, scores = zip(*built, strict=True)
    forest, scores = pack(graphs), np.concatenate(scores)
    weights = np.zeros(1 << 14, np.float32)
    weights[1 : 1 + len(scores)] = scores
    expected = [logsumexp(list(problem.trees.values())) for problem in solved]
    np.testing.assert_allclose(jax.jit(log_partition)(forest, weights), expected, atol=1e-4)


def test_the_chart_that_lists_no_edges_finds_the_best_tree():
    for problem in problems():
        grammar = weighted_grammar(problem.productions, problem.weights)
        chart = ViterbiChart(grammar, np.arange(problem.words))
        scores = chart.scores(0, problem.words) + problem.roots
        assert scores.max() == max(problem.trees.values(), default=-np.inf)
        if problem.trees:
            rows = chart.tree(int(scores.argmax()), 0, problem.words)
            (tree,) = problem.reader.trees(problem.codes[rows[:, PRODUCTION]].tolist())
            assert problem.trees[tree] == scores.max()
