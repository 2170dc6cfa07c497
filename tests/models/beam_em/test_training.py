from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import ccgjax
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.scores import score
from ccgjax.models.beam_em.grammar import RULES
from ccgjax.models.beam_em.learner import prepare
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from ccgjax.run.storage import load_model, save_model
from tests.learner_checks import assert_lowers, assert_resumes

pytestmark = pytest.mark.usefixtures("quick_compilation")

STORED = Path(__file__).parent / "stored_v1"
ENTRIES = [
    ("the", "NP/N"), ("owl", "N"), ("dog", "N"), ("hoots", r"S[dcl]\NP"),
    ("sees", r"(S[dcl]\NP)/NP"), ("old", "N/N"),
]  # fmt: skip
TINY = Corpora(
    [Sentence((word,), supertags=(ccgjax.Category.parse(tag),)) for word, tag in ENTRIES],
    [Sentence(tuple(text.split())) for text in ("the owl hoots", "the old dog sees the vole")],
)


def trained(corpora, steps, **fields):
    learner = prepare(load_config("scm_best", {"steps": steps} | fields), corpora)
    state = learner.init(jax.random.key(0))
    for step in range(steps):
        state, _ = learner.step(jax.random.key(step), state)
    return learner, state


def model(corpora, steps, **fields):
    learner, state = trained(corpora, steps, **fields)
    return learner.finalize(state)


@pytest.fixture(scope="module")
def on_sample():
    return trained(Corpora(sample.labelled(), [s.unlabelled() for s in sample.raw()]), 2)


def test_em_improves_on_the_prior(on_sample):
    learner, state = on_sample
    gold = sample.evaluation()
    before, after = (
        score(gold, learner.finalize(each).parse([s.unlabelled() for s in gold]))
        for each in (learner.init(jax.random.key(0)), state)
    )
    assert after["supertag_accuracy"] > before["supertag_accuracy"]


def test_every_step_of_a_derivation_is_licensed(on_sample):
    learner, state = on_sample
    for parsed in learner.finalize(state).parse([s.unlabelled() for s in sample.evaluation()]):
        assert not parsed.fallback
        for node in parsed.derivation.postorder():
            below = tuple(child.category for child in node.children)
            assert not below or RULES["wide"].licenses(node.category, below)


def test_a_full_stop_that_depends_on_the_root_attaches_last(on_sample):
    learner, state = on_sample
    parsed = learner.finalize(state).parse([s.unlabelled() for s in sample.evaluation()])
    stopped = [s for s in parsed if s.words[-1] == "." and s.heads[s.heads[-1] - 1] == 0]
    assert len(stopped) > 30
    assert {s.derivation.rule for s in stopped} == {"rp"}


def test_spelling_guesses_the_tag_of_an_unknown_word(on_sample):
    learner, _ = on_sample
    guesses = learner.prior(["glorped", "glorps"]).argmax(1)
    past, plural = (str(learner.grammar.categories[tag]) for tag in guesses)
    assert ("S[" in past, plural) == (True, "N")


@pytest.mark.parametrize(("gap", "tag"), [(0.3, r"S[dcl]\NP"), (0.0, r"(S[dcl]\NP)/NP")])
def test_a_known_word_may_take_a_tag_that_the_dictionary_lacks(gap, tag):
    [tagged] = model(TINY, 2, **{"dictionary.gap": gap}).tag([Sentence(("the", "owl", "sees"))])
    assert str(tagged.supertags[-1]) == tag


def test_every_sentence_gets_a_result():
    given = [Sentence(()), Sentence(("the",) * 3), Sentence(("the",) * 250), Sentence(("a",) * 251)]
    parsed = model(TINY, 2, **{"dictionary.gap": 0.0}).parse(given)
    assert [s.fallback for s in parsed] == ["", "fragments", "flat", "flat"]
    assert [len(s.supertags or ()) for s in parsed] == [0, 3, 250, 251]


def test_a_model_with_a_tagger_resumes_and_is_stored_whole(tmp_path):
    fields = {"em_steps": 1, "parallel.devices": 2}
    assert_resumes(load_config("scm_best", fields | {"steps": 4}), TINY, tmp_path / "checkpoints")
    learner, state = trained(TINY, 0, em_steps=1)
    assert_lowers(lambda: learner.step(jax.random.key(1), state))
    learner, state = trained(TINY, 2, **fields)
    assert "update" in assert_lowers(lambda: learner.step(jax.random.key(1), state))
    whole = learner.finalize(state)
    save_model(whole.store(), tmp_path)
    tagged = whole.tag(TINY.raw, 1e-6)
    assert load_model(tmp_path).tag(TINY.raw, 1e-6) == tagged
    assert replace(whole, tagger=None).tag(TINY.raw, 1e-6) != tagged


def test_the_lexicon_shows_the_commonest_words_first():
    lexicon = model(TINY, 2).lexicon()
    assert next(iter(lexicon)) == "the"
    assert max(lexicon["vole"], key=lexicon["vole"].get) == "N"


def test_a_token_does_not_confirm_its_own_guess():
    learner, state = trained(TINY, 1, em_steps=2)
    # The last token is a word seen once. Whatever it guessed before must not matter.
    wrong = jax.tree.map(np.copy, state.posteriors)
    wrong.shares[-1] = wrong.shares[-1, ::-1]
    after = [
        learner.step(jax.random.key(1), state._replace(posteriors=each))[0].posteriors.shares
        for each in (state.posteriors, wrong)
    ]
    np.testing.assert_allclose(*after, atol=1e-5)


def test_a_model_of_format_1_opens():
    [parsed] = ccgjax.load(STORED).parse([["the", "owl", "hoots"]])
    assert [str(tag) for tag in parsed.supertags] == ["NP/N", "N", r"S[dcl]\NP"]
    assert parsed.heads == (3, 1, 0)
