import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ccgjax
from ccgjax.corpus.sentence import Sentence
from ccgjax.run.storage import load_model, save_model
from ccgjax.tagging.scores import multitagging_scores
from tests.models.taggers import toy

STORED = Path(__file__).parent / "stored"
UNSEEN = toy.corpus(30, seed=1)

each_tagger = pytest.mark.parametrize("name", toy.TINY)


@each_tagger
def test_it_learns_categories_that_depend_on_context(trained, name):
    assert toy.accuracy(trained(name), UNSEEN) > 0.97  # the most frequent tag scores under 0.9


@each_tagger
def test_scores_are_normalised_and_ignore_the_rest_of_the_batch(trained, name):
    together = list(trained(name).log_probabilities(UNSEEN))
    reversed_ = list(trained(name).log_probabilities(UNSEEN[:8:-1]))[::-1]
    np.testing.assert_allclose(np.exp(np.concatenate(together)).sum(1), 1, atol=1e-4)
    np.testing.assert_allclose(np.concatenate(together[9:]), np.concatenate(reversed_), atol=1e-3)


@each_tagger
def test_a_stored_model_gives_the_same_scores(trained, name, tmp_path):
    save_model(trained(name).store(), tmp_path)
    before, after = (m.log_probabilities(UNSEEN) for m in (trained(name), load_model(tmp_path)))
    np.testing.assert_array_equal(np.concatenate(list(before)), np.concatenate(list(after)))


@each_tagger
def test_models_stored_by_version_1_still_open(name):
    expected = json.loads((STORED / "expected.json").read_text())
    (tagged,) = ccgjax.load(STORED / name).tag([expected["words"]], beta=1.0)
    best = [(str(tags[0][0]), pytest.approx(tags[0][1], abs=1e-3)) for tags in tagged.candidates]
    assert best == [tuple(pair) for pair in expected[name]]


def test_a_model_stored_by_version_2_still_parses_with_its_grammar_and_head_scores():
    ((parse,),) = ccgjax.load(STORED / "bilstm_v2").nbest("We heard that the school had closed.", 1)
    assert parse.sentence.heads == (2, 0, 2, 5, 6, 3, 6, 2) and not parse.sentence.fallback
    assert parse.score == pytest.approx(-7.19, abs=0.05)


@each_tagger
def test_odd_words_and_an_empty_sentence_get_a_result(trained, name):
    odd = [Sentence(("😀", "\u200b", "-", "x" * 500, "[SEP]", "\udc80")), Sentence(()), *UNSEEN]
    tagged = trained(name).tag(odd, beta=0.01)
    assert [len(s.supertags) for s in tagged] == [len(s.words) for s in odd]
    assert all(0 < p <= 1 for s in tagged for tags in s.candidates for _, p in tags)
    assert trained(name).tag([]) == []


def test_candidates_are_just_those_within_beta_of_the_best(trained):
    model = trained("feed_forward")
    scores = np.exp(np.concatenate(list(model.log_probabilities(UNSEEN))))
    found = [tags for s in model.tag(UNSEEN, beta=0.001) for tags in s.candidates]
    assert max(map(len, found)) > 1
    for row, tags in zip(scores, found, strict=True):
        expected = [model.categories[i] for i in np.argsort(-row) if row[i] >= 0.001 * row.max()]
        assert [tag for tag, _ in tags] == expected


def test_ambiguity_and_accuracy_of_a_worked_example():
    scores = np.log([[0.9, 0.08, 0.02], [0.998, 0.0015, 0.0005]])
    measures = multitagging_scores([scores], [np.array([[0, 0, 1], [0, 1, 0]], bool)])
    at = [
        (measures[f"ambiguity_at_{b}"], measures[f"multitag_accuracy_at_{b}"])
        for b in (0.075, 0.01, 0.001)
    ]
    assert at == [(1.5, 0), (2, 50), (2.5, 100)]


def test_the_crf_tags_pos_itself_and_reads_given_tags_only_on_request(trained):
    model = trained("crf")
    assert [s.pos for s in model.tag([Sentence(s.words) for s in UNSEEN])] == [
        s.pos for s in UNSEEN
    ]

    def scores(model, tag):
        retagged = [replace(s, pos=(tag,) * len(s.words)) for s in UNSEEN]
        return np.concatenate(list(model.log_probabilities(retagged)))

    trusting = replace(model, given_pos=True)
    assert np.array_equal(scores(model, "NOUN"), scores(model, "VERB"))
    assert not np.array_equal(scores(trusting, "NOUN"), scores(trusting, "VERB"))
    assert np.array_equal(scores(trusting, "NN"), scores(model, "NN"))  # another tag set


def test_the_dictionary_backs_off_from_a_word_to_its_pos_tag(trained):
    model = replace(trained("crf"), given_pos=True)
    given = Sentence(("cats", "gnaw", "yaks"), ("VERB", "VERB", "NOUN"))
    scores = next(model.log_probabilities([given, *UNSEEN]))
    possible = [{str(model.categories[i]) for i in np.flatnonzero(row > -np.inf)} for row in scores]
    assert possible == [{"N"}, {toy.TRANSITIVE, toy.INTRANSITIVE}, {"N"}]


def test_exact_marginals_equal_those_of_a_beam_that_holds_the_dictionary(trained):
    model = trained("crf")
    exact = replace(
        model, labeller=replace(model.labeller, network=model.labeller.network.clone(beam=0))
    )
    pruned, whole = (np.concatenate(list(m.log_probabilities(UNSEEN))) for m in (model, exact))
    np.testing.assert_allclose(pruned, whole, atol=1e-3)
