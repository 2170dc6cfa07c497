import pytest

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.rules import RULE_SETS, combine, name_rule, rule_set

parse = Category.parse


@pytest.mark.parametrize(
    ("left", "right", "parents"),
    [
        (r"S[dcl]\NP", r"(S\NP)\(S\NP)", {r"S[dcl]\NP"}),
        (r"S/(S\NP)", r"(S[dcl]\NP)/NP", {"S[dcl]/NP"}),
        (r"(s:dcl\np)/np", "np", {r"S[dcl]\NP"}),
        ("conj", "NP", {r"NP\NP", "NP[conj]"}),
        (",", "NP", {"NP", r"NP\NP", "NP[conj]"}),
        ("NP", "NP[conj]", {"NP"}),
        ("NP", "NP", set()),
        ("NP/N", "NP", set()),
    ],
)
def test_combine_takes_text_or_categories(left, right, parents):
    assert sorted(map(str, combine(left, right))) == sorted(parents)
    assert combine(parse(left), parse(right)) == combine(left, right)


def test_combine_refuses_a_bad_category():
    with pytest.raises(InputError, match="'NP/' is not a category"):
        combine("NP/", "N")


@pytest.mark.parametrize(
    ("left", "right", "names"),
    [
        ("NP/N", "N", "application composition ccgbank all"),
        ("S[dcl]", ".", "application composition ccgbank all"),
        ("NP", "NP", "application composition all"),
        ("NP/N", "N/N", "composition ccgbank all"),
        (r"(S[dcl]\NP)/NP", r"(S\NP)\(S\NP)", "composition ccgbank all"),
        ("conj", "NP", "ccgbank all"),
        (r"S\NP", r"S\S", "ccgbank all"),
        ("S/S", r"S\NP", "all"),
    ],
)
def test_which_rule_sets_combine_a_pair(left, right, names):
    for name in ("application", "composition", "ccgbank", "all"):
        assert bool(rule_set(name).combine(parse(left), parse(right))) == (name in names.split())


def test_the_earlier_rule_names_a_parent_that_two_give():
    assert RULE_SETS["all"].combine(parse("N/N"), parse("N/N")) == {parse("N/N"): "fc"}


@pytest.mark.parametrize(
    ("child", "parents"),
    [
        ("N", "NP"),
        ("N[num]", "NP"),
        ("NP", r"S/(S\NP) (S\NP)/((S\NP)/NP)"),
        ("NP[nb]", r"S/(S\NP) (S\NP)/((S\NP)/NP)"),
        (r"S[pss]\NP", r"NP\NP N\N S/S"),
        (r"S[adj]\NP[nb]", r"NP\NP N\N"),
        ("S[dcl]/NP", r"NP\NP N\N"),
        (r"S[dcl]\NP", ""),
        (r"S\NP", ""),
        (r"S\NP[expl]", ""),
        ("N[conj]", ""),
    ],
)
def test_unary_rules(child, parents):
    given = RULE_SETS["application"].raise_or_change(parse(child))
    assert list(map(str, given)) == parents.split()


@pytest.mark.parametrize(
    ("parent", "children", "licensed"),
    [
        ("S[dcl]", r"NP S[dcl]\NP", True),
        ("S", r"NP S[dcl]\NP", True),
        ("S[q]", r"NP S[dcl]\NP", False),
        ("S[dcl]", r"S[dcl]\NP NP", False),
        ("NP", "N", True),
        ("N", "NP", False),
    ],
)
def test_licensing(parent, children, licensed):
    below = tuple(map(parse, children.split()))
    assert RULE_SETS["ccgbank"].licenses(parse(parent), below) == licensed


@pytest.mark.parametrize(
    ("parent", "children", "name"),
    [
        ("NP", "NP[nb]/N N", "fa"),
        (r"(S[dcl]\NP)/NP", r"(S[dcl]\NP)/NP (S\NP)\(S\NP)", "bxc"),
        ("NP", ", NP", "lp"),
        (r"NP\NP", ", NP", "conj"),
        ("NP[conj]", ", NP", "mconj"),
        (r"(S\NP)\(S\NP)", ", NP", "ltc"),
        ("S/S", "NP ,", "rtc"),
        ("S", "NP PP", "other"),
        (r"S/(S\NP)", "NP[nb]", "tr"),
        (r"S/(S\NP)", "PP", "lx"),
        ("NP", "N", "lx"),
    ],
)
def test_naming_a_step(parent, children, name):
    assert name_rule(parse(parent), tuple(map(parse, children.split()))) == name


def test_an_unknown_rule_set_names_the_field_and_the_choices():
    with pytest.raises(InputError, match=r"grammar\.rules: .*'aplication'.* application, "):
        rule_set("aplication")
