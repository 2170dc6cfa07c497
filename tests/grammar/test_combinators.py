from itertools import product

import pytest

from ccgjax.grammar.category import Atom, Category, Functor
from ccgjax.grammar.combinators import COMBINATORS


def rows(table):
    return [line.split() for line in table.strip().splitlines()]


# rule, left, right, parent
STEPS = rows(r"""
    fa     NP[nb]/N               N                         NP[nb]
    fa     (S[dcl]\NP)/NP         NP[nb]                    S[dcl]\NP
    ba     NP                     S[dcl]\NP                 S[dcl]
    fc     (S[dcl]\NP)/(S[b]\NP)  (S[b]\NP)/NP              (S[dcl]\NP)/NP
    bc     S[dcl]\NP              S[em]\S[dcl]              S[em]\NP
    fxc    S[em]/S[dcl]           S[dcl]\NP                 S[em]\NP
    bxc    S[dcl]/NP              S[em]\S[dcl]              S[em]/NP
    gfc    (S[dcl]\NP)/(S[b]\NP)  ((S[b]\NP)/PP)/NP         ((S[dcl]\NP)/PP)/NP
    gfc    S[em]/S[dcl]           (S[dcl]/PP)\NP            (S[em]/PP)\NP
    gbc    (S[dcl]\NP)/PP         S[em]\S[dcl]              (S[em]\NP)/PP
    gfxc   S[em]/S[dcl]           (S[dcl]\NP)/PP            (S[em]\NP)/PP
    gbxc   (S[dcl]/PP)/NP         S[em]\S[dcl]              (S[em]/PP)/NP
    fc     NP/N                   N/N                       NP/N
    rp     S[dcl]                 .                         S[dcl]
    lp     ,                      NP                        NP
    conj   conj                   S[b]\NP                   (S[b]\NP)\(S[b]\NP)
    conj   ,                      NP                        NP\NP
    mconj  conj                   S[b]\NP                   S[b]\NP[conj]
    mconj  ;                      S[dcl]                    S[dcl][conj]
    coord  S\NP                   S[b]\NP[conj]             S[b]\NP
    merge  NP                     NP                        NP
""")
STEPS_THAT_PASS_FEATURES = rows(r"""
    ba     S[dcl]\NP              (S\NP)\(S\NP)             S[dcl]\NP
    ba     S[dcl]\NP[expl]        (S\NP)\(S\NP)             S[dcl]\NP[expl]
    fa     (S\NP)/(S\NP)          S[ng]\NP                  S[ng]\NP
    fa     S/S                    S[q]                      S[q]
    fa     N/N                    N[num]                    N[num]
    fa     S/(S\NP)               S[dcl]\NP                 S[dcl]
    ba     (S[b]\NP)/NP           (S\NP)\((S\NP)/NP)        S[b]\NP
    fc     S/(S\NP)               (S[dcl]\NP)/NP            S[dcl]/NP
    fc     (S\NP)/(S\NP)          (S[pt]\NP)/NP             (S[pt]\NP)/NP
    fc     S[em]/S[dcl]           S/S                       S[em]/S[dcl]
    bc     S[dcl]\NP              S\S                       S[dcl]\NP
    bxc    (S[dcl]\NP)/(S[b]\NP)  (S\NP)\(S\NP)             (S[dcl]\NP)/(S[b]\NP)
    gbxc   ((S[b]\NP)/PP)/NP      (S\NP)\(S\NP)             ((S[b]\NP)/PP)/NP
""")
REFUSED = rows(r"""
    fa     NP\N                   N
    fa     S/NP                   N
    fa     (S[dcl]\NP)/(S[b]\NP)  S[ng]\NP
    fa     NP/NP                  NP[conj]
    ba     NP                     S/NP
    ba     NP[thr]                S[dcl]\NP[expl]
    fc     S/S                    S\NP
    fc     S/S                    (S/PP)/NP
    fc     S/S[b]                 S[dcl]/NP
    gfc    S/S                    S/NP
    bxc    N/N                    N\N
    bxc    NP/N                   NP\NP
    bc     NP\NP                  NP\NP
    fxc    PP/NP                  NP\NP
    gbxc   (N/N)/PP               N\N
    rp     NP                     conj
    lp     conj                   NP
    conj   .                      NP
    conj   conj                   ,
    conj   conj                   conj
    mconj  conj                   NP[conj]
    coord  NP                     NP
    coord  S[dcl]                 S[q][conj]
    merge  N                      NP
    merge  ,                      ,
""")


@pytest.mark.parametrize(("rule", "left", "right", "parent"), STEPS + STEPS_THAT_PASS_FEATURES)
def test_rule_gives_parent(rule, left, right, parent):
    assert str(COMBINATORS[rule](Category.parse(left), Category.parse(right))) == parent


@pytest.mark.parametrize(("rule", "left", "right"), REFUSED)
def test_rule_refuses(rule, left, right):
    assert COMBINATORS[rule](Category.parse(left), Category.parse(right)) is None


def test_every_rule_has_a_case():
    assert {rule for rule, *_ in STEPS} == set(COMBINATORS)


def test_composing_first_gives_what_applying_twice_gives():
    fa, ba, fc, bxc = (COMBINATORS[rule] for rule in ("fa", "ba", "fc", "bxc"))
    parts = [Atom("S", "dcl"), Atom("S", "b"), Atom("PP"), Category.parse(r"S[ng]\NP")]
    for x, y, z in product(parts, repeat=3):
        inner, forward, backward = Functor(y, "/", z), Functor(x, "/", y), Functor(x, "\\", y)
        assert fa(fc(forward, inner), z) == fa(forward, fa(inner, z)) == x
        assert fa(bxc(inner, backward), z) == ba(fa(inner, z), backward) == x
