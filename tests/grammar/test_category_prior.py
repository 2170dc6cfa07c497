import math
from dataclasses import replace
from itertools import product

import pytest

from ccgjax.errors import InputError
from ccgjax.grammar.category import PUNCTUATION, Atom, Category, Functor
from ccgjax.grammar.category_prior import CategoryPrior, atom_distribution

S, NP, N = Atom("S"), Atom("NP"), Atom("N")
PRIOR = CategoryPrior({S: 0.25, NP: 0.75}, p_term=0.8, p_mod=0.3, p_fwd=0.6)
P_S, P_NP = 0.8 * 0.25, 0.8 * 0.75
P_VERB = 0.2 * 0.4 * 0.7 * P_S * P_NP


def probability(category, prior=PRIOR):
    return math.exp(prior.log_probability(Category.parse(str(category))))


def categories_up_to(depth):
    if depth == 0:
        return [S, NP]
    parts = categories_up_to(depth - 1)
    return [S, NP, *(Functor(*triple) for triple in product(parts, "/\\", parts))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("S", P_S),
        ("S/S", 0.2 * 0.6 * (0.3 * P_S + 0.7 * P_S**2)),
        ("S/NP", 0.2 * 0.6 * 0.7 * P_S * P_NP),
        (r"NP\NP", 0.2 * 0.4 * (0.3 * P_NP + 0.7 * P_NP**2)),
        (r"S\NP", P_VERB),
        (r"(S\NP)/NP", 0.2 * 0.6 * 0.7 * P_VERB * P_NP),
        (r"(S\NP)\(S\NP)", 0.2 * 0.4 * (0.3 * P_VERB + 0.7 * P_VERB**2)),
    ],
)
def test_the_formulas_of_the_scm_paper(text, expected):
    assert probability(text) == pytest.approx(expected, rel=1e-12)


def test_a_conjunct_counts_as_a_backward_modifier():
    assert probability("NP[conj]") == probability(r"NP\NP")


def test_enumerated_mass_follows_the_branching_process_towards_one():
    expected = PRIOR.p_term
    for depth in range(3):
        assert sum(map(probability, categories_up_to(depth))) == pytest.approx(expected)
        last = expected
        expected = 0.8 + 0.2 * (0.3 * expected + 0.7 * expected**2)
    assert 0.97 < last < 1


def test_punctuation_takes_exactly_p_punc():
    prior = replace(PRIOR, p_punc=0.1)
    assert sum(probability(mark, prior) for mark in PUNCTUATION) == pytest.approx(0.1)
    assert probability(",", prior) / probability(".", prior) == pytest.approx(50 / 45)
    assert probability(r"S\NP", prior) == pytest.approx(0.9 * P_VERB)


def test_without_p_punc_punctuation_is_an_ordinary_atom():
    prior = replace(PRIOR, p_atom={S: 0.9, Atom(","): 0.1})
    assert probability(",", prior) == pytest.approx(0.08)


@pytest.mark.parametrize("p_mod", [0.0, 0.3])
def test_a_huge_modifier_does_not_underflow(p_mod):
    category = S
    for _ in range(10):
        category = Functor(category, "/", category)
    assert -math.inf < replace(PRIOR, p_mod=p_mod).log_probability(category) < -20


@pytest.mark.parametrize(
    ("name", "value"),
    [("p_term", 0), ("p_term", 1), ("p_fwd", 1.5), ("p_mod", 1), ("p_punc", -0.1)],
)
def test_a_probability_out_of_range_is_named(name, value):
    with pytest.raises(InputError, match=name):
        replace(PRIOR, **{name: value})


def test_atoms_count_once_for_each_occurrence_and_are_smoothed_once():
    counts = {Category.parse(r"(S\NP)/NP"): 2.0, NP: 3.0, N: 0.0}
    assert atom_distribution(counts, smoothing=1.0) == pytest.approx(
        {S: 3 / 12, NP: 8 / 12, N: 1 / 12}
    )
