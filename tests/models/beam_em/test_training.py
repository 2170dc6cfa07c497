from dataclasses import replace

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
from ccgjax.parsing.options import Options
from ccgjax.run.configs import load_config
from tests.learner_checks import assert_lowers

pytestmark = pytest.mark.usefixtures("quick_compilation")

ENTRIES = [
    ("the", "NP/N"), ("owl", "N"), ("dog", "N"), ("hoots", r"S[dcl]\NP"),
    ("sees", r"(S[dcl]\NP)/NP"), ("old", "N/N"),
]  # fmt: skip
TINY = Corpora(
    [Sentence((word,), supertags=(ccgjax.Category.parse(tag),)) for word, tag in ENTRIES],
    [Sentence(tuple(text.split())) for text in ("the owl hoots", "the old dog sees the vole")],
)


def trained(corpora, steps, **fields):
    learner = prepare(load_config("scm_best", {"steps": steps, "prior": "never"} | fields), corpora)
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


def test_the_taggers_epoch_lowers_and_the_tagger_changes_the_tags():
    learner, state = trained(TINY, 2, em_steps=1)
    assert "update" in assert_lowers(lambda: learner.step(jax.random.key(1), state))
    whole = learner.finalize(state)
    tagged = whole.tag(TINY.raw, 1e-6)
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


@pytest.mark.parametrize("least_risk", [True, False])
def test_nbest_lists_begin_with_the_parse_and_repeat_nothing(on_sample, least_risk):
    whole = on_sample[0].finalize(on_sample[1])
    whole = replace(whole, decoding=whole.decoding._replace(least_risk=least_risk))
    text = [s.unlabelled() for s in sample.evaluation()[:8]]
    lists = whole.search(text, Options(nbest=6))
    assert [parses[0].sentence for parses in lists] == whole.parse(text)
    for parses in lists:
        scores = [parse.score for parse in parses]
        assert scores == sorted(scores, reverse=True)
        assert len({parse.sentence.derivation for parse in parses}) == 6


def test_the_posteriors_of_all_derivations_sum_to_one():
    likeliest = model(TINY, 2, **{"decoding.least_risk": False})
    [parses] = likeliest.search(TINY.raw[1:], Options(nbest=1000))
    assert 1 < len(parses) < 1000
    assert sum(np.exp(parse.score) for parse in parses) == pytest.approx(1)


def test_a_chosen_root_is_kept_or_the_fallback_says_so():
    strict = model(TINY, 2, **{"dictionary.gap": 0.0})
    text = [Sentence(("owl",)), Sentence(("the", "owl")), Sentence(("the", "the")), Sentence(())]
    found = [best.sentence for (best,) in strict.search(text, Options(roots="N"))]
    assert [s.fallback for s in found] == ["", "any_root", "fragments", ""]
    assert [str(s.derivation.category) for s in found[:2]] == ["N", "NP"]
    with pytest.raises(ccgjax.InputError, match="has no category Q"):
        strict.search(text, Options(roots="Q"))
