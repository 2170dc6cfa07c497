"""Tiny tagged corpora, and every derivation of a string by brute force."""

from ccgjax import Category
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import Derivation
from ccgjax.models.induction.learner import InductionLearner
from ccgjax.models.induction.rules import N, Symbol, combine, raised_nouns
from ccgjax.models.induction.tags import Tagset
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from tests import enumeration

TAGSET = Tagset(**load_config("induction").tags)
STRINGS = [
    "DET NOUN VERB PUNCT",
    "DET NOUN VERB PUNCT",
    "PRON VERB DET NOUN",
    "PRON VERB ADP DET NOUN PUNCT",
    "DET ADJ NOUN VERB ADV",
    "NOUN CCONJ NOUN VERB",
    "PRON AUX VERB NOUN",
    "DET NOUN",
]


def tagged(tags):
    return Sentence(tuple(tags.lower().split()), tuple(tags.split()))


def corpora(strings=STRINGS):
    return Corpora(raw=[tagged(string) for string in strings])


def learner_of(strings=STRINGS, **fields):
    fields = {name.replace("__", "."): value for name, value in fields.items()}
    return InductionLearner(load_config("induction", fields), corpora(strings))


def trained(learner, steps=3):
    state = learner.init(None)
    for _ in range(steps):
        state, _ = learner.step(None, state)
    return learner.finalize(state)


def categories(text):
    return [Category.parse(part) for part in text.split()]


def derivations(words, lexical, composition):
    """`words` lists each word's categories, and `lexical` all those of the language."""
    raised = raised_nouns(sorted(set(lexical)), composition)

    def leaves(word):
        return [(Symbol(c), Derivation(c)) for c in words[word]]

    def parents(children, start, end):
        symbols, trees = zip(*children, strict=True)
        if len(children) == 2:
            built = combine(*symbols, composition)
        else:
            built = [(symbol, "tr", 0) for symbol in raised if symbols[0] == Symbol(N)]
        return [(top, Derivation(top.category, trees, rule, head)) for top, rule, head in built]

    return [tree for _, tree in enumeration.derivations(len(words), leaves, parents)]


def parses(text, composition="all", root="S"):
    """The derivations of a string of categories."""
    given = categories(text)
    found = derivations([[category] for category in given], given, composition)
    return [tree for tree in found if str(tree.category) == root]
