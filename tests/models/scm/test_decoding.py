import numpy as np
import pytest

from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.grammar.heads import word_heads
from ccgjax.grammar.productions import IndexedGrammar
from ccgjax.grammar.rules import RULE_SETS
from ccgjax.models.scm.model import Decoder

LEXICON = {"the": "NP/N", "owl": "N", "hoots": r"S[dcl]\NP", "at": "PP/NP", "oh": "X/Y", ".": "."}
TAGS = [Category.parse(text) for text in LEXICON.values()]
GRAMMAR = IndexedGrammar.from_tags(TAGS, RULE_SETS["application"])
PRODUCTIONS = GRAMMAR.with_lexicon([[i] for i in range(len(TAGS))])
ROOTS = [Category.parse("S[dcl]"), Category.parse("NP")]
LOG_P_CAT = np.full(len(GRAMMAR.categories), -2.0)
DECODER = Decoder(GRAMMAR.categories, PRODUCTIONS, -np.ones(PRODUCTIONS.size), LOG_P_CAT)


def decode(words):
    is_root = np.array([category in ROOTS for category in GRAMMAR.categories])
    return DECODER.decode(np.array([list(LEXICON).index(word) for word in words]), is_root)[:2]


@pytest.mark.parametrize(
    ("text", "root", "fallback", "heads"),
    [
        ("the owl hoots", "S[dcl]", "", (3, 1, 0)),
        ("owl", "NP", "", (0,)),  # a bare N scores higher, but is not a usual root
        ("at the owl", "PP", "any_root", (0, 1, 2)),
        ("oh the owl hoots", "S[dcl]", "deletion", (2, 4, 2, 0)),
        ("owl hoots oh", "S[dcl]", "deletion", (2, 0, 2)),
        ("at owl oh", "PP", "deletion", (0, 1, 2)),
        ("the owl hoots oh at owl hoots oh at the", "S[dcl]", "fragments", None),
    ],
)
def test_each_stage_of_the_back_off(text, root, fallback, heads):
    derivation, used = decode(text.split())
    assert (str(derivation.category), used) == (root, fallback)
    assert [str(tag) for tag in derivation.supertags()] == [LEXICON[w] for w in text.split()]
    found = word_heads(derivation)
    assert found == heads if heads else found[:3] == (3, 1, 0)


def test_an_overlong_sentence_gets_a_flat_tree():
    derivation, fallback = decode(["owl"] * (10 * MAX_PARSED_WORDS))
    assert fallback == "flat"
    assert word_heads(derivation) == tuple(range(10 * MAX_PARSED_WORDS))
