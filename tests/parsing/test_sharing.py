"""A parser builds clusters and shared objects that its treebank never showed."""

from dataclasses import replace

import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.grammar.rules import RULE_SETS
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.parser import Parser
from tests.bracketed import sentence

TREEBANK_TEXTS = (
    r"{ Al:NP { { lent:((S[dcl]\NP)/NP)/NP Bo:NP } { a:NP[nb]/N pen:N } } }",
    r"{ Al:NP { { put:((S[dcl]\NP)/PP)/NP ink:NP } { on:PP/NP silk:NP } } }",
    r"{ Al:NP { { peels:(S[dcl]\NP)/NP figs:NP } today:(S\NP)\(S\NP) } }",
    r"{ Al:NP { slices:(S[dcl]\NP)/NP { figs:NP {NP[conj] and:conj Cy:NP } } } }",
)


def with_content_heads(text):
    def mark(node, children):
        is_preposition = children[0].category.text == "PP/NP"
        return Derivation(node.category, tuple(children), node.rule, int(is_preposition))

    parsed = sentence(text, TREEBANK)
    return replace(parsed, derivation=parsed.derivation.fold(lambda node, _: node, mark))


def parse(text, treebank):
    lexicon = {w: tag for s in treebank for w, tag in zip(s.words, s.supertags, strict=True)}
    tags = list(dict.fromkeys(lexicon.values()))
    words = tuple(text.split())
    scores = np.array([[0 if tag == lexicon[w] else -np.inf for tag in tags] for w in words])
    costs = Grammar.from_treebank(tags, treebank).costs(seen_rules=True)
    return Parser(costs).parse([Sentence(words)], [(scores.astype(np.float32), None)])[0]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Al lent Bo a pen and Cy ink", "lent.3.Bo lent.2.pen lent.3.Cy lent.2.ink"),
        ("Al put a pen on silk and ink on figs", "put.3.pen put.3.ink on.1.figs"),
        ("Al peels a pen today and figs today", "peels.2.pen peels.2.figs"),
        ("Al peels and slices a pen", "peels.2.pen slices.2.pen"),
    ],
)
def test_unseen_sharing(text, wanted):
    parsed = parse(text, [with_content_heads(text) for text in TREEBANK_TEXTS])
    assert not parsed.fallback
    assert Category.parse("NP[nb]/N") in parsed.supertags
    found = dependencies(parsed.derivation)
    arcs = {f"{parsed.words[d.head]}.{d.slot}.{parsed.words[d.argument]}" for d in found}
    assert arcs >= set(wanted.split())
    for node in parsed.derivation.postorder():
        if children := tuple(child.category for child in node.children):
            assert RULE_SETS["extended"].rule_for(node.category, children) == node.rule


def test_other_treebanks_keep_to_their_own_steps():
    treebank = [sentence(text) for text in TREEBANK_TEXTS]
    assert parse("Al lent Bo a pen and Cy ink", treebank).fallback
