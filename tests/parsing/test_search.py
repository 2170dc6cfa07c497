"""A* and CKY against enumeration and against each other."""

import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.fields import BETAS
from ccgjax.forest.build.adaptive import Failure, adaptively
from ccgjax.forest.build.astar import Limits
from ccgjax.grammar.heads import word_heads
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import CkyParser, Parser
from tests.enumeration import all_derivations, left_widths, random_case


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


@pytest.mark.parametrize("decoder", ["adaptive", "reverse"])
def test_cky_lists_the_best_derivations_within_the_first_beam_that_suits(cases, decoder):
    for costs, sentence, (tags, heads), _ in cases[:40]:
        scores, betas = (4 * tags, heads), BETAS if decoder == "adaptive" else BETAS[-1:]
        trees = next(filter(None, (all_derivations(costs, scores, beta) for beta in betas)), {})
        (parses,) = CkyParser(costs, Options(decoder, nbest=5)).search([sentence], [scores])
        assert bool(trees) == (not parses[0].sentence.fallback)
        if trees:
            assert [parse.score for parse in parses] == sorted(trees.values())[::-1][:5]
            assert all(trees[parse.sentence.derivation] == parse.score for parse in parses)


@pytest.mark.parametrize("seed", range(24))
def test_astar_and_cky_reach_the_same_best_score(seed):
    """On sentences too long to enumerate. The tie-breaks agree too."""
    costs, _, (_, heads) = random_case(seed)
    astar, cky = Parser(costs), CkyParser(costs, Options("reverse"))
    astar.attempts, random = [Limits(BETAS[-1])], np.random.default_rng(seed)
    for n in random.integers(1, 9, size=4):
        tags = np.log(random.dirichlet(np.ones(3), n))
        scores = tags, None if heads is None else np.log(random.dirichlet(np.ones(n + 1), n))
        ours, theirs = (p.search([Sentence(("a",) * n)], [scores])[0][0] for p in (cky, astar))
        assert bool(ours.sentence.fallback) == bool(theirs.sentence.fallback)
        if not ours.sentence.fallback:
            assert ours.score == pytest.approx(theirs.score, abs=1e-9)
            assert left_widths(ours.sentence.derivation) == left_widths(theirs.sentence.derivation)


def test_a_chart_that_is_too_large_is_left_to_astar(cases, monkeypatch):
    costs, sentence, scores, trees = max(cases, key=lambda case: len(case[-1]))
    monkeypatch.setattr("ccgjax.parsing.parser.MAX_CKY_EDGES", 3)
    ((parse,),) = CkyParser(costs, Options("adaptive")).search([sentence], [scores])
    assert parse.sentence.fallback == "astar" and parse.score == max(trees.values())


def test_a_spent_budget_still_gives_every_word_a_place(cases):
    costs, *_ = max(cases, key=lambda case: len(case[-1]))
    sentence, scores = Sentence(("a",) * 30), (np.zeros((30, 3)), None)
    parser = Parser(costs)
    parser.attempts = [Limits(max_steps=1)]
    ((parse,),) = parser.search([sentence], [scores])
    assert parse.sentence.fallback == "fragments" and not parse.certified
    assert len(parse.sentence.supertags) == 30 and parse.sentence.heads.count(0) == 1
    parser.attempts = [Limits(max_steps=1), Limits(word_bonus=2.0)]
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
