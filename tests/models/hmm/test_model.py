from dataclasses import replace
from pathlib import Path

import jax
import pytest

from ccgjax.models.hmm.model import restore
from ccgjax.run.storage import load_model
from tests.models.hmm import toy

# Written once by each version of the layout, and never again.
STORED = Path(__file__).parent / "stored"
NEW_TEXT = [toy.tagged(r"the|NP/N yak|N sleeps|S\NP"), toy.tagged(r"a|NP/N cat|N sleeps|S\NP")]


def supertags(sentences):
    return [sentence.supertags for sentence in sentences]


@pytest.fixture(scope="module")
def model():
    return load_model(STORED / "version-1")


def test_a_version_1_model_tags_as_it_did(model):
    for tagger in model, replace(model, memm=None):
        assert supertags(tagger.tag(NEW_TEXT)) == supertags(NEW_TEXT)
    (found,) = model.tag(toy.plain("the walks"), beta=1e-6)
    expected = {"S\\NP": 0.60762, "(S\\NP)/NP": 0.21092, "N": 0.18146}
    assert {str(tag): p for tag, p in found.candidates[1]} == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("epochs", [0, 5])
def test_storing_changes_no_prediction(epochs):
    learner = toy.learner({"memm.epochs": epochs})
    model = learner.finalize(learner.init(None))
    assert (model.memm is None) == (epochs == 0)
    assert restore(model.store()).tag(toy.RAW, 0.01) == model.tag(toy.RAW, 0.01)


def test_em_tags_words_that_the_raw_text_lacked():
    learner = toy.learner({"em": True, "memm.epochs": 0}, raw=toy.RAW[2:5])
    state, _ = learner.step(jax.random.key(0), learner.init(None))
    found = learner.finalize(state).tag(NEW_TEXT, beta=1e-9)
    assert supertags(found) == supertags(NEW_TEXT)
    for sentence in found:
        assert [sum(dict(c).values()) for c in sentence.candidates] == pytest.approx([1] * 3, 1e-5)


def test_beta_only_adds_candidates(model):
    sentences = toy.plain("walks yak end", "yak")
    wide, narrow = model.tag(sentences, beta=1e-6), model.tag(sentences, beta=0.5)
    assert supertags(wide) == supertags(narrow) == supertags(model.tag(sentences))
    assert wide != narrow
    for many, few in zip(wide, narrow, strict=True):
        for tag, all_tags, kept in zip(few.supertags, many.candidates, few.candidates, strict=True):
            best = max(p for _, p in all_tags)
            assert kept == tuple((t, p) for t, p in all_tags if p >= best / 2 or t == tag)
            assert kept[0][1] == best


def test_batches_come_back_in_order(model, monkeypatch):
    sentences = [*toy.RAW, *toy.plain("")]
    whole = model.tag(sentences)
    monkeypatch.setattr("ccgjax.models.hmm.model.BATCH_TOKENS", 15)
    assert model.tag(sentences) == whole
    assert [found.words for found in whole] == [sentence.words for sentence in sentences]
    assert model.tag([]) == []


def test_the_report_separates_known_and_unknown_words(model):
    gold = [toy.tagged(r"the|NP[nb]/N yak|N sleeps|N")]
    report = model.report(gold, model.tag(gold))
    assert report["supertag_accuracy_known"] == report["hmm_supertag_accuracy_known"] == 50
    assert report["supertag_accuracy_unknown"] == 100
    assert report["unknown_words"] == pytest.approx(100 / 3)
    assert report["hmm_supertag_accuracy"] == pytest.approx(200 / 3)
    assert report["dictionary_upper_bound"] == pytest.approx(200 / 3)


def test_it_parses_from_its_marginals(model):
    parsed = model.parse(NEW_TEXT)
    assert supertags(parsed) == supertags(NEW_TEXT)
    assert [(s.derivation.category.text, s.fallback) for s in parsed] == [("S", "")] * 2
