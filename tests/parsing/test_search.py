"""A* and CKY against enumeration and against each other."""

import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.adaptive import BETAS, Failure, adaptively
from ccgjax.forest.build.astar import Chart, Limits
from ccgjax.forest.build.cky_edges import list_chart
from ccgjax.forest.build.cky_forest import best_derivations
from ccgjax.grammar.heads import word_heads
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser
from tests.parsing.enumeration import all_derivations, left_widths, random_case


@pytest.fixture(scope="module")
def cases():
    made = [random_case(seed) for seed in range(120)]
    return [(*case, all_derivations(case[0], case[2])) for case in made]


def test_astar_finds_the_best_derivation_and_attaches_low(cases):
    ties = 0
    for costs, sentence, scores, trees in cases:
        ((parse,),) = Parser(costs).search([sentence], [scores])
        found = parse.sentence
        assert bool(trees) == parse.certified == (not found.fallback)
        assert found.supertags == found.derivation.supertags()
        assert found.heads == word_heads(found.derivation)
        if trees:
            assert parse.score == trees[found.derivation] == max(trees.values())
            widths = {left_widths(tree) for tree, score in trees.items() if score == parse.score}
            assert left_widths(found.derivation) == min(widths)
            ties += len(widths) > 1
    assert ties > 2 and sum(bool(case[-1]) for case in cases) > 60


@pytest.mark.parametrize("count", [3, 200])
def test_nbest_lists_the_best_derivations_once_each(cases, count):
    for costs, sentence, scores, trees in cases:
        if trees:
            (parses,) = Parser(costs, Options(nbest=count)).search([sentence], [scores])
            assert [parse.score for parse in parses] == sorted(trees.values())[::-1][:count]
            assert all(trees[parse.sentence.derivation] == parse.score for parse in parses)
            assert len({parse.sentence.derivation for parse in parses}) == len(parses)
            assert all(parse.certified for parse in parses)


def test_cky_finds_the_best_derivation_within_its_beam(cases):
    for costs, _, scores, _ in cases[:60]:
        parser, trees = Parser(costs), all_derivations(costs, scores, beta=0.4)
        listed = list_chart(parser.table, scores, 0.4)
        assert (listed is Failure.NO_PARSE) == (not trees)
        if trees:
            (found,) = best_derivations(parser.table, [listed])
            assert found.score == trees[parser.trees.build(found.codes)] == max(trees.values())


@pytest.mark.parametrize("seed", range(24))
def test_astar_and_cky_reach_the_same_best_score(seed):
    """On batches of sentences too long to enumerate. The tie-breaks agree too."""
    costs, _, (_, heads) = random_case(seed)
    parser, random, beta = Parser(costs), np.random.default_rng(seed), 0.1
    chart, listed, expected = Chart(parser.table), [], []
    for n in random.integers(1, 11, size=4):
        tags = np.log(random.dirichlet(np.ones(3), n))
        scores = tags, None if heads is None else np.log(random.dirichlet(np.ones(n + 1), n))
        edge, each = chart.search(scores, Limits(beta)), list_chart(parser.table, scores, beta)
        assert bool(edge) == (each is not Failure.NO_PARSE)
        if edge:
            listed.append(each)
            expected.append(chart.found(edge))
    for ours, theirs in zip(best_derivations(parser.table, listed), expected, strict=True):
        assert ours.score == pytest.approx(theirs.score, abs=1e-9)
        assert len({left_widths(parser.trees.build(f.codes)) for f in (ours, theirs)}) == 1


def test_a_spent_budget_still_gives_every_word_a_place(cases):
    costs, *_ = max(cases, key=lambda case: len(case[-1]))
    sentence, scores = Sentence(("a",) * 30), (np.zeros((30, 3)), None)
    parser = Parser(costs)
    assert list_chart(parser.table, scores, 0.1, max_edges=100) is Failure.TOO_LARGE
    parser.attempts = [Limits(max_steps=1)]
    ((parse,),) = parser.search([sentence], [scores])
    assert parse.sentence.fallback == "fragments" and not parse.certified
    assert len(parse.sentence.supertags) == 30 and parse.sentence.heads.count(0) == 1
    parser.attempts = [Limits(max_steps=1), Limits(greed=2.0)]
    ((parse,),) = parser.search([sentence], [scores])
    assert not parse.sentence.fallback and not parse.certified


def test_scores_of_the_wrong_shape_are_refused():
    costs, sentence, (tags, _) = random_case(0)
    with pytest.raises(ValueError, match="3 tag scores"):
        Parser(costs).parse([sentence], [(tags[:, :2], None)])


@pytest.mark.parametrize(
    ("reverse", "parses_below", "fits_above", "tried", "result"),
    [
        (False, 0.02, 0, BETAS[:3], 0.01),
        (False, 0.002, 0.02, BETAS[:3], None),
        (False, 0, 0, BETAS, None),
        (True, 1, 0.007, BETAS[:1:-1], 0.01),
        (True, 0.002, 0.002, BETAS[:2:-1], None),
    ],
)
def test_adaptive_supertagging(reverse, parses_below, fits_above, tried, result):
    seen = []

    def attempt(beta):
        seen.append(beta)
        if beta < fits_above:
            return Failure.TOO_LARGE
        return beta if beta < parses_below else Failure.NO_PARSE

    assert adaptively(attempt, reverse=reverse) == result and tuple(seen) == tried
