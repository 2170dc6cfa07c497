"""Tiny tagged corpora, and every derivation of a string by brute force."""

from functools import cache
from itertools import product

from ccgjax import Category
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import Derivation
from ccgjax.models.induction.learner import InductionLearner
from ccgjax.models.induction.rules import N, Symbol, combine, raised_nouns
from ccgjax.models.induction.tags import Tagset
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config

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

    @cache
    def span(start, end):
        found = [(Symbol(c), Derivation(c)) for c in words[start]] if end == start + 1 else []
        for split in range(start + 1, end):
            for (a, left), (b, right) in product(span(start, split), span(split, end)):
                for parent, rule, head in combine(a, b, composition):
                    found.append((parent, Derivation(parent.category, (left, right), rule, head)))
        nouns = [tree for symbol, tree in found if symbol == Symbol(N)]
        return found + [(s, Derivation(s.category, (n,), "tr")) for s in raised for n in nouns]

    return [tree for _, tree in span(0, len(words))]


def parses(text, composition="all", root="S"):
    """The derivations of a string of categories."""
    given = categories(text)
    found = derivations([[category] for category in given], given, composition)
    return [tree for tree in found if str(tree.category) == root]
