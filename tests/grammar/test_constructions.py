"""CCGbank's analyses: every step is licensed, and gives the dependencies that it should.

The derivations are model-labelled.
"""

import re

import pytest

from ccgjax.grammar.category import Category
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.grammar.rules import RULE_SETS
from tests.bracketed import sentence

RULES = RULE_SETS["extended"]
SHORTHAND = {
    "IV": r"(S[dcl]\NP)",
    "TV": r"((S[dcl]\NP)/NP)",
    "BARE": r"(S[b]\NP)",
    "INF": r"(S[to]\NP)",
    "ADJ": r"(S[adj]\NP)",
    "TO": r"((S[to]\NP)/(S[b]\NP))",
    "DO": r"((S[q]/(S[b]\NP))/NP)",
    "VP": r"(S\NP)",
    "ADV": r"((S\NP)\(S\NP))",
    "REL": r"(NP\NP)",
    "SUBJ": r"(S/(S\NP))",
    "OBJ": r"((S\NP)\((S\NP)/NP))",
    "IOBJ": r"(((S\NP)/NP)\(((S\NP)/NP)/NP))",
}

CASES = {
    "cluster of two objects": (
        r"{ Al:NP {IV lent:TV/NP { { {IOBJ Bo:NP } {OBJ ink:NP } }"
        r" {VP\((VP/NP)/NP)[conj] and:conj { {IOBJ Cy:NP } {OBJ glue:NP } } } } } }",
        "lent.1.Al lent.2.ink lent.2.glue lent.3.Bo lent.3.Cy",
    ),
    "cluster with adjuncts, under an auxiliary": (
        r"{ Al:NP { will:IV/BARE { brew:BARE/NP { { {OBJ tea:NP } { at:ADV/NP dawn:NP } }"
        r" {OBJ[conj] and:conj { {OBJ ale:NP } later:ADV } } } } } }",
        "will.1.Al will.2.brew brew.1.Al brew.2.tea brew.2.ale at.2.brew at.3.dawn later.2.brew",
    ),
    "cluster with PP arguments": (
        r"{IV put:(IV/PP)/NP"
        r" { { {(VP/PP)\((VP/PP)/NP) ink:NP } {VP\(VP/PP) { on:PP/NP silk:NP } } }"
        r" {VP\((VP/PP)/NP)[conj] and:conj"
        r" { {(VP/PP)\((VP/PP)/NP) wax:NP } {VP\(VP/PP) { in:PP/NP jars:NP } } } } } }",
        "put.2.on put.2.in put.3.ink put.3.wax on.1.silk in.1.jars",
    ),
    "gapping": (
        r"{ that:S[em]/S[dcl] { { Al:NP { plays:TV chess:NP } }"
        r" {S[dcl][conj] and:conj { {SUBJ Bo:NP } {OBJ golf:NP } } } } }",
        "that.1.plays plays.1.Al plays.1.Bo plays.2.chess plays.2.golf",
    ),
    "gapping of an auxiliary and its verb, twice": (
        r"{ { { Al:NP { will:IV/BARE { play:BARE/NP chess:NP } } }"
        r" {S[dcl][conj] ,:, { {SUBJ Bo:NP } {OBJ golf:NP } } } }"
        r" {S[dcl][conj] and:conj { {SUBJ Cy:NP } { {OBJ polo:NP } badly:ADV } } } }",
        "will.1.Al will.1.Bo will.1.Cy will.2.play play.1.Al play.1.Bo play.1.Cy"
        " play.2.chess play.2.golf play.2.polo badly.2.play",
    ),
    "gapping with an adjunct": (
        r"{ { Al:NP { left:IV early:ADV } } {S[dcl][conj] and:conj { {SUBJ Bo:NP } late:ADV } } }",
        "left.1.Al left.1.Bo early.2.left late.2.left",
    ),
    "shared object": (
        r"{ Al:NP { { peels:TV {TV[conj] and:conj { may:IV/BARE slice:BARE/NP } } } figs:NP } }",
        "peels.1.Al peels.2.figs may.1.Al may.2.slice slice.1.Al slice.2.figs",
    ),
    "conjoined prepositions": (
        r"{ flew:IV { { to:ADV/NP {ADV/NP[conj] and:conj from:ADV/NP } } York:NP } }",
        "to.2.flew to.3.York from.2.flew from.3.York",
    ),
    "topicalisation": (
        r"{S[dcl] {S/(S/NP) figs:NP } { {SUBJ Al:NP } likes:TV } }",
        "likes.1.Al likes.2.figs",
    ),
    "topicalised adjective": (
        r"{S[dcl] {S/(S/ADJ) tall:ADJ } { {SUBJ Al:NP } is:IV/ADJ } }",
        "is.1.Al is.2.tall tall.1.Al",
    ),
    "inverted quotation": (
        r"{ if:(S/S)/S[dcl] { { Al:NP won:IV } { said:(S[dcl]\S[dcl])/NP Bo:NP } } }",
        "if.2.said won.1.Al said.1.won said.2.Bo",
    ),
    "parenthetical": (
        r"{ Al:NP { {VP/VP { Bo:NP says:(S[dcl]\S[dcl])\NP } ,:, } won:IV } }",
        "won.1.Al says.1.won says.2.Bo",
    ),
    "infinitival relative": (
        r"{ figs:NP {REL { to:TO eat:BARE/NP } } }",
        "to.2.eat eat.2.figs",
    ),
    "infinitival relative with a subject": (
        r"{ figs:NP {REL { { for:(S[for]/INF)/NP Al:NP } { to:TO eat:BARE/NP } } } }",
        "for.1.to for.2.Al to.2.eat eat.1.Al eat.2.figs",
    ),
    "embedded subject of a relative": (
        r"{ owls:NP { that:REL/(S[dcl]/NP) { {SUBJ Al:NP } { thinks:TV/IV hunt:IV } } } }",
        "that.1.owls that.2.thinks thinks.1.Al thinks.2.owls thinks.3.hunt hunt.1.owls",
    ),
    "embedded subject of a question": (
        r"{ who:S[wq]/(S[q]/NP) { { does:DO Al:NP } { think:(BARE/NP)/IV won:IV } } }",
        "who.1.does does.1.think does.2.Al think.1.Al think.2.who think.3.won won.1.who",
    ),
    "how many": (
        r"{ { { how:((S[wq]/(S[q]/NP))/N)/(NP/N) many:NP/N } figs:N }"
        r" { { did:DO Al:NP } eat:BARE/NP } }",
        "how.1.did how.2.figs how.3.many many.1.figs did.1.eat did.2.Al eat.1.Al eat.2.figs",
    ),
    "how tall": (
        r"{ { how:(S[wq]/(S[q]/ADJ))/ADJ tall:ADJ } { is:(S[q]/ADJ)/NP Al:NP } }",
        "how.1.is how.2.tall is.1.tall is.2.Al tall.1.Al",
    ),
    "inverted copula": (
        r"{ what:S[wq]/(S[q]/NP) { is:(S[q]/NP)/NP tea:NP } }",
        "what.1.is is.1.what is.2.tea",
    ),
    "stranded adjunct": (
        r"{ barns:NP {REL {S[dcl]/NP {SUBJ owls:NP } { {VP/ADV sleep:IV } in:ADV/NP } } } }",
        "sleep.1.owls in.2.sleep in.3.barns",
    ),
    "free relative with a noun": (
        r"{ { { whatever:(NP/(S[dcl]/NP))/N figs:N } { {SUBJ Al:NP } picks:TV } } rot:IV }",
        "whatever.1.picks whatever.2.figs picks.1.Al picks.2.figs rot.1.figs",
    ),
    "free relative as an adjunct": (
        r"{ { whatever:(S/S)/(S[dcl]/NP) { {SUBJ Al:NP } says:TV } } { Bo:NP wins:IV } }",
        "whatever.1.wins whatever.2.says says.1.Al says.2.whatever wins.1.Bo",
    ),
    "infinitival question": (
        r"{ what:S[qem]/(INF/NP) { to:TO eat:BARE/NP } }",
        "what.1.to to.2.eat eat.2.what",
    ),
    "pied-piped adjunct": (
        r"{ barns:NP { { in:REL/NP which:(REL/S[dcl])\(REL/NP) } { owls:NP sleep:IV } } }",
        "in.2.barns which.1.barns which.2.sleep which.3.in sleep.1.owls",
    ),
    "pied-piped argument": (
        r"{ maps:NP { { on:PP/NP which:(REL/(S[dcl]/PP))\(PP/NP) }"
        r" { {SUBJ Al:NP } relies:IV/PP } } }",
        "on.1.maps which.1.maps which.2.relies which.3.on relies.1.Al relies.2.on",
    ),
    "pied-piped noun phrase": (
        r"{ figs:NP { { { {NP/REL some:NP } of:REL/NP } which:(REL/IV)\(NP/NP) } rot:IV } }",
        "of.1.some of.2.figs which.1.figs which.2.rot which.3.some rot.1.some",
    ),
    "pied-piped noun phrase, taken in two steps": (
        r"{ figs:NP { { some:NP { of:REL/NP which:((REL/IV)\NP)\(REL/NP) } } rot:IV } }",
        "of.1.some of.2.figs which.1.figs which.2.rot which.3.some which.4.of rot.1.some",
    ),
    "subject control past an object": (
        r"{ Al:NP { { promised:(IV/INF)/NP Bo:NP } { to:TO swim:BARE } } }",
        "promised.1.Al promised.2.to promised.3.Bo to.2.swim swim.1.Al",
    ),
    "existential, with a negated auxiliary": (
        r"{ there:NP[thr] { {IV/BARE may:IV/BARE not:ADV }"
        r" { be:(S[b]\NP[thr])/NP { a:NP[nb]/N fig:N } } } }",
        "may.1.there may.2.be not.2.may be.1.there be.2.fig a.1.fig",
    ),
    "expletive under an auxiliary": (
        r"{ it:NP[expl] { may:IV/BARE"
        r" { { be:((S[b]\NP[expl])/INF)/ADJ wise:ADJ } { to:TO wait:BARE } } } }",
        "may.1.it may.2.be be.1.it be.2.to be.3.wise to.2.wait",
    ),
    "expletive object": (
        r"{ Al:NP { { { finds:((IV/INF)/ADJ)/NP[expl] it:NP[expl] } wise:ADJ }"
        r" { to:TO wait:BARE } } }",
        "finds.1.Al finds.2.to finds.3.wise finds.4.it to.2.wait",
    ),
    "passive agent": (
        r"{ {NP 1999:N[num] } { was:IV/(S[pss]\NP) { chosen:S[pss]\NP { by:ADV/NP Al:NP } } } }",
        "was.1.1999 was.2.chosen chosen.1.1999 by.2.chosen by.3.Al",
    ),
    "appositive": (
        r"{ { Al:NP {NP[conj] ,:, { a:NP[nb]/N cook:N } } } sang:IV }",
        "sang.1.Al sang.1.cook a.1.cook",
    ),
    "unlike conjuncts": (
        r"{ Al:NP { is:IV/ADJ { old:ADJ {ADJ[conj] and:conj retired:S[pss]\NP } } } }",
        "is.1.Al is.2.old is.2.retired old.1.Al retired.1.Al",
    ),
}


def expand(text):
    return re.sub(r"[A-Z]{2,}", lambda name: SHORTHAND.get(name[0], name[0]), text)


@pytest.mark.parametrize("name", CASES)
def test_dependencies(name):
    text, expected = CASES[name]
    parsed = sentence(expand(text))
    found = dependencies(parsed.derivation, parsed.words)
    assert list(found) == sorted(set(found))
    arcs = [f"{parsed.words[d.head]}.{d.slot}.{parsed.words[d.argument]}" for d in found]
    assert sorted(arcs) == sorted(expected.split())


@pytest.mark.parametrize("name", CASES)
def test_every_step_is_licensed_under_the_name_that_a_reader_gives_it(name):
    for node in sentence(expand(CASES[name][0])).derivation.postorder():
        if children := tuple(child.category for child in node.children):
            assert RULES.rule_for(node.category, children) == node.rule


@pytest.mark.parametrize(
    "step",
    [
        r"S\(S\NP) NP",
        "SUBJ PP",
        r"S/(S\N) N",
        "S[dcl] NP NP",
        "NP[conj] conj N/N",
        "NP[conj] conj OBJ",
        r"S[dcl][conj] conj S\NP/NP",
        "NP[conj] . PP",
        "ADV , PP",
    ],
)
def test_the_rule_set_is_no_catch_all(step):
    parent, *children = map(Category.parse, expand(step).split())
    assert not RULES.licenses(parent, tuple(children))


def test_unary_rules_form_no_cycle():
    reached = {child for child, _ in RULES.unary}
    for _ in RULES.unary:
        reached = {parent for child in reached for parent in RULES.raise_or_change(child)}
    assert not reached
