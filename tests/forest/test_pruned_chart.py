from collections import Counter, namedtuple
from itertools import product

import numpy as np
import pytest

from ccgjax.forest.build.marginals import arc_marginals, best_edges, marginals
from ccgjax.forest.build.pruned_chart import NO_CATEGORY, Beam, fill_chart, index_rules
from ccgjax.forest.hypergraph import CATEGORY, LEFT, NO_ITEM, PARENT, PRODUCTION, RIGHT
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from tests.enumeration import derivations

TAGS, CATEGORIES, WORDS = 2, 3, 4
NO_PRUNING = Beam(0.0, CATEGORIES, context_power=0.5, attach_low=0.7)
Phrase = namedtuple("Phrase", "category weight used tags word arcs width")


class Problem:
    """A random grammar and sentence, small enough to list every derivation."""

    def __init__(self, seed, rules=7):
        random = np.random.default_rng(seed)
        triples = np.array(list(product(range(CATEGORIES), repeat=3)), np.int32)
        binary = triples[np.sort(random.choice(len(triples), rules, replace=False))]
        none = np.zeros(0, np.int32)
        self.p = Productions(binary, np.int32([[2, 0]]), np.int32([0, 0, 1]), none, none)
        self.head = np.zeros(self.p.size, np.int8)
        self.head[self.p.first_binary : self.p.first_unary] = random.integers(2, size=rules)
        self.modifies = random.random(self.p.size) < 0.5
        self.weights = random.uniform(0.2, 2, self.p.size)
        self.leaves = random.uniform(0.2, 1, (WORDS, TAGS)).astype(np.float32)
        self.before, self.after = random.uniform(0.5, 2, (2, WORDS, CATEGORIES)).astype(np.float32)

    def chart(self, beam=NO_PRUNING):
        rules = index_rules(self.p, self.head, self.modifies)
        return fill_chart(rules, self.weights, self.leaves, self.before, self.after, beam)

    def derivations(self):
        """Each one's weight, productions, tags and heads."""
        for root, weight, used, tags, word, arcs, _ in derivations(
            WORDS, self._leaves, self._above
        ):
            heads, top = dict([*arcs, (word, word)]), FIRST_ROOT + root
            yield weight * self.weights[top], (top, *used), tags, [*map(heads.get, range(WORDS))]

    def _context(self, category, start, end):
        return float(self.before[start, category] * self.after[end - 1, category]) ** 0.5

    def _leaves(self, word):
        for tag in range(TAGS):
            weight = self._context(tag, word, word + 1) * float(self.leaves[word, tag])
            yield Phrase(tag, weight, (), (tag,), word, (), 1)

    def _above(self, children, start, end):
        rules = enumerate((*self.p.binary.tolist(), *self.p.unary.tolist()), self.p.first_binary)
        for number, (parent, *below) in rules:
            if below != [child.category for child in children]:
                continue
            head, *others = children[::-1] if self.head[number] else children
            weight = self._context(parent, start, end) * self.weights[number]
            weight *= head.width**-0.7 if others and self.modifies[number] else 1
            used, tags, arcs = (number,), (), tuple((other.word, head.word) for other in others)
            for child in children:
                weight, used, tags = weight * child.weight, used + child.used, tags + child.tags
                arcs += child.arcs
            yield Phrase(parent, weight, used, tags, head.word, arcs, end - start)


def chosen_productions(chart, chosen):
    order = [len(chart.items) - 1]
    for item in order:
        order += [child for child in chart.edges[chosen[item], LEFT : RIGHT + 1] if child]
    return Counter(chart.edges[chosen[order], PRODUCTION].tolist()) - Counter({0: WORDS})


@pytest.mark.parametrize("seed", range(6))
def test_with_no_pruning_all_posteriors_equal_enumeration(seed):
    problem = Problem(seed)
    listed = list(problem.derivations())
    total = sum(weight for weight, *_ in listed)
    used, tags, arcs = np.zeros(problem.p.size), np.zeros((WORDS, TAGS)), np.zeros((WORDS, WORDS))
    for weight, productions, its_tags, heads in listed:
        np.add.at(used, list(productions), weight / total)
        tags[range(WORDS), its_tags] += weight / total
        arcs[range(WORDS), heads] += weight / total

    chart = problem.chart()
    found = marginals(chart, TAGS)
    counts = np.bincount(chart.edges[:, PRODUCTION], found.edges, problem.p.size)
    assert chart.inside[-1] == pytest.approx(total, rel=1e-5)
    np.testing.assert_allclose(found.tags, tags, atol=1e-5)
    np.testing.assert_allclose(counts[1:], used[1:], atol=1e-5)
    np.testing.assert_allclose(arc_marginals(chart, found, problem.head), arcs, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_log_shares_as_gains_give_the_likeliest_derivation(seed):
    problem = Problem(seed)
    chart = problem.chart()
    gains = np.log(chart.scores / chart.inside[chart.edges[:, PARENT]])
    zeros = np.zeros((WORDS, TAGS)), np.zeros((WORDS, WORDS))
    chosen, own = best_edges(chart, problem.head, gains, *zeros)
    np.testing.assert_allclose(own, gains, atol=1e-9)
    assert chosen_productions(chart, chosen) == Counter(max(problem.derivations())[1])


def test_a_beam_only_loses_derivations():
    problem = Problem(0, rules=20)
    narrow, whole = problem.chart(NO_PRUNING._replace(width=1)), problem.chart()
    assert len(narrow.edges) < len(whole.edges)
    assert 0 < narrow.inside[-1] < whole.inside[-1]


def test_without_a_derivation_the_top_joins_fragments():
    chart = Problem(0, rules=0).chart()
    found = marginals(chart, TAGS)
    np.testing.assert_allclose(found.tags.sum(1), 1)
    assert (chart.items[:, CATEGORY] == NO_CATEGORY).sum() == WORDS
    assert chart.edges[-1, RIGHT] != NO_ITEM
