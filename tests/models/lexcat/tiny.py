"""A treebank small enough to enumerate, with attachment and part-of-speech ambiguity."""

from dataclasses import replace

from ccgjax.corpus.sentence import Sentence
from tests.bracketed import sentence

TV, IV = r"(S[dcl]\NP)/NP", r"S[dcl]\NP"
OF_NOUN, OF_VERB = r"(NP\NP)/NP", r"((S\NP)\(S\NP))/NP"
_POS = {TV: "VB", IV: "VB", OF_NOUN: "IN", OF_VERB: "IN", "N": "NN", "N/N": "NN", "NP": "PRP"}

_TREES = [
    *["{ we:NP { see:TV {NP cats:N } } }"] * 4,
    *["{ {NP cats:N } sleep:IV }"] * 3,
    "{ we:NP { chase:TV { {NP mice:N } { near:OF_NOUN {NP cats:N } } } } }",
    "{ {NP mice:N } { { see:TV we:NP } { near:OF_VERB {NP fish:N } } } }",
    "{ {NP { fish:N/N cats:N } } { fish:IV { near:OF_VERB we:NP } } }",
    "{ we:NP { fish:TV {NP { toy:N/N mice:N } } } }",
    "{ { we:NP { near:OF_NOUN {NP owls:N } } } hoot:IV }",
    "{NP { toy:N/N owls:N } }",
]


def treebank():
    sentences = []
    for text in _TREES:
        for name in "TV", "IV", "OF_NOUN", "OF_VERB":
            text = text.replace(f":{name} ", f":{globals()[name]} ")
        parsed = sentence(text)
        sentences.append(replace(parsed, pos=tuple(_POS[str(tag)] for tag in parsed.supertags)))
    return sentences


def tagged(text):
    return Sentence(*zip(*(token.split("|") for token in text.split()), strict=True))


# `we` and `cats` are frequent; `nap`, `groom` and `bees` are unseen.
RAW = [
    *[tagged("cats|NN nap|VB")] * 3,
    *[tagged("we|PRP groom|VB cats|NN")] * 2,
    tagged("we|PRP see|VB bees|NN near|IN fish|NN"),
    tagged("we|PRP cats|NN"),
    tagged("near|IN near|IN"),
]
