import tomllib
from importlib.metadata import EntryPoint

import pytest

import ccgjax
from tests.test_docs import ROOT, blocks

spacy = pytest.importorskip("spacy")

from ccgjax.integrations.spacy import make_component  # noqa: E402

TEXT = "The dogs chased a cat. It didn't care."


@pytest.fixture(scope="module")
def nlp():
    pipeline = spacy.blank("en")
    pipeline.add_pipe("ccgjax")
    return pipeline


def test_the_entry_point_names_the_factory():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    target = project["entry-points"]["spacy_factories"]["ccgjax"]
    assert EntryPoint("ccgjax", target, "spacy_factories").load() is make_component


def test_the_manuals_example(capsys):
    exec(blocks(ROOT / "docs/semantics.md", "py")[1][2], {})
    assert "dogs dog NNS nsubj chased N\n" in capsys.readouterr().out


def test_a_doc_gets_what_the_parser_says(nlp):
    doc, parses = nlp(TEXT), ccgjax.load().parse(TEXT)
    for span, parse in zip(doc.sents, parses, strict=True):
        assert span._.derivation == parse.derivation and span._.ccg.words == parse.words
        heads = tuple(0 if t.dep_ == "ROOT" else t.head.i - span.start + 1 for t in span)
        assert heads == parse.heads
        assert [t._.supertag for t in span] == list(map(str, parse.supertags))
    assert doc[1:3]._.derivation is None and doc[:2]._.derivation is None


def test_tags_lemmas_and_relations(nlp):
    assert [(t.lemma_, t.pos_, t.tag_, t.dep_) for t in nlp(TEXT)[1:3]] == [
        ("dog", "NOUN", "NNS", "nsubj"),
        ("chase", "VERB", "VBD", "ROOT"),
    ]


@pytest.mark.parametrize("text", ["", " \n", "\n Owls  hoot.\n\nBats\u200b fly. \u200b"])
def test_white_space_is_not_parsed(nlp, text):
    doc = nlp(text)
    parsed = [span._.ccg.words for span in doc.sents if span._.ccg]
    assert doc.text == text
    assert [len(words) for words in parsed] == ([3, 3] if text.strip() else [])
    assert all(token._.supertag is None for token in doc if token.is_space)


def test_sentence_boundaries_that_are_given_are_kept(nlp):
    words = ["Owls", "hoot", "bats", "fly"]
    doc = nlp(spacy.tokens.Doc(nlp.vocab, words, sent_starts=[True, False, True, False]))
    assert [span._.ccg.words for span in doc.sents] == [("Owls", "hoot"), ("bats", "fly")]


def test_a_pipeline_and_its_docs_can_be_stored(nlp, tmp_path):
    nlp.to_disk(tmp_path)
    first, _, last = spacy.load(tmp_path).pipe([TEXT, "", "Owls hoot."])
    copied = spacy.tokens.Doc(nlp.vocab).from_bytes(first.to_bytes())
    assert next(copied.sents)._.derivation == next(nlp(TEXT).sents)._.derivation is not None
    assert last[:]._.ccg.words == ("Owls", "hoot", ".")


def test_beside_spacys_own_parser():
    english = pytest.importorskip("en_core_web_sm").load()
    before = [(t.tag_, t.dep_, t.head.i) for t in english(TEXT)]
    english.add_pipe("ccgjax", config={"overwrite": False})
    doc = english(TEXT)
    assert [(t.tag_, t.dep_, t.head.i) for t in doc] == before
    assert doc[2]._.supertag == r"(S[dcl]\NP)/NP"
    english.replace_pipe("ccgjax", "ccgjax")
    assert (before[4][1], english(TEXT)[4].dep_) == ("dobj", "obj")
