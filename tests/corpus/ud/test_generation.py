"""Sentences made from a treebank's own. The trees here are model-labelled."""

from itertools import islice

import pytest

from ccgjax.corpus.sentence import Sentence, UdToken
from ccgjax.corpus.ud.conversion import convert
from ccgjax.corpus.ud.generation.constructions import CONSTRUCTIONS, GENERATED, generate
from ccgjax.corpus.ud.generation.cores import Stock
from ccgjax.corpus.ud.generation.respelling import (
    with_capitals_and_stop,
    with_whole_hyphenated_words,
)
from ccgjax.errors import InputError

UPOS = {"DT": "DET", "IN": "ADP", "JJ": "ADJ", "NN": "NOUN", "NNP": "PROPN", "RB": "ADV"}
UPOS |= {"TO": "PART", "HYPH": "PUNCT", "VB": "VERB", "VBD": "VERB", "VBZ": "AUX"}


def tree(text):
    """Each word is form/tag/head/relation, with /lemma if that differs."""
    rows = [[*word.split("/"), word.split("/")[0]][:5] for word in text.split()]
    words, tags, heads, _, lemmas = zip(*rows, strict=True)
    ud = tuple(UdToken(lemma, UPOS[tag], tag, "_", relation) for _, tag, _, relation, lemma in rows)
    return Sentence(words, heads=tuple(map(int, heads)), ud=ud, xpos=tags, lemmas=lemmas)


TREEBANK = [
    tree(text)
    for text in (
        "Ines/NNP/2/nsubj oiled/VBD/0/root/oil the/DT/4/det hinge/NN/2/obj "
        "in/IN/7/case the/DT/7/det shed/NN/2/obl slowly/RB/2/advmod",
        "the/DT/2/det clerk/NN/3/nsubj sent/VBD/0/root/send Ines/NNP/3/iobj "
        "the/DT/6/det bill/NN/3/obj",
        "Ravi/NNP/2/nsubj thought/VBD/0/root/think the/DT/4/det kettle/NN/5/nsubj "
        "hummed/VBD/2/ccomp/hum",
        "Ravi/NNP/2/nsubj tried/VBD/0/root/try to/TO/4/mark whistle/VB/2/xcomp",
        "the/DT/2/det lid/NN/7/nsubj of/IN/5/case the/DT/5/det pot/NN/2/nmod is/VBZ/7/cop/be "
        "warm/JJ/0/root",
    )
]


@pytest.fixture(scope="module")
def derived():
    """By construction."""
    found = {}
    for sentence in islice(generate(TREEBANK), 700):
        name = sentence.id.removeprefix(GENERATED).split("-")[0]
        found.setdefault(name, []).append(convert(sentence))
    return found


def test_every_construction_is_made_and_converts(derived):
    assert len(derived) == len(CONSTRUCTIONS)


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("object_relative", "S[dcl]/NP"),
        ("embedded_subject_relative", r"\NP)/NP)/(S[dcl]\NP)"),
        ("object_question", "S[wq]/(S[q]/NP)"),
        ("tough", r"(S[adj]\NP)/((S[to]\NP)/NP)"),
        ("infinitival_relative", r"(S[to]\NP)/NP"),
        ("shared_object", "/NP[conj]"),
    ],
)
def test_a_construction_has_its_category(derived, name, part):
    def has_it(sentence):
        texts = (node.category.text for node in sentence.derivation.postorder())
        return any(part in text for text in texts)

    assert sum(map(has_it, derived[name])) >= 0.9 * len(derived[name])


def test_a_seed_decides_the_sentences():
    first, again, other = (list(islice(generate(TREEBANK, seed), 20)) for seed in (1, 1, 2))
    assert first == again and [s.words for s in first] != [s.words for s in other]


def test_verbs_take_the_treebanks_forms_or_else_the_regular_ones():
    stock = Stock(TREEBANK)
    asked = ("send", "VBN"), ("try", "VBZ"), ("hum", "VBG"), ("whistle", "VBG"), ("fix", "VBZ")
    forms = [stock.verb(*pair).form for pair in asked]
    assert forms == ["sent", "tries", "humming", "whistling", "fixes"]


def test_a_treebank_with_no_clauses_is_refused():
    with pytest.raises(InputError, match="too few"):
        next(generate([]))


def test_a_hyphenated_modifier_becomes_one_adjective():
    split = "a/DT/5/det long/JJ/4/amod -/HYPH/4/punct term/NN/5/compound plan/NN/0/root"
    whole = with_whole_hyphenated_words(convert(tree(split)))
    assert (whole.words, whole.heads) == (("a", "long-term", "plan"), (3, 3, 0))
    assert (whole.supertags[1].text, whole.xpos[1]) == ("N/N", "JJ")


def test_a_transcript_gets_capitals_and_a_stop():
    written = with_capitals_and_stop(tree("is/VBZ/3/cop/be oslo/NNP/3/nsubj cold/JJ/0/root"))
    assert (written.words, written.heads) == (("Is", "Oslo", "cold", "?"), (3, 3, 0, 3))
