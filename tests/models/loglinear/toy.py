"""A treebank in which the words alone decide between two derivations of the same supertags."""

from functools import cache
from pathlib import Path

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK

TAGGER = Path(__file__).parents[1] / "taggers/stored/feed_forward"
N, ADJECTIVE, NP, VERB, PHRASE, CLAUSE, STOP = map(
    Category.parse, ("N", "N/N", "NP", r"(S[dcl]\NP)/NP", r"S[dcl]\NP", "S[dcl]", ".")
)


def sentence(subject, verb, noun):
    """The full stop goes with the object if that is `cats`, and otherwise with the clause."""

    def stopped(tree, is_here):
        return Derivation(tree.category, (tree, Derivation(STOP)), "rp", 0) if is_here else tree

    bare = Derivation(NP, (Derivation(N),), "lx", 0)
    big = Derivation(N, (Derivation(ADJECTIVE), Derivation(N)), "fa", 1)
    thing = stopped(Derivation(NP, (big,), "lx", 0), noun == "cats")
    phrase = Derivation(PHRASE, (Derivation(VERB), thing), "fa", 0)
    tree = stopped(Derivation(CLAUSE, (bare, phrase), "ba", 1), noun != "cats")
    words = Sentence((subject, verb, "big", noun, "."), ("NOUN", "VERB", "ADJ", "NOUN", "PUNCT"))
    return words.with_derivation(tree, TREEBANK)


@cache
def treebank():
    nouns = "cats", "bears"
    return [sentence(a, verb, b) for a in nouns for verb in ("see", "chase") for b in nouns] * 3
