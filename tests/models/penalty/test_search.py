"""The penalty parser against enumeration."""

from functools import cache

import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar_kernel import EDGE
from ccgjax.forest.build.rule_table import ROOT_CODE
from ccgjax.grammar.steps import Step
from ccgjax.models.penalty.features import (
    NO_WORD,
    TEMPLATES,
    WEIGHTS,
    code_names,
    encode,
    write_features,
)
from ccgjax.models.penalty.rescoring import TREE, PenaltyParser
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser
from tests.enumeration import GRAIN, all_derivations, left_widths, random_case

RANDOM = (np.random.default_rng(0).integers(-2, 3, WEIGHTS) / GRAIN).astype(np.float32)
AMPLE = 10**7


def penalties(costs, sentence, scores):
    """A function that walks a whole derivation, and adds up what each step is charged."""
    names = code_names(costs.tags, list(costs.steps))
    codes = {each: code for code, each in enumerate([*costs.tags, *costs.steps])}
    text, places = encode(sentence.words, scores[0], names), np.empty(TEMPLATES, np.int32)
    nothing = {"code": ROOT_CODE, "tag": ROOT_CODE, "head": NO_WORD, "latest": NO_WORD}

    def charge(main, other, **edge):
        records = [np.zeros(1, layout)[0] for layout in (EDGE, TREE, TREE)]
        for record, fields in zip(records, (edge, main, other), strict=True):
            for name, value in fields.items():
                record[name] = value
        write_features(*records, text, names, places)
        return max(0.0, float(RANDOM[places].sum()))

    @cache
    def walk(node, start):
        if not node.children:
            tag = codes[node.category]
            return 0.0, nothing | {"code": tag, "tag": tag, "head": start}, start + 1
        below, left, split = walk(node.children[0], start)
        more, right, end = (0, nothing, split)
        if is_binary := len(node.children) == 2:
            more, right, end = walk(node.children[1], split)
        main, other = (right, left) if node.head else (left, right)
        code, span = codes[Step.of(node)], {"start": start, "split": split, "end": end}
        own = charge(main, other, code=code, side=node.head, right=is_binary, **span)
        return below + more + own, main | {"code": code, "latest": other["head"]}, end

    def penalty(tree):
        below, top, end = walk(tree, 0)
        return below + charge(top, nothing, code=ROOT_CODE, split=end, end=end)

    return penalty


@pytest.fixture(scope="module")
def cases():
    """Each with the penalised score of every derivation."""
    made = []
    for case in map(random_case, range(80)):
        if 0 < len(trees := all_derivations(case[0], case[2])) < 400:
            penalty = penalties(*case)
            made.append((case, {tree: score - penalty(tree) for tree, score in trees.items()}))
    return made


def search(case, weights=RANDOM, **options):
    costs, sentence, scores = case
    return PenaltyParser(costs, Options(**options), weights).search([sentence], [scores])[0]


def by_astar(case):
    costs, sentence, scores = case
    return Parser(costs).search([sentence], [scores])[0][0]


def test_with_an_ample_budget_it_certifies_the_best_derivation(cases):
    overruled = 0
    for case, trees in cases:
        (parse,) = search(case, budget=AMPLE)
        assert parse.certified
        assert parse.score == trees[parse.sentence.derivation] == max(trees.values())
        overruled += trees[by_astar(case).sentence.derivation] < parse.score
    assert overruled > 10


def test_under_any_budget_a_certificate_is_true_and_astars_parse_is_the_floor(cases):
    certified = []
    for budget in 0, 10, 40, 200:
        certified.append(0)
        for case, trees in cases:
            (parse,) = search(case, budget=budget)
            assert parse.score == trees[parse.sentence.derivation]
            assert parse.score >= trees[by_astar(case).sentence.derivation]
            assert not parse.certified or parse.score == max(trees.values())
            certified[-1] += parse.certified
    assert certified == sorted(certified) and certified[0] < certified[2] < len(cases)


def test_negative_weights_reward_nothing_so_astars_score_is_certified_at_once(cases):
    weights = -np.abs(RANDOM)
    for case, _ in cases:
        (parse,), plain = search(case, weights, budget=0), by_astar(case)
        assert parse.certified and parse.score == plain.score
        assert left_widths(parse.sentence.derivation) == left_widths(plain.sentence.derivation)


def test_nbest_is_in_the_order_of_the_penalised_scores(cases):
    for case, trees in cases:
        parses = search(case, nbest=3, budget=AMPLE)
        scores, best = [parse.score for parse in parses], sorted(trees.values())[::-1][:3]
        assert scores == [trees[parse.sentence.derivation] for parse in parses]
        assert scores == sorted(scores)[::-1] and scores[0] == best[0]
        assert len({parse.sentence.derivation for parse in parses}) == len(best)
        assert all(p.score == s for p, s in zip(parses, best, strict=True) if p.certified)


def test_a_spent_budget_gives_the_same_parses_in_any_order(cases):
    (costs, *_), _ = max(cases, key=lambda case: len(case[1]))
    random = np.random.default_rng(0)
    scores = [(np.log(random.dirichlet(np.ones(3), 12)), None) for _ in range(40)]
    sentences = [Sentence(tuple(random.choice(list("abc"), 12).tolist())) for _ in scores]
    parser = PenaltyParser(costs, Options(budget=500), RANDOM)
    results = parser.search(sentences, scores)
    assert results == parser.search(sentences[::-1], scores[::-1])[::-1]
    assert not any(parse.certified or parse.sentence.fallback for (parse,) in results)
