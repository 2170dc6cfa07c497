import itertools
from collections import Counter

import jax
import numpy as np
import pytest
from scipy.special import gammaln, softmax

from ccgjax.errors import InputError
from ccgjax.run.configs import load_config
from ccgjax.run.storage import fingerprint
from tests.models.hmm import toy


def trained(learner, steps):
    state, history = learner.init(None), []
    for key in jax.random.split(jax.random.key(0), steps):
        state, diagnostics = learner.step(key, state)
        history.append(diagnostics["log_likelihood_per_token"])
    return state, history


def test_the_defaults_are_the_papers_iteration_counts():
    assert load_config("hmm", {"em": True}).steps == 50
    assert load_config("hmm", {"steps": 7, "em": True}).steps == 7
    assert (load_config("hmm").steps, toy.learner().hyper.burn_in) == (300, 100)


def test_pooled_counts_approach_the_exact_posterior():
    """Against every tagging, weighed with the parameters integrated out."""
    raw, sweeps = toy.plain("hen fox walks", "fox clucks"), 3000
    flat = {"prior.tags": "uniform", "prior.emissions": "uniform", "prior.transitions": "combine"}
    learner = toy.learner(flat | {"alpha.transition": 6, "alpha.emission": 5}, raw=raw)
    alpha = jax.tree.map(lambda table: np.asarray(table, float), learner.hyper.concentrations)
    alpha_emission = toy.emissions_by_word(learner.vocabulary, alpha.emissions)
    tags = [str(tag) for tag in learner.vocabulary.tags]
    words, edge = [word for sentence in raw for word in sentence.words], len(tags)

    def log_rising(start, count):
        return np.sum(gammaln(start + count) - gammaln(start))

    taggings = []
    for path in itertools.product(*([t for t in tags if (w, t) in alpha_emission] for w in words)):
        first, second = np.split([tags.index(tag) for tag in path], [3])
        chain = [edge, *first, edge, *second, edge]
        following = np.zeros_like(alpha.transitions)
        np.add.at(following, (chain[:-1], chain[1:]), 1)
        emitted = Counter(zip(words, path, strict=True))
        score = log_rising(alpha.transitions, following) - log_rising(6, following.sum(axis=1))
        score += sum(log_rising(alpha_emission[pair], count) for pair, count in emitted.items())
        score -= sum(log_rising(5, count) for count in Counter(path).values())
        taggings.append((score, following, [emitted[pair] for pair in alpha_emission]))
    scores, following, emitted = map(np.array, zip(*taggings, strict=True))

    state, _ = trained(learner, learner.hyper.burn_in + sweeps)
    pooled = jax.tree.map(lambda table: np.asarray(table) / sweeps, state.pooled)
    found = list(toy.emissions_by_word(learner.vocabulary, pooled.emissions).values())
    np.testing.assert_allclose(found, softmax(scores) @ emitted, atol=0.07)
    expected = np.tensordot(softmax(scores), following, 1)
    np.testing.assert_allclose(pooled.transitions, expected, atol=0.07)
    assert sum(table.sum() for table in pooled.emissions) == pytest.approx(len(words))


def test_batch_size_does_not_change_the_model():
    def digest(batch_size):
        learner = toy.learner({"steps": 6, "batch_size": batch_size})
        return fingerprint(learner.finalize(trained(learner, 6)[0]).store().arrays)

    assert digest(2) == digest(100)


def test_tiny_concentrations_stay_finite():
    learner = toy.learner({"alpha.transition": 1e-6, "alpha.emission": 1e-6})
    assert np.isfinite(trained(learner, 20)[1]).all()


@pytest.mark.parametrize("start", [("uniform", "uniform"), ("complexity", "combine")])
def test_the_likelihood_of_em_never_falls(start):
    fields = {"prior.tags": start[0], "prior.transitions": start[1], "prior.emissions": "uniform"}
    _, history = trained(toy.learner({"em": True} | fields), 50)
    assert np.diff(history).min() > -1e-6
    assert history[-1] > history[0] + 0.5


def test_a_step_of_em_equals_hmmlearns():
    pytest.importorskip("hmmlearn")
    from third_party.adapters.hmmlearn_hmm import as_hmmlearn, observations

    learner = toy.learner({"em": True})
    vocabulary = learner.vocabulary
    words = [*vocabulary.dictionary.entries, *vocabulary.unknown]

    def dense(hmm):
        found = toy.emissions_by_word(vocabulary, hmm.emissions)
        return np.array([[found.get((w, str(t)), 0) for t in vocabulary.tags] for w in words])

    peer = as_hmmlearn(np.asarray(learner.means.transitions), dense(learner.means))
    peer.fit(*observations(vocabulary.encode(toy.RAW), len(words)))
    hmm, history = trained(learner, 1)
    assert 24 * history[0] == pytest.approx(peer.monitor_.history[0], rel=1e-5)
    np.testing.assert_allclose(hmm.transitions[:-1], peer.transmat_[:-1], atol=1e-5)
    np.testing.assert_allclose(hmm.transitions[-1], peer.startprob_, atol=1e-5)
    np.testing.assert_allclose(dense(hmm).T, peer.emissionprob_[:-1, :-1], atol=1e-5)


def test_the_lexicon_after_em_has_the_raw_texts_frequencies():
    learner = toy.learner({"em": True, "memm.epochs": 0})
    lexicon = learner.finalize(trained(learner, 3)[0]).lexicon()
    counts = Counter(word for sentence in toy.RAW for word in sentence.words)
    positions = counts.total() + len(toy.RAW)
    assert next(iter(lexicon)) == "the" and list(lexicon["the"]) == ["NP/N"]
    for word, count in counts.items():
        assert sum(lexicon[word].values()) == pytest.approx(count / positions, rel=1e-3)


def test_ambiguity_counts_every_tag_for_an_unknown_word():
    statistics = toy.learner().statistics
    # "walks" has 3 tags and "end" 2; "fox", "hen" and "clucks" may take all 4.
    assert statistics["type_ambiguity"] == pytest.approx((5 + 3 + 2 + 3 * 4) / 10)
    assert statistics["token_ambiguity"] == pytest.approx((15 + 3 * 3 + 2 + 5 * 4) / 24)


def test_a_cutoff_prunes_the_dictionary():
    labelled = [*toy.LABELLED, *[toy.tagged(r"walks|S\NP")] * 8]
    entries = toy.learner({"dictionary.cutoff": 0.1}, labelled).vocabulary.dictionary.entries
    assert list(map(str, entries["walks"])) == [r"S\NP"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labelled": []}, "data.labelled: .* hmm needs a tag dictionary"),
        ({"raw": []}, "data.raw: hmm learns from raw text"),
        ({"raw": toy.plain("nothing known")}, "data.raw: shares no word"),
        ({"overrides": {"dictionary.tokens": 1}}, "dictionary.tokens: is less than the first"),
        ({"overrides": {"data.raw_tokens": 1}}, "data.raw_tokens: is less than the first"),
        ({"overrides": {"prior.tags": "gramar"}}, "prior.tags: must be one of grammar"),
        ({"overrides": {"alpha.emission": 0}}, "alpha.emission: must be from"),
        ({"overrides": {"burn_in": 1}}, "burn_in: must be at least 0 and below 1"),
    ],
)
def test_unusable_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        toy.learner(**arguments)
