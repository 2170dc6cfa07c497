import pytest

from ccgjax.grammar.category import Category
from ccgjax.grammar.combinability import kappa, kappa_table

# Garrette et al. (2015, §3.3); Garrette et al. (2014, §3.1.2) give these and the two below.
SCM_PAPER = [
    ("np", r"(s\np)/np", True),
    ("<S>", "np/n", True),
    ("<S>", r"s\np", False),
    ("n", r"s\np", True),
    ("np/n", "np", False),
]
HMM_PAPER = [("NP[nb]", r"S\NP", True), ("NP[nb]", r"S\NP[conj]", False)]
EDGES = [
    ("<S>", r"(S\NP)/NP", False),
    ("<S>", r"S/(S\NP)", True),
    ("<S>", "NP[conj]", False),
    ("N", "<E>", True),
    (r"S\NP", "<E>", True),
    ("NP/N", "<E>", False),
    (r"(NP/N)\NP", "<E>", False),
    ("<S>", "<E>", False),
]
FEATURES = [
    (r"(S[dcl]\NP)/(S[b]\NP)", r"S[b]\NP", True),
    (r"(S[dcl]\NP)/(S[b]\NP)", r"S[ng]\NP", False),
    (r"S[ng]\NP", r"(S\NP)\(S\NP)", True),
    ("NP[thr]", r"S\NP[expl]", False),
]
OUTER_ARGUMENTS = [
    (r"(S\NP)/NP", "NP/N", True),
    (r"(NP/N)\NP", "N", True),
    (r"S[dcl]\NP", r"S\S", True),
    (r"((S\NP)/PP)/NP", "PP", False),
    ("NP", r"(S\NP)\PP", False),
]
OTHER_RULES = [
    (r"S/(S\NP)", r"(S[dcl]\NP)/NP", True),
    (r"(S[dcl]\NP)/NP", r"(S\NP)\(S\NP)", True),
    ("PP/NP", "N/N", True),
    ("NP", r"N\N", False),
    ("PP/NP", "N[num]", True),
    ("NP", "PP", False),
    ("NP/N", ",", True),
    (",", r"S\NP", True),
    ("NP", "conj", True),
    ("conj", "N/N", True),
    ("NP", "NP[conj]", True),
    ("PP", "NP[conj]", False),
]


@pytest.mark.parametrize(
    ("left", "right", "connects"),
    SCM_PAPER + HMM_PAPER + EDGES + FEATURES + OUTER_ARGUMENTS + OTHER_RULES,
)
def test_kappa(left, right, connects):
    sides = (None if text in ("<S>", "<E>") else Category.parse(text) for text in (left, right))
    assert kappa(*sides) is connects


def test_the_table_ends_with_the_edges_of_the_sentence():
    table = kappa_table([Category.parse(text) for text in ("PP/NP", "N", r"S\NP")])
    assert table.dtype == bool
    assert table.tolist() == [[0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1], [1, 1, 0, 0]]
