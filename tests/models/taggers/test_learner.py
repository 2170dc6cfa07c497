import json
import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest

from ccgjax import InputError, load
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import write_sentences
from ccgjax.models.interface import Corpora
from ccgjax.models.taggers.learner import TaggerLearner, hold_out, prepare
from ccgjax.models.taggers.supervision import agreed_sentences
from ccgjax.run.storage import save_model
from ccgjax.run.training import train
from ccgjax.tagging.pos import train_pos_tagger
from tests.models.taggers import toy

CORPUS = toy.corpus(200)


def run(learner, epochs):
    state, history = learner.init(jax.random.key(0)), []
    while len(history) < epochs and not (history and history[-1].get("converged")):
        state, info = learner.step(jax.random.key(len(history)), state)
        history.append(info)
    return learner.finalize(state), history


@pytest.fixture
def labelled(tmp_path):
    with (tmp_path / "toy.stagged").open("w") as file:
        write_sentences(CORPUS, "stagged", file)
    return str(tmp_path / "toy.stagged")


def test_a_resumed_run_has_the_fingerprint_of_an_unbroken_one(labelled, tmp_path, monkeypatch):
    config = toy.tiny_config("bilstm", steps=3, data__labelled=labelled, data__dev=labelled)
    unbroken = train(config, tmp_path / "unbroken")
    step, steps = TaggerLearner.step, []

    def crashing(self, key, state):
        steps.append(int(state.progress.epochs))
        if len(steps) == 3:
            raise MemoryError
        return step(self, key, state)

    monkeypatch.setattr("ccgjax.run.loop.SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("ccgjax.run.loop.CHECKPOINT_SHARE", np.inf)
    monkeypatch.setattr(TaggerLearner, "step", crashing)
    with pytest.raises(MemoryError):
        train(config, tmp_path / "broken")
    assert train(config, tmp_path / "broken")["fingerprint"] == unbroken["fingerprint"]
    assert steps == [0, 1, 2, 2]
    config.seed = 1
    assert train(config, tmp_path / "other")["fingerprint"] != unbroken["fingerprint"]


def test_early_stopping_keeps_the_best_epoch():
    dev = [replace(s, supertags=s.supertags[::-1]) for s in toy.corpus(30, seed=1)]
    learner = prepare(toy.tiny_config("feed_forward", patience=2), Corpora(CORPUS, dev=dev))
    model, history = run(learner, 20)
    accuracies = [info["dev_accuracy"] for info in history]
    assert len(history) < 20
    assert 100 * toy.accuracy(model, dev) == pytest.approx(max(accuracies))
    assert max(accuracies) > accuracies[-1]


def test_the_holdout_is_apart_from_training_and_skipped_if_too_small():
    sentences = [Sentence((str(n),) * 10) for n in range(1000)]
    rest, dev = hold_out(sentences, 0.1)
    assert len(dev) == 100
    assert sorted(s.words for s in rest + dev) == sorted(s.words for s in sentences)
    assert hold_out(sentences, 0.01) == (sentences, [])


def test_a_word_known_only_from_embeddings_is_tagged_like_its_neighbours(tmp_path):
    nouns = "".join(f"{word.lower()} 2 0 0\n" for word in [*toy.NOUNS[1:], "qqq"])
    verbs = "".join(f"{word} 0 2 0\n" for word in [*toy.VERBS[1:], "zzz"])
    (tmp_path / "glove.txt").write_text(nouns + verbs)
    config = toy.tiny_config("feed_forward", model__embeddings=str(tmp_path / "glove.txt"))
    model, _ = run(prepare(config, Corpora(CORPUS)), 5)
    nounlike, verblike = model.log_probabilities([Sentence(("qqq",)), Sentence(("zzz",))])
    noun = model.labeller.labels.index("N")
    assert nounlike[0, noun] > verblike[0, noun] + 1


def test_an_exact_crf_trains_without_pos_tags():
    plain = [replace(sentence, pos=None) for sentence in CORPUS]
    model, _ = run(prepare(toy.tiny_config("crf", model__beam=0), Corpora(plain)), 3)
    assert model.pos_tagger is None
    assert toy.accuracy(model, toy.corpus(30, seed=1)) > 0.97


class Teacher:
    def __init__(self, *texts):
        self.opinions = {s.words: s for s in map(toy.sentence, texts)}

    def tag(self, sentences):
        return [self.opinions[sentence.words] for sentence in sentences]


def test_tri_training_keeps_the_sentences_that_all_teachers_agree_on():
    usual = ["a|X|N b|X|N", "c|X|N d|X|N", "e|X|N f|X|N"]
    teachers = [
        Teacher(*usual),
        Teacher("a|X|N b|X|S", *usual[1:]),
        Teacher(*usual[:2], "e|X|S f|X|N"),
    ]
    (agreed,) = agreed_sentences(teachers, [toy.sentence(text).unlabelled() for text in usual])
    assert (agreed.words, list(map(str, agreed.supertags))) == (("c", "d"), ["N", "N"])


def test_tri_training_takes_teachers_by_name_and_by_workdir(labelled, trained, tmp_path):
    (tmp_path / "raw.txt").write_text("big yaks chase cats .\nbears see big yaks .\n" * 20)
    (tmp_path / "rnn").mkdir()
    save_model(trained("rnn").store(), tmp_path / "rnn")
    config = toy.tiny_config(
        "feed_forward",
        steps=4,
        data__labelled=labelled,
        data__raw=str(tmp_path / "raw.txt"),
        tri_training__teachers=f"feed_forward,{tmp_path / 'rnn'}",
    )
    assert train(config, tmp_path / "run")["agreed_sentences"] == 40
    teacher = json.loads((tmp_path / "run/teachers/1/config.json").read_text())
    assert (teacher["seed"], teacher["data"]["raw"]) == (1, "")
    shutil.rmtree(tmp_path / "run/teachers")
    (tagged,) = load(tmp_path / "run").tag([["big", "yaks", "chase", "cats", "."]])
    assert str(tagged.supertags[1]) == "N"


@pytest.mark.parametrize(
    ("name", "field", "value", "cause"),
    [
        ("bilstm", "model__dropout", 1.0, "below 1"),
        ("bilstm", "model__layers", 0, "above 0"),
        ("rnn", "model__hidden_size", 0, "above 0"),
        ("rnn", "model__architecture", "crf", "must be rnn"),
        ("rnn", "optimiser__name", "lion", "one of adam"),
        ("rnn", "patience", -1, "at least 0"),
        ("crf", "model__beam", 100, "at most 48"),
    ],
)
def test_a_bad_setting_is_named(name, field, value, cause):
    with pytest.raises(InputError, match=f"{field.replace('__', '.')}: .*{cause}"):
        toy.tiny_config(name, **{field: value})


def test_the_pos_tagger_shows_its_progress(capsys):
    train_pos_tagger(jax.random.key(0), CORPUS)
    assert "POS tagger: epoch 6/6" in capsys.readouterr().err
