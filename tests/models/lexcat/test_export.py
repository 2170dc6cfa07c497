"""The other learners, given the tag dictionary that a run wrote."""

import jax
import numpy as np
import pytest

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Corpora
from ccgjax.models.lexcat.learner import LexiconLearner
from ccgjax.models.lexcat.model import TAG_DICTIONARY
from ccgjax.models.registry import recipe
from ccgjax.models.taggers import learner as taggers
from ccgjax.models.taggers import model as tagger_model
from ccgjax.models.taggers.supervision import with_dictionary
from ccgjax.run.configs import load_config
from tests.models.lexcat.tiny import IV, RAW, TV, tagged, treebank

KEY = jax.random.key(0)


@pytest.fixture(scope="module")
def exported(supervised, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    learner = LexiconLearner(load_config("lexcat"), supervised, RAW)
    model = learner.finalize(learner.step(KEY, learner.init(KEY))[0])
    (folder / TAG_DICTIONARY).write_text(model.files()[TAG_DICTIONARY])
    return read_corpus(str(folder / TAG_DICTIONARY), "labelled")


def untrained(config, corpora):
    module = recipe(config.learner)
    learner = module.prepare(config, corpora)
    return learner.finalize(learner.init(KEY))


@pytest.mark.parametrize(("name", "fields"), [("hmm", {"memm.epochs": 0}), ("scm", {})])
def test_a_weak_learner_keeps_to_the_learned_entries(exported, name, fields):
    model = untrained(load_config(name, {"steps": 0} | fields), Corpora(exported, RAW))
    # The treebank has neither verb, and each stands where the other's category would fit.
    found = model.tag([Sentence(("we", "nap", "cats")), Sentence(("cats", "groom"))])
    assert [str(sentence.supertags[1]) for sentence in found] == [IV, TV]


def test_a_crf_leans_towards_the_learned_entries_or_keeps_to_them(
    exported, supervised, monkeypatch
):
    monkeypatch.setattr(taggers, "train_pos_tagger", lambda *_: supervised.pos_tagger)
    fields = {"model.given_pos": True, "model.dictionary_count": 3}
    learner = taggers.prepare(load_config("crf", fields), Corpora(treebank()))
    state = learner.init(KEY)

    def odds():
        model = tagger_model.restore(learner.finalize(state).store())
        ((_, scores),) = model.log_probabilities([tagged("cats|NN nap|VB")])
        assert np.exp(scores).sum() == pytest.approx(1, abs=1e-4)
        return scores[model.labeller.labels.index(IV)] - scores[model.labeller.labels.index(TV)]

    plain = odds()
    learner.dictionary = exported
    assert odds() == pytest.approx(plain + 1, abs=1e-4)
    learner.config = load_config("crf", fields | {"model.strict_dictionary": True})
    assert odds() == np.inf


def test_a_strict_dictionary_needs_enough_counts_of_known_categories(supervised):
    def entry(word, tag, count):
        return Sentence((word,), supertags=(Category.parse(tag),), count=count)

    # The POS tagger is a small crf whose labels parse as atoms.
    labeller, text = supervised.pos_tagger.labeller, [Sentence(("we", "nap", "bees"))]
    listed = [entry("nap", "IN", 20), entry("bees", "IN", 19), entry("we", "XYZ", 99)]
    (scores,) = with_dictionary(labeller, listed, 20).log_probabilities(text)
    assert np.isfinite(scores).sum(1).tolist() == [4, 1, 4]
    assert labeller.labels[scores[1].argmax()] == "IN"
