"""The chart, the beam and both likelihoods, against enumeration and finite differences."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.forest.build import headed_cky
from ccgjax.forest.build.adaptive import Failure
from ccgjax.forest.build.headed_cky import HeadedCky, RelativeScores
from ccgjax.models.loglinear import model as parsers
from ccgjax.models.loglinear.beam import BeamSearch
from ccgjax.models.loglinear.dependency import Lists, list_gradient
from ccgjax.models.loglinear.examples import Example
from ccgjax.models.loglinear.features import encode, frequent, normal_form_keys
from ccgjax.models.loglinear.model import Inventory, LogLinearParser, Search
from ccgjax.models.loglinear.normal_form import forest_batch, forest_gradient
from ccgjax.models.loglinear.slot_filling import compile_programs
from ccgjax.parsing.options import Options
from ccgjax.tagging.scores import WordScores
from tests.enumeration import all_derivations, random_case
from tests.models.loglinear.gold import NO_FEATURES

ALL = 1e-9, 1000.0  # a β and a margin that prune nothing

pytestmark = pytest.mark.usefixtures("quick_compilation")


def pos_tags(sentence):
    return tuple("VB" if word == "a" else "," for word in sentence.words)


class Case(NamedTuple):
    inventory: Inventory
    sentence: Sentence
    scores: RelativeScores
    trees: dict  # every derivation, with its score
    chart: HeadedCky

    @property
    def tokens(self):
        return encode(self.sentence.words, pos_tags(self.sentence))

    def example(self, gold=None, margin=ALL[1]):
        rows = headed_cky.NO_GOLD if gold is None else self.inventory.gold(gold)
        goal = self.chart.fill(self.scores, *ALL, rows)
        return Example(self.chart.graph([goal], margin, 10**6), self.tokens)

    def programs(self):
        known = self.inventory
        return compile_programs(known.tags, list(known.steps), len(known.roots))

    def beam(self):
        return BeamSearch(self.programs(), capacity=8)

    def search(self, beam, features=NO_FEATURES, **options):
        """By a parser that prunes nothing. A `beam` of 0 makes it `normal_form`."""
        tagger = SimpleNamespace(
            grammar=self.inventory, scores=lambda _: [WordScores(*self.scores)]
        )
        settings, programs = Search((ALL[0],), True, ALL[1], 1, 1, beam), beam and self.programs()
        model = LogLinearParser(tagger, None, self.inventory, settings, *features, programs or None)
        return model.search([self.sentence], Options(**options))[0]

    def tree(self, codes):
        return self.inventory.reader.trees(codes)[0]


def make_case(seed):
    costs, sentence, (tags, heads) = random_case(seed)
    tags = (tags - tags.max(1, keepdims=True)).astype(np.float32)
    heads = np.zeros((len(tags), len(tags) + 1)) if heads is None else heads
    scores = RelativeScores(tags, heads.astype(np.float32))
    inventory = Inventory(tuple(costs.tags), costs.steps, costs.roots)
    trees = all_derivations(costs._replace(normal_form=True), scores)
    return Case(inventory, sentence, scores, trees, HeadedCky(inventory.table))


@pytest.fixture(autouse=True)
def given_pos(monkeypatch):
    def with_pos(sentences, *_, **__):
        return [replace(sentence, pos=pos_tags(sentence)) for sentence in sentences]

    monkeypatch.setattr(parsers, "with_pos", with_pos)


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
    monkeypatch.setattr(headed_cky, "MAX_TIES", 0)
    for case in ambiguous:
        graph = case.chart.graph([case.chart.fill(case.scores, *ALL)], 5.0, 0)
        assert list(unpacked(case, graph).values()) == [max(case.trees.values())]


def test_fragments_cover_a_sentence_that_has_no_parse(cases):
    failed = [case for case in cases if not case.trees]
    assert failed
    for case in failed:
        ((found, _, _),) = case.search(beam=0, nbest=3)
        assert found.fallback in ("fragments", "any_root")
        assert len(found.supertags) == len(case.sentence.words)


def beam_keys(case):
    beam, graphs = case.beam(), {tree: case.example(tree).gold for tree in case.trees}
    return {t: beam.search(g, case.tokens, *NO_FEATURES, 1)[0][0].keys for t, g in graphs.items()}


def rescored(case, keys):
    """Random features, and each derivation's score under them."""
    index, weights = random_weights(keys.values())
    totals = {t: case.trees[t] + weights[index.numbers(keys[t])].sum() for t in keys}
    return (index, weights), totals


def exact_roots(case):
    """`S` would stand for `S[dcl]` too."""
    return sorted({tree.category for tree in case.trees if str(tree.category) != "S"})


def assert_lists(parses, totals):
    """All of `totals`, once each and best first, but for the small cost that breaks ties."""
    scores = [parse.score for parse in parses]
    assert scores == sorted(scores, reverse=True) and len(parses) == len(totals)
    assert {p.sentence.derivation: p.score for p in parses} == pytest.approx(totals, abs=5e-3)


@pytest.mark.parametrize("beam", [0, 200])
def test_nbest_lists_and_roots_agree_with_enumeration(ambiguous, beam):
    for case in ambiguous:
        features, totals = rescored(case, beam_keys(case) if beam else local_keys(case))
        listed = case.search(beam, features, nbest=200)
        assert_lists(listed, totals)
        assert case.search(beam, features) == listed[:1]
        for root in exact_roots(case):
            own = {tree: score for tree, score in totals.items() if tree.category == root}
            assert_lists(case.search(beam, features, nbest=200, roots=root), own)


@pytest.mark.parametrize("beam", [0, 200])
def test_a_root_that_the_treebank_lacks_costs_as_much_as_its_dearest(ambiguous, beam):
    pairs = [(case, root) for case in ambiguous for root in exact_roots(case)]
    assert len(pairs) > 10
    for case, root in pairs[:10]:
        other = next(tag for tag in case.inventory.tags if tag != root)
        lacking = case._replace(inventory=replace(case.inventory, roots={other: 3.0}))
        extra = 3.0 - case.inventory.roots[root]
        own = {tree: score - extra for tree, score in case.trees.items() if tree.category == root}
        assert_lists(lacking.search(beam, nbest=200, roots=root), own)


def test_a_list_longer_than_the_beam_still_begins_with_the_parse(ambiguous):
    for case in ambiguous:
        features, totals = rescored(case, beam_keys(case))
        listed = case.search(1, features, nbest=200)
        assert case.search(1, features) == listed[:1]
        first = listed[0].sentence.derivation
        assert_lists(listed, {t: s for t, s in totals.items() if s <= totals[first] + 1e-6})


@pytest.mark.parametrize("option", [{"decoder": "adaptive"}, {"budget": 9}, {"heads": False}])
def test_options_of_other_parsers_are_refused(cases, option):
    with pytest.raises(InputError, match="one way to parse"):
        cases[0].search(0, **option)


def test_a_wide_beam_ranks_every_derivation_and_a_narrow_one_scores_its_own_rightly(ambiguous):
    for case in ambiguous:
        beam, keys = case.beam(), beam_keys(case)
        (index, weights), totals = rescored(case, keys)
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
    batch = forest_batch([case.example(next(iter(case.trees))) for case in ambiguous], index)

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
