import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from ccgjax import load
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.compact.learner import compacted, prepare
from ccgjax.models.compact.typography import plainly_typed
from ccgjax.models.interface import Corpora
from ccgjax.models.taggers.learner import untrained_tagger
from ccgjax.run.configs import load_config
from tests.learner_checks import assert_resumes, assert_step_lowers
from tests.models.taggers.conftest import quick_compilation  # noqa: F401

STORED = Path(__file__).parent / "stored"
SIZES = {f"model.{name}_size": 6 for name in ("word", "spelling", "hidden", "head")}
TINY = SIZES | {"model.layers": 1, "steps": 2, "optimiser.learning_rate": 0.05}
TREEBANK = sample.labelled()[:20]


@pytest.fixture(scope="module")
def bilstm():
    """With random weights that half precision holds exactly, and none that is zero."""
    random, key = np.random.default_rng(0), jax.random.key(0)
    tagger, _ = untrained_tagger(key, load_config("english", SIZES), TREEBANK)

    def drawn(array):
        return random.normal(0, 0.5, array.shape).astype("f2").astype("f4")

    shapes = jax.eval_shape(lambda: tagger.labeller.initialised(key).parameters)
    parameters, fixed = jax.tree.map(drawn, (shapes, tagger.labeller.fixed))
    return replace(tagger, labeller=replace(tagger.labeller, parameters=parameters, fixed=fixed))


def test_numpy_gives_the_scores_of_the_network(bilstm, monkeypatch):
    monkeypatch.setattr("ccgjax.models.compact.forward.CHUNK_WORDS", 25)
    sentences = [Sentence(("Unseen",)), *TREEBANK[:6], Sentence(("the", "x-9") * 5)]
    pairs = zip(compacted(bilstm).scores(sentences), bilstm.scores(sentences), strict=True)
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours.tags, theirs.tags, atol=1e-4)
        np.testing.assert_allclose(ours.heads, theirs.heads, atol=1e-4)
        np.testing.assert_allclose(np.exp(theirs.heads).sum(1), 1, atol=1e-4)


def test_empty_and_very_long_sentences_get_no_head_scores(bilstm):
    model, empty = compacted(bilstm), Sentence(())
    for sentences in [empty], [empty, Sentence(("the",) * 251), empty]:
        for sentence, (tags, heads) in zip(sentences, model.scores(sentences), strict=True):
            assert len(tags) == len(sentence.words) and heads is None


def test_the_network_sees_plain_typography():
    words = "“", "it’s", "—", "café", "🎉", "''", "€"
    assert plainly_typed(Sentence(words)).words == ('"', "it's", "--", "café", ":)", '"', "$")


def test_training_learns_the_heads():
    learner = prepare(load_config("english", TINY | {"model.dropout": 0.0}), Corpora(TREEBANK))
    state = learner.init(jax.random.key(0))
    for epoch in range(60):
        state, _ = learner.step(jax.random.key(epoch), state)
    guessed = [scores.heads.argmax(1) for scores in learner.finalize(state).scores(TREEBANK)]
    assert np.mean(np.concatenate(guessed) == np.concatenate([s.heads for s in TREEBANK])) > 0.85


def test_it_lowers_and_resumes_on_several_devices(tmp_path):
    config = load_config("english", TINY | {"parallel.devices": 4})
    assert_step_lowers(config, Corpora(TREEBANK))
    assert_resumes(config, Corpora(TREEBANK), tmp_path)


def test_a_model_stored_in_version_1_opens():
    expected = json.loads((STORED / "expected.json").read_text())
    (parsed,) = load(STORED / "version-1").parse([expected["words"]])
    assert list(map(str, parsed.supertags)) == expected["supertags"]
    assert list(parsed.heads) == expected["heads"]
