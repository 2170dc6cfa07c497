"""A corpus small enough to reason about by hand."""

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.hmm.learner import prepare
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config


def tagged(text):
    words, tags = zip(*(token.split("|") for token in text.split()), strict=True)
    return Sentence(words, supertags=tuple(map(Category.parse, tags)))


def plain(*texts):
    return [Sentence(tuple(text.split())) for text in texts]


LABELLED = [
    tagged(r"the|NP/N dog|N walks|S\NP"),
    tagged(r"a|NP/N cat|N walks|(S\NP)/NP the|NP/N dog|N"),
    tagged(r"the|NP/N walks|N end|S\NP"),
    tagged(r"the|NP/N end|N sleeps|S\NP"),
]
RAW = plain(
    "the dog walks",
    "a cat walks the dog",
    "the fox sleeps",
    "a fox walks a hen",
    "the hen clucks",
    "the end",
    "a dog sleeps",
)


def learner(overrides=None, labelled=LABELLED, raw=RAW):
    return prepare(load_config("hmm", overrides), Corpora(labelled, raw))


def emissions_by_word(vocabulary, emissions):
    """Each (word, category) that training allows, with its entry in `emissions`."""
    found = {}
    for number, (word, tags) in enumerate(vocabulary.dictionary.entries.items()):
        row = emissions.narrow[vocabulary.table.first_row[number] :].ravel()
        found |= {(word, str(tag)): float(value) for tag, value in zip(tags, row, strict=False)}
    for word, row in zip(vocabulary.unknown, emissions.wide, strict=False):
        found |= {(word, str(t)): float(v) for t, v in zip(vocabulary.tags, row, strict=True)}
    return found
