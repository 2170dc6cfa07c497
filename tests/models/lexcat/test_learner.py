import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

from ccgjax import InputError
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import tag_counts
from ccgjax.corpus.writing import write_sentences
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Corpora
from ccgjax.models.lexcat import learner as lexcat
from ccgjax.models.lexcat.learner import LexiconLearner, prepare
from ccgjax.run.configs import load_config
from ccgjax.run.storage import fingerprint
from ccgjax.run.training import train
from ccgjax.runtime.mesh import Shards
from tests.learner_checks import assert_resumes
from tests.models.lexcat.tiny import IV, RAW, TV, tagged, treebank


@pytest.fixture(autouse=True)
def one_pos_tagger(supervised, monkeypatch):
    monkeypatch.setattr(lexcat, "train_pos_tagger", lambda *_: supervised.pos_tagger)


def config(**fields):
    return load_config("lexcat", {"given_pos": True, "steps": 2} | fields)


def trained(raw=RAW, **fields):
    settings = config(**fields)
    learner = prepare(settings, Corpora(treebank(), raw))
    state = learner.init(None)
    for _ in range(settings.steps):
        state, _ = learner.step(None, state)
    return learner.finalize(state)


def entries(model, word):
    return {str(entry.category): entry.times for entry in model.listing() if entry.word == word}


def bits(model):
    return fingerprint(model.store().arrays)


@pytest.mark.parametrize("unseen", ["smoothing", "backoff"])
@pytest.mark.parametrize("method", ["viterbi", "em"])
def test_em_changes_the_entries_of_rare_words_and_nothing_else(supervised, method, unseen):
    model = trained(method=method, **{"lexicon.unseen": unseen})
    assert entries(model, "nap") == pytest.approx({IV: 3})
    assert entries(model, "groom") == pytest.approx({TV: 2})
    assert entries(model, "see")[TV] == pytest.approx(5 + 1)  # just at the cutoff
    np.testing.assert_array_equal(model.grammar.rules.weights, supervised.grammar.rules.weights)
    frequent = [tagged("we|PRP cats|NN")]
    before, after = (m.entries.counts(*m.tokens(frequent)[1:]) for m in (supervised, model))
    np.testing.assert_array_equal(before.toarray(), after.toarray())


def test_self_training_changes_frequent_words_and_the_grammar(supervised):
    model = trained(method="self_training")
    assert entries(model, "cats")["N"] == entries(supervised, "cats")["N"] + 5
    added, events = model.grammar.counts - supervised.grammar.counts, model.grammar.events
    assert (added[events.roots].sum(), added[events.leaves].sum()) == (6, 17)
    assert added[events.sisters].sum() == 17 - 6


def test_a_word_above_the_cutoff_learns_nothing(supervised):
    assert entries(trained(**{"lexicon.cutoff": 4}), "see") == entries(supervised, "see")


def test_a_tag_dictionary_beside_the_treebank_keeps_its_counts():
    listed = Sentence(("nap",), supertags=(Category.parse(TV),), count=6)
    model = lexcat.supervised_model(config(), [*treebank(), listed])
    learner = LexiconLearner(config(), model, RAW)
    assert entries(learner.finalize(learner.step(None, learner.init(None))[0]), "nap") == {TV: 6}


def test_the_treebank_is_scaled_to_the_raw_text(supervised):
    model, size = trained(RAW * 10), supervised.entries.frequency.sum()
    assert model.entries.scale == 210 / size
    assert model.lexicon()["nap"] == pytest.approx({IV: 30 * size / 210})


def test_no_steps_give_the_supervised_model_whatever_the_raw_text(supervised):
    assert bits(trained(steps=0)) == bits(trained(raw=[])) == bits(supervised)


def test_long_sentences_and_those_past_the_limit_are_left_out():
    assert bits(trained(**{"data.max_length": 2})) == bits(trained(RAW[:3] + RAW[6:]))
    assert bits(trained(**{"data.raw_tokens": 10})) == bits(trained(RAW[:4]))


def test_shards_and_devices_change_nothing_and_a_run_resumes(tmp_path):
    spread = config(**{"parallel.devices": 4, "data.shard_tokens": 8})
    assert assert_resumes(spread, Corpora(treebank(), RAW), tmp_path) == bits(trained())


def test_two_hosts_counts_add_up_to_those_of_one(supervised, monkeypatch):
    whole = LexiconLearner(config(), supervised, RAW)
    found = whole.raw.word_pos.tocoo()
    monkeypatch.setattr(Shards, "gather", lambda *_: [found.data, *found.coords])
    monkeypatch.setattr(Shards, "total", lambda _, own: own)
    monkeypatch.setattr(Shards, "of", lambda given: Shards(1, 2, given.parallel.host))
    layouts = [config(**{"parallel.host": host}) for host in (0, 1)]
    learners = [whole, *(LexiconLearner(layout, supervised, RAW) for layout in layouts)]
    both, first, second = (one.step(None, one.init(None))[0].entries for one in learners)
    assert first.any() and second.any() and np.array_equal(first + second, both)


@pytest.mark.parametrize(
    ("fields", "labelled", "message"),
    [
        ({"data.max_length": 1}, treebank(), "no sentence fits"),
        ({"data.raw_tokens": 1}, treebank(), "less than the first"),
        ({}, [replace(s, derivation=None) for s in treebank()], "needs derivations"),
    ],
)
def test_unusable_settings_and_data_are_explained(fields, labelled, message):
    with pytest.raises(InputError, match=message):
        prepare(config(**fields), Corpora(labelled, RAW))


def test_raw_text_in_another_language_is_refused():
    with pytest.raises(InputError, match="shares no word"):
        prepare(config(), Corpora(treebank(), [Sentence(("Katzen", "schlafen"))]))


def test_a_run_on_gzipped_text_scores_and_exports_its_lexicon(tmp_path, supervised):
    gold = [replace(s, words=("cats", "nap")) for s in treebank()[4:5]] + treebank()[:1]
    for name, sentences in ("train.auto", treebank()), ("gold.auto", gold):
        with (tmp_path / name).open("w") as file:
            write_sentences(sentences, "auto", file)
    text = "".join(" ".join(map("{}|{}".format, s.words, s.pos)) + "\n" for s in RAW)
    (tmp_path / "raw.gz").write_bytes(gzip.compress(text.encode()))
    files = {"data.labelled": "train.auto", "data.raw": "raw.gz", "data.eval": "gold.auto"}
    settings = config(**{field: tmp_path / name for field, name in files.items()})
    metrics = train(settings, tmp_path / "run")
    assert metrics["fingerprint"] == bits(trained())
    assert (metrics["unseen_verb_tokens"], metrics["unseen_verb_accuracy"]) == (1, 100)
    assert metrics["unseen_verb_kl"] < metrics["unseen_verb_kl_baseline"]
    assert (
        json.loads((tmp_path / "run" / "metrics.json").read_text())["verb_accuracy_mcnemar_p"] == 1
    )

    exported = read_corpus(str(tmp_path / "run" / "tagdict.txt"), "labelled")
    assert {str(tag): n for tag, n in tag_counts(exported)["nap"].items()} == {IV: 3}

    (tmp_path / "raw.gz").write_bytes(gzip.compress(text.encode() * 2))
    with pytest.raises(InputError, match=r"data\.raw has other sentences"):
        train(settings, tmp_path / "run")
