import pytest

from ccgjax.grammar.category import Category
from ccgjax.grammar.unification import is_modifier, is_type_raised, unifies, unify

parse = Category.parse


@pytest.mark.parametrize(
    ("a", "b", "unified"),
    [
        ("NP", "NP", "NP"),
        ("S", "S[dcl]", "S[dcl]"),
        ("NP[nb]", "NP", "NP"),
        ("NP[nb]", "NP[thr]", "NP[thr]"),
        (r"S[dcl]\NP", r"S\NP[expl]", r"S[dcl]\NP[expl]"),
        (r"S\NP[conj]", r"S[b]\NP[conj]", r"S[b]\NP[conj]"),
        ("S[mod=X1,form=base]", "S[mod=nm,form=X2]", "S[mod=nm,form=base]"),
        ("S", "S[mod=nm,form=base]", "S[mod=nm,form=base]"),
    ],
)
def test_unifying_keeps_the_features_of_both(a, b, unified):
    assert unify(parse(a), parse(b)) == unify(parse(b), parse(a)) == parse(unified)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("N", "NP"),
        ("S[dcl]", "S[b]"),
        ("S", "S/NP"),
        ("S/NP", r"S\NP"),
        ("S/NP", "S/PP"),
        (r"(S[ng]\NP)/NP", r"(S[b]\NP)/NP"),
        ("NP", "NP[conj]"),
        ("S[q][conj]", "S[dcl][conj]"),
        ("S[mod=nm,form=base]", "S[mod=adn,form=base]"),
        ("S[mod=nm]", "S[dcl]"),
    ],
)
def test_clashes(a, b):
    assert not unifies(parse(a), parse(b))
    assert not unifies(parse(b), parse(a))


@pytest.mark.parametrize(
    ("text", "modifier", "raised"),
    [
        ("N", False, False),
        ("N/N", True, False),
        ("N/N[num]", True, False),
        (r"(S\NP)\(S\NP)", True, False),
        ("NP/N", False, False),
        (r"(S[dcl]\NP)/(S[b]\NP)", False, False),
        (r"S/(S\NP)", False, True),
        (r"(S\NP)\((S\NP)/NP)", False, True),
        ("S/(S/NP)", False, False),
        (r"S[wq]/(S[dcl]\NP)", False, False),
    ],
)
def test_modifiers_and_raised_categories(text, modifier, raised):
    assert (is_modifier(parse(text)), is_type_raised(parse(text))) == (modifier, raised)
