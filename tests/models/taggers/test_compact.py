import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from ccgjax import load
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.interface import Corpora
from ccgjax.models.taggers.compact import restore
from ccgjax.models.taggers.learner import TaggerLearner, compacted, prepare, untrained_tagger
from ccgjax.models.taggers.model import restore as restore_tagger
from ccgjax.run.configs import load_config
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import load_model
from ccgjax.tagging.features import plainly_typed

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


@pytest.mark.parametrize(("version", "error"), [(1, 1e-4), (2, 3e-3)])
def test_numpy_gives_the_scores_of_the_network(bilstm, monkeypatch, version, error):
    """Version 1 multiplies in floats, and goes on doing so if it is stored again."""
    model = restore(restore(replace(compacted(bilstm).store(), version=version)).store())
    monkeypatch.setattr("ccgjax.tagging.numpy_bilstm.CHUNK_WORDS", 25)
    sentences = [Sentence(("Unseen",)), *TREEBANK[:6], Sentence(("the", "x-9") * 5)]
    pairs = zip(model.scores(sentences), bilstm.scores(sentences), strict=True)
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours.tags, theirs.tags, atol=error)
        np.testing.assert_allclose(ours.heads, theirs.heads, atol=error)
        np.testing.assert_allclose(np.exp(theirs.heads).sum(1), 1, atol=1e-4)


def test_empty_and_very_long_sentences_get_no_head_scores(bilstm):
    model, empty = compacted(bilstm), Sentence(())
    for sentences in [empty], [empty, Sentence(("the",) * 251), empty]:
        for sentence, (tags, heads) in zip(sentences, model.scores(sentences), strict=True):
            assert len(tags) == len(sentence.words) and heads is None


def test_the_network_sees_plain_typography():
    words = "“", "it’s", "—", "café", "🎉", "''", "€"
    assert plainly_typed(Sentence(words)).words == ('"', "it's", "--", "café", ":)", '"', "$")


def test_training_sees_the_typography_that_parsing_sees():
    quoted = [replace(s, words=("«", *s.words[1:])) for s in TREEBANK]
    model = prepare(load_config("english", TINY), Corpora(quoted)).model
    assert '"' in model.known_words() and "«" not in model.known_words()


def annotated(sentence):
    """With labels that follow from the words and heads."""
    sides = ["left" if word < head else "right" for word, head in enumerate(sentence.heads, 1)]
    return replace(
        sentence,
        pos=None,
        upos=tuple("NOUN" if len(word) > 3 else "X" for word in sentence.words),
        xpos=tuple("NNS" if word.endswith("s") else "NN" for word in sentence.words),
        lemmas=tuple(word.lower().removesuffix("s") or word for word in sentence.words),
        relations=tuple(s if h else "root" for s, h in zip(sides, sentence.heads, strict=True)),
    )


@pytest.fixture(scope="module")
def student(tmp_path_factory):
    """Its learner and state. It has pretrained vectors, and the bundled model for a teacher."""
    vectors = tmp_path_factory.mktemp("vectors") / "vectors.txt"
    vectors.write_text("the 1 0 2\nZebra 0 3 1\n")
    fields = {f"model.{n}_size": 16 for n in ("word", "spelling", "hidden", "head", "relation")}
    fields |= {"model.embeddings": vectors, "model.dropout": 0.0, "model.least_count": 1}
    fields |= {"model.layers": 1, "steps": 60, "optimiser.learning_rate": 0.03}
    raw = [Sentence(("Owls", "hunt", "."))]
    corpora = Corpora(list(map(annotated, TREEBANK)), raw, teachers=[load_model(ENGLISH)])
    learner = prepare(load_config("compact", fields), corpora)
    state = learner.init(jax.random.key(0))
    for epoch in range(60):
        state, _ = learner.step(jax.random.key(epoch), state)
    return learner, state


def test_training_learns_the_heads(student):
    learner, state = student
    guessed = [scores.heads.argmax(1) for scores in learner.finalize(state).scores(TREEBANK)]
    assert np.mean(np.concatenate(guessed) == np.concatenate([s.heads for s in TREEBANK])) > 0.85


def test_it_learns_tags_lemmas_relations_and_its_teachers_parses(student):
    learner, state = student
    model = restore(learner.finalize(state).store())
    parsed = model.parse([Sentence(s.words) for s in TREEBANK])
    for name in "upos", "xpos", "lemmas", "relations":
        ours, true = ([getattr(s, name) for s in side] for side in (parsed, map(annotated, parsed)))
        assert np.mean(np.concatenate(ours) == np.concatenate(true)) > 0.95, name
    (tagged,), (taught,) = (m.tag([Sentence(("Owls", "hunt", "."))]) for m in (model, load()))
    assert tagged.supertags == taught.supertags and tagged.lemmas and tagged.relations is None


def test_numpy_gives_the_readings_of_the_network_with_its_vectors_folded_in(student):
    learner, state = student
    network = TaggerLearner.finalize(learner, state)
    sentences = [Sentence(("the", "Zebra", "x-9")), Sentence(()), Sentence(TREEBANK[0].words)]
    pairs = (model.labeller.analyses(sentences) for model in (compacted(network), network))
    for (our_scores, ours), (their_scores, theirs) in zip(*pairs, strict=True):
        np.testing.assert_allclose(our_scores.tags, their_scores.tags, atol=0.05)
        np.testing.assert_allclose(ours.roles, theirs.roles, atol=0.05)
        assert ours.labels.tolist() == theirs.labels.tolist()
    restored = restore_tagger(network.store())
    assert restored.labeller.network == network.labeller.network
    assert restored.labeller.annotator.sizes == network.labeller.annotator.sizes


def test_a_model_stored_in_version_1_opens():
    expected = json.loads((STORED / "compact_v1/expected.json").read_text())
    (parsed,) = load(STORED / "compact_v1").parse([expected["words"]])
    assert list(map(str, parsed.supertags)) == expected["supertags"]
    assert list(parsed.heads) == expected["heads"]


@pytest.mark.parametrize("name", ["compact_v2", "bilstm_v3"])
def test_a_model_stored_with_an_annotator_opens(name):
    """They learned from TREEBANK, with the labels that `annotated` gives it."""
    expected = json.loads((STORED / name / "expected.json").read_text())
    parsed = load(STORED / name).parse([sentence["words"] for sentence in expected])
    for ours, recorded in zip(parsed, expected, strict=True):
        assert {field: list(map(str, getattr(ours, field))) for field in recorded} == recorded
