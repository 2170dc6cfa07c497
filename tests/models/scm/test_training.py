import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import ccgjax
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.rules import RULE_SETS
from ccgjax.models.interface import Corpora
from ccgjax.models.scm.learner import prepare
from ccgjax.models.scm.sampler import mean_weights
from ccgjax.run.configs import load_config
from ccgjax.run.storage import load_model
from ccgjax.run.training import train
from tests.learner_checks import (
    assert_lowers,
    assert_same_on_one_device,
)

STEPS = 12


def run(workdir, **fields):
    return train(load_config("scm", {"steps": STEPS} | fields), workdir)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("scm")
    return workdir, run(workdir)


def test_sampling_improves_on_the_prior(trained, tmp_path):
    assert trained[1]["dependency_accuracy"] > run(tmp_path, steps=0)["dependency_accuracy"] + 2


def test_a_new_process_and_batch_size_give_the_same_fingerprint(trained, tmp_path):
    flags = [f"--workdir={tmp_path}", f"--config.steps={STEPS}", "--config.batch_size=7"]
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    subprocess.run([sys.executable, "-m", "ccgjax", "train", *flags], check=True, env=environment)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["fingerprint"] == trained[1]["fingerprint"]


def test_chosen_roots_replace_the_models_own(trained):
    model, words = ccgjax.load(trained[0]), [["The", "glorp", "snarf"]]
    for root in "S", "NP":
        [parsed] = model.parse(words, roots=root)
        assert (parsed.derivation.category.name, parsed.fallback) == (root, "")
    with pytest.raises(ccgjax.InputError, match="has no category Q"):
        model.parse(words, roots="Q")


def test_large_tables_get_the_same_bits_on_one_device_and_on_four():
    assert_same_on_one_device("scm", {"steps": 3})


def test_further_moves_change_more_trees_in_any_batches(quick_compilation):
    corpora = Corpora(sample.labelled(), sample.raw())
    plain = prepare(load_config("scm"), corpora)
    mixing = prepare(load_config("scm", {"mixing.subtrees": 2}), corpora)
    start, key = plain.init(jax.random.key(0)), jax.random.key(1)
    (state, info), (_, plain_info) = mixing.step(key, start), plain.step(key, start)
    assert info["new_tree_rate"] > plain_info["new_tree_rate"]
    again, _ = replace(mixing, batch_size=16).step(key, start)
    np.testing.assert_array_equal(again.trees, state.trees)
    assert_lowers(lambda: mixing.step(key, start))


def test_the_final_grammar_averages_the_sweeps_after_burn_in():
    learner = prepare(load_config("scm", {"steps": 3}), Corpora(sample.labelled(), sample.raw()))
    learner, states = replace(learner, burn_in=1), [learner.init(jax.random.key(0))]
    for step in range(1, 4):
        states.append(learner.step(jax.random.key(step), states[-1])[0])
    used = np.concatenate([state.trees.production for state in states[2:]])
    counts = np.bincount(used[used > 0], minlength=len(learner.prior.alpha))
    expected = mean_weights(np.float32(counts / 2), learner.prior)
    np.testing.assert_array_equal(learner.finalize(states[-1]).weights, expected)


def test_the_lexicon_lists_common_words_first(trained):
    lexicon = load_model(trained[0]).lexicon()
    assert "the" in list(lexicon)[:3]
    assert max(lexicon["the"], key=lexicon["the"].get) == "NP/N"


def test_another_seed_gives_another_fingerprint(trained, tmp_path):
    assert run(tmp_path, seed=1)["fingerprint"] != trained[1]["fingerprint"]


def test_words_first_met_at_parse_time_get_a_licensed_derivation(trained):
    [parsed] = ccgjax.load(trained[0]).parse([["The", "glorp", "sold", "a", "snarf", "."]])
    assert (parsed.fallback, parsed.heads[:2]) == ("", (3, 1))
    for node in parsed.derivation.postorder():
        below = tuple(child.category for child in node.children)
        assert not below or RULE_SETS["application"].licenses(node.category, below)


def test_fifty_unknown_words_do_not_underflow():
    raw = [Sentence(("the", *(f"w{i}" for i in range(49))))]
    config = load_config("scm", {"context": "none"})
    learner = prepare(config, Corpora(sample.labelled()[:20], raw))
    state, info = learner.step(jax.random.key(1), learner.init(jax.random.key(0)))
    assert info["new_tree_rate"] == 100
    assert -np.inf < info["log_probability"] < -200
    assert not np.isnan(learner.finalize(state).weights).any()


@pytest.mark.parametrize(
    ("fields", "labelled", "raw", "message"),
    [
        ({"context": "left"}, 5, "the owl", "context: must be one of"),
        ({"alpha.binary": 0}, 5, "the owl", "alpha.binary: must be from 1e-6"),
        ({"data.max_length": 63}, 5, "the owl", "data.max_length: must be from 1 to 62"),
        ({"mixing.proposals": 0}, 5, "the owl", "mixing.proposals: must be from 1"),
        ({"mixing.subtrees": -1}, 5, "the owl", "mixing.subtrees: must be from 0"),
        ({"grammar.rules": "nope"}, 5, "the owl", "grammar.rules: must be one of"),
        ({"grammar.roots": "S/"}, 5, "the owl", "grammar.roots: 'S/' is not a category"),
        ({}, 0, "the owl", "dictionary is empty"),
        ({"data.max_length": 1}, 5, "the owl", "no sentence fits"),
        ({}, 5, "une chouette", "shares no word"),
        ({}, 5, "the , the", "no sentence has a parse"),
    ],
)
def test_hopeless_input_is_explained_before_training(fields, labelled, raw, message):
    entries = [("the", "NP/N"), (",", r"S\PP")][:labelled]
    dictionary = [Sentence((w,), supertags=(ccgjax.Category.parse(c),)) for w, c in entries]
    with pytest.raises(ccgjax.InputError, match=message):
        prepare(load_config("scm", fields), Corpora(dictionary, [Sentence(tuple(raw.split()))]))


def test_a_model_of_format_1_opens():
    [parsed] = ccgjax.load(Path(__file__).parent / "stored_v1").parse([["the", "owl", "hoots"]])
    assert [str(tag) for tag in parsed.supertags] == ["NP/N", "N", r"S[dcl]\NP"]
    assert parsed.heads == (3, 1, 0)
