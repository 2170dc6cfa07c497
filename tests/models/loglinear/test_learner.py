"""Both configs, from training to a stored parser, over the small stored supertaggers."""

import json
from dataclasses import replace
from functools import cache

import jax
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import write_sentences
from ccgjax.errors import InputError
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Corpora
from ccgjax.models.loglinear.learner import prepare
from ccgjax.models.loglinear.model import restore
from ccgjax.run.configs import load_config
from ccgjax.run.storage import load_model
from ccgjax.run.training import train
from tests.models.loglinear.toy import TAGGER, treebank

both = pytest.mark.parametrize("name", ["normal_form", "dependency"])
pytestmark = pytest.mark.usefixtures("quick_compilation")


def config(name, **fields):
    return load_config(name, {"tagger": str(TAGGER), "folds": 0, "steps": 4, **fields})


def corpora(tagger=TAGGER):
    return Corpora(treebank(), teachers=[load_model(tagger)])


@cache
def trained(name, tagger=TAGGER, **fields):
    learner = prepare(config(name, **fields), corpora(tagger))
    state, losses = learner.init(jax.random.key(0)), []
    for step in range(4):
        state, info = learner.step(jax.random.key(step), state)
        losses.append(info["loss"])
    assert losses[-1] < losses[0]
    return restore(learner.finalize(state).store())


def right(model):
    pairs = zip(model.parse(treebank()), treebank(), strict=True)
    return sum(found.derivation == gold.derivation for found, gold in pairs)


@both
def test_it_learns_attachments_that_supertags_cannot_tell_apart(name):
    model = trained(name)
    assert right(replace(model, weights=0 * model.weights)) < right(model) == len(treebank())


def test_with_pos_tags_it_reads_those_of_its_own_tagger():
    model = trained("normal_form", TAGGER.with_name("crf"), tags="pos")
    assert model.pos_tagger is not None
    mistagged = [replace(s, pos=("PUNCT",) * len(s.words)) for s in treebank()]
    assert [s.derivation for s in model.parse(mistagged)] == [s.derivation for s in treebank()]


def test_with_folds_the_weights_do_not_depend_on_the_tagger():
    """launch/experiments/specs/parsers.py relies on it."""
    one, other = (trained("normal_form", TAGGER.with_name(t), folds=2) for t in ("crf", "rnn"))
    assert one.weights.any() and (one.weights == other.weights).all()


@both
def test_every_sentence_gets_a_tree(name):
    texts = ["see see chase see", "big", "fish " * (MAX_PARSED_WORDS + 1)]
    sentences = [Sentence(tuple(text.split())) for text in texts]
    model = trained(name)
    narrow = replace(model, settings=model.settings._replace(betas=(1.0,)))
    found = narrow.parse(sentences)
    assert [s.fallback for s in found] == ["fragments", "any_root", "flat"]
    assert [len(s.heads) for s in found] == [len(s.words) for s in sentences]
    assert [s.supertags for s in narrow.tag(sentences)] == [s.supertags for s in found]


def test_a_model_whose_arrays_do_not_fit_is_refused():
    stored = trained("dependency").store()
    for name in "weights", "programs/first":
        with pytest.raises(ValueError, match="do not fit"):
            restore(replace(stored, arrays=stored.arrays | {name: stored.arrays[name][1:]}))


def test_a_run_writes_its_metrics_and_report(tmp_path):
    with (file := tmp_path / "toy.auto").open("w") as out:
        write_sentences(treebank(), "auto", out)
    train(
        config("dependency", **{"data.labelled": str(file), "data.eval": str(file)}),
        tmp_path / "run",
    )
    metrics = json.loads((tmp_path / "run/metrics.json").read_text())
    assert metrics["labelled_f1"] == metrics["coverage"] == 100 and metrics["features"] > 0
    assert (tmp_path / "run/report.html").is_file()


@pytest.mark.parametrize(
    ("fields", "change", "message"),
    [
        ({}, {"derivation": None}, "data.labelled: a parser needs whole derivations"),
        ({"tags": "pos"}, {"pos": None}, "config.tags: data.labelled has no POS tags"),
        ({"cutoff": 10**6}, {}, "config.cutoff: no feature occurs"),
    ],
)
def test_unusable_data_and_settings_are_refused(fields, change, message):
    given = replace(corpora(), labelled=[replace(s, **change) for s in treebank()])
    with pytest.raises(InputError, match=message):
        prepare(config("dependency", **fields), given)
