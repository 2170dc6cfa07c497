"""The chart, the beam and both likelihoods, against enumeration and finite differences."""

from collections import Counter
from typing import NamedTuple

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build import headed_cky as head_chart
from ccgjax.forest.build.adaptive import Failure
from ccgjax.forest.build.headed_cky import HeadChart, Scores, best_derivations
from ccgjax.models.loglinear.beam import Beam
from ccgjax.models.loglinear.features import encode, frequent, normal_form_keys
from ccgjax.models.loglinear.learner import Example, Lists, forest_gradient, list_gradient, packed
from ccgjax.models.loglinear.model import Inventory
from ccgjax.models.loglinear.slot_filling import compile_programs
from tests.models.loglinear.gold import NO_FEATURES
from tests.parsing.enumeration import all_derivations, random_case

ALL = 1e-9, 1000.0  # a β and a margin that prune nothing

pytestmark = pytest.mark.usefixtures("quick_compilation")


class Case(NamedTuple):
    inventory: Inventory
    sentence: Sentence
    scores: Scores
    trees: dict  # every derivation, with its score
    chart: HeadChart

    @property
    def tokens(self):
        return encode(self.sentence.words, ["VB" if w == "a" else "," for w in self.sentence.words])

    def example(self, gold=None, margin=ALL[1]):
        rows = head_chart.NO_GOLD if gold is None else self.inventory.gold(gold)
        goal = self.chart.fill(self.scores, *ALL, rows)
        return Example(self.chart.graph([goal], margin, 10**6), self.tokens)

    def beam(self):
        known = self.inventory
        return Beam(compile_programs(known.tags, list(known.steps), len(known.roots)), capacity=8)

    def tree(self, codes):
        return self.inventory.trees.build(codes[1:])


def make_case(seed):
    costs, sentence, (tags, heads) = random_case(seed)
    tags = (tags - tags.max(1, keepdims=True)).astype(np.float32)
    heads = np.zeros((len(tags), len(tags) + 1)) if heads is None else heads
    scores = Scores(tags, heads.astype(np.float32))
    inventory = Inventory(tuple(costs.tags), costs.steps, costs.roots)
    trees = all_derivations(costs._replace(normal_form=True), scores)
    return Case(inventory, sentence, scores, trees, HeadChart(inventory.rules))


@pytest.fixture(scope="module")
def cases():
    return [make_case(seed) for seed in range(60)]


@pytest.fixture(scope="module")
def ambiguous(cases):
    found = [case for case in cases if 1 < len(case.trees) < 150]
    assert len(found) > 15
    return found


def unpacked(case, graph):
    """Every derivation of a chart, with its score."""
    below = {0: [([], 0.0)]}
    for item, left, right, code, own in graph.edges[["item", "left", "right", "code", "score"]]:
        pairs = [([code, *a, *b], own + x + y) for a, x in below[left] for b, y in below[right]]
        below.setdefault(item, []).extend(pairs)
    trees = {case.tree(codes): score for codes, score in below[graph.tops[0]]}
    assert len(trees) == len(below[graph.tops[0]])
    return trees


def random_weights(keys):
    index = frequent(np.concatenate([k.ravel() for k in keys])[::2], 1)
    weights = np.random.default_rng(0).normal(0, 0.3, len(index.keys)).astype(np.float32)
    weights[0] = 0
    return index, weights


def local_keys(case):
    """Of each derivation, from a chart that holds it alone."""
    return {t: normal_form_keys(case.example(t).gold.edges, case.tokens) for t in case.trees}


def test_the_chart_holds_every_normal_form_derivation_once(cases):
    for case in cases:
        if case.trees:
            assert unpacked(case, case.example().graph) == case.trees
        else:
            assert case.chart.fill(case.scores, *ALL) is Failure.NO_PARSE


def test_a_margin_keeps_the_near_best_and_the_gold(ambiguous):
    pruned = 0
    for case in ambiguous:
        best, worst = max(case.trees.values()), min(case.trees, key=case.trees.get)
        example = case.example(worst, margin=0.5)
        kept = unpacked(case, example.graph)
        assert {t for t, score in case.trees.items() if score >= best - 0.5} <= set(kept)
        assert list(unpacked(case, example.gold)) == [worst]
        assert case.chart.fill(case.scores, ALL[0], 0.0, case.inventory.gold(worst)) > 0
        pruned += len(kept) < len(case.trees)
    assert pruned > 10


def test_too_many_ties_leave_one_best_derivation(ambiguous, monkeypatch):
    monkeypatch.setattr(head_chart, "MAX_TIES", 0)
    for case in ambiguous:
        graph = case.chart.graph([case.chart.fill(case.scores, *ALL)], 5.0, 0)
        assert list(unpacked(case, graph).values()) == [max(case.trees.values())]


def test_skimming_covers_a_sentence_that_has_no_parse(cases):
    failed = [case for case in cases if not case.trees]
    assert failed
    for case in failed:
        case.chart.fill(case.scores, *ALL)
        graph = case.chart.graph(case.chart.skim(), 5.0, 1000)
        pieces = map(case.inventory.trees.build, best_derivations(graph, graph.edges["score"]))
        assert sum(len(piece.supertags()) for piece in pieces) == len(case.sentence.words)


def test_viterbi_finds_the_best_derivation_under_the_features(ambiguous):
    for case in ambiguous:
        keys, graph = local_keys(case), case.example().graph
        index, weights = random_weights(keys.values())
        totals = {t: case.trees[t] + weights[index.numbers(keys[t])].sum() for t in keys}
        own = weights[index.numbers(normal_form_keys(graph.edges, case.tokens))].sum(1)
        [codes] = best_derivations(graph, graph.edges["score"] + own)
        assert totals[case.tree(codes)] == pytest.approx(max(totals.values()), abs=1e-4)


def test_a_wide_beam_ranks_every_derivation_and_a_narrow_one_scores_its_own_rightly(ambiguous):
    for case in ambiguous:
        beam = case.beam()
        alone = (
            beam.search(case.example(t).gold, case.tokens, *NO_FEATURES, 1) for t in case.trees
        )
        keys = {tree: found.keys for tree, [[found]] in zip(case.trees, alone, strict=True)}
        index, weights = random_weights(keys.values())
        totals = {t: case.trees[t] + weights[index.numbers(keys[t])].sum() for t in keys}
        gold = next(iter(keys))
        for size in 2, 2000:
            [found] = beam.search(case.example(gold).graph, case.tokens, index, weights, size)
            assert len({tuple(c.codes) for c in found}) == len(found) == min(size, len(keys))
            assert [c.score for c in found] == sorted((c.score for c in found), reverse=True)
            for candidate in found:
                tree = case.tree(candidate.codes)
                assert candidate.score == pytest.approx(totals[tree], abs=1e-4)
                assert (candidate.base, candidate.is_gold) == (case.trees[tree], tree == gold)
                assert Counter(candidate.keys) == Counter(keys[tree])


def assert_gradient(gradient_of, weights, batch, slow_loss):
    loss, gradient = jax.jit(gradient_of)(weights, batch)
    assert loss == pytest.approx(slow_loss(weights.astype(float)), rel=1e-4)
    assert gradient[0] == 0
    for direction in 1e-5 * np.random.default_rng(1).normal(size=(4, len(weights))):
        direction[0] = 0
        change = slow_loss(weights + direction) - slow_loss(weights - direction)
        assert np.asarray(gradient) @ direction == pytest.approx(change / 2, rel=1e-3)


def test_the_forest_likelihood_and_its_gradient(ambiguous):
    keys = [local_keys(case) for case in ambiguous]
    index, weights = random_weights(k for of in keys for k in of.values())
    batch = packed([case.example(next(iter(case.trees))) for case in ambiguous], index)

    def slow_loss(weights):
        lists = [
            [case.trees[tree] + weights[index.numbers(of[tree])].sum() for tree in case.trees]
            for case, of in zip(ambiguous, keys, strict=True)
        ]
        return sum(logsumexp(scores) - scores[0] for scores in lists)

    assert_gradient(forest_gradient, weights, batch, slow_loss)


def test_the_list_likelihood_and_its_gradient():
    random = np.random.default_rng(0)
    weights, base = np.float32([0, *random.normal(size=9)]), random.normal(size=(3, 4))
    base[1, 2:] = base[2, 1:] = -np.inf
    features, owners = random.integers(10, size=40), random.integers(6, size=40)

    def slow_loss(weights):
        scores = base + np.bincount(owners, weights[features], 12).reshape(3, 4)
        return (logsumexp(scores, 1) - scores[:, 0]).sum()

    assert_gradient(list_gradient, weights, Lists(features, owners, np.float32(base)), slow_loss)
