"""What holds of every learner, and of every kind of model."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import pytest

import ccgjax
from ccgjax import Category, InputError
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Corpora
from ccgjax.models.registry import REGISTRY
from ccgjax.parsing.options import DECODERS, Options
from ccgjax.run.configs import load_config
from ccgjax.run.storage import load_model
from tests.learner_checks import assert_conforms

SHORT = [sentence for sentence in sample.labelled() if len(sentence.words) <= 6][:24]
TEXT = [sentence.unlabelled() for sentence in sample.labelled()[:6]]
SMALL = {"model.word_size": 4, "model.spelling_size": 2, "model.hidden_size": 4}
# A config for each learner, with the fields that make it quick.
CONFIGS = {
    "english": SMALL | {"model.layers": 1, "model.head_size": 4},
    "feed_forward": SMALL,
    "hmm": {},
    "scm": {},
    "scm_best": {"em_steps": 1},
    "induction": {"grammar.rounds": 2},
    "lexcat": {"method": "em"},
    "normal_form": {"folds": 0},
    "dependency": {"folds": 0},
    "penalty": {"folds": 0},
}

every_kind = pytest.mark.parametrize("name", [*CONFIGS, "crf", "encoder"])


@pytest.fixture(scope="module")
def load(released_work):
    return cache(lambda name: ccgjax.load(released_work / name))


def test_every_learner_is_checked():
    assert {load_config(name).learner for name in CONFIGS} == set(REGISTRY)


@pytest.mark.parametrize("name", CONFIGS)
def test_a_learner_lowers_resumes_and_is_stored_whole(name, released_work, tmp_path):
    config = load_config(name, CONFIGS[name] | {"steps": 2, "parallel.devices": 2})
    teachers = [load_model(released_work / "english")] if "tagger" in config else []
    raw = [sentence.unlabelled() for sentence in SHORT[12:]]
    assert_conforms(config, Corpora(SHORT[:12], raw, teachers=teachers), tmp_path)


@every_kind
def test_every_sentence_gets_a_derivation_of_its_words(name, load):
    long = Sentence(("dog", "the") * 130, pos=("NN", "DT") * 130)
    odd = Sentence(("of", "of", "and", "the"), pos=("IN", "IN", "CC", "DT"))
    given = [*TEXT, Sentence(("?",), pos=(".",)), odd, long]
    parsed = load(name).parse(given)
    for sentence, result in zip(given, parsed, strict=True):
        assert result.words == sentence.words and result.heads.count(0) == 1
        assert result.derivation.supertags() == result.supertags
        assert len(result.supertags) == len(result.heads) == len(sentence.words)
    assert parsed[-1].fallback == "flat"
    assert load(name).parse(TEXT[2:3]) == parsed[2:3]


@every_kind
def test_an_nbest_list_begins_with_the_parse_and_repeats_nothing(name, load):
    if name in ("scm", "induction"):  # their decoder keeps scores, and lists no edges
        with pytest.raises(InputError, match="one parse"):
            load(name).nbest(TEXT, 4)
        return
    lists = load(name).nbest(TEXT, 4)
    assert [parses[0].sentence for parses in lists] == load(name).parse(TEXT)
    assert max(map(len, lists)) == 4
    for parses in lists:
        scores = [parse.score for parse in parses]
        assert scores == pytest.approx(sorted(scores, reverse=True), abs=1e-3)
        assert len({parse.sentence.derivation for parse in parses}) == len(parses)


@every_kind
def test_a_used_model_is_copied_small_and_parses_as_before(name, load, released_work):
    fresh, model = len(pickle.dumps(ccgjax.load(released_work / name))), load(name)
    parsed = model.parse(TEXT)
    assert len(pickle.dumps(model)) < 1.05 * fresh
    for twin in copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model)):
        assert twin.parse(TEXT[::-1])[::-1] == parsed
    assert pickle.loads(pickle.dumps(parsed)) == parsed == copy.deepcopy(parsed)


@every_kind
def test_threads_may_share_a_model(name, load, released_work):
    model, texts = ccgjax.load(released_work / name), [TEXT, TEXT[::-1]] * 3
    with ThreadPoolExecutor(len(texts)) as pool:
        assert list(pool.map(model.parse, texts)) == list(map(load(name).parse, texts))


def test_a_pool_of_processes_parses_with_a_used_model():
    model, texts = ccgjax.load(), [["Hi there."], ["We like the trees that you drew."]]
    expected = list(map(model.parse, texts))
    assert len(expected[1][0].supertags) == 8
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map_async(model.parse, texts, chunksize=2).get(300) == expected


@every_kind
def test_given_supertags_are_kept(name, load, caplog):
    model = load(name)
    parsed = model.parse(TEXT)
    tags = sorted({Category.parse("N")}.union(*(s.supertags for s in parsed)))
    given = []
    for n, sentence in enumerate(parsed):
        at, known = n % len(sentence.words), [None] * len(sentence.words)
        others = [tag for tag in tags if tag != sentence.supertags[at]]
        known[at] = others[n % len(others)]
        given.append(replace(TEXT[n], known=tuple(known)))
    times = MAX_PARSED_WORDS // len(given[1].words) + 1
    given.append(Sentence(*(times * x for x in (given[1].words, given[1].pos))))
    given[-1] = replace(given[-1], known=times * given[1].known)
    for results in model.parse([*given, TEXT[0]]), model.tag([*given, TEXT[0]]):
        for sentence, result in zip(given, results, strict=False):
            pairs = zip(sentence.known, result.supertags, strict=True)
            assert all(wanted in (None, found) for wanted, found in pairs)
    assert "no category" not in caplog.text


@every_kind
def test_a_category_that_the_model_lacks_is_named(name, load, caplog):
    model, known = load(name), (Category.parse("Q/Q"),) + (None,) * (len(TEXT[0].words) - 1)
    for work in model.parse, model.tag:
        caplog.clear()
        assert work([replace(TEXT[0], known=known)])[0].supertags == work(TEXT[:1])[0].supertags
        assert f"no category Q/Q, so it chose one for {TEXT[0].words[0]!r}" in caplog.text
    with pytest.raises(InputError, match="a Category or None for each word"):
        model.parse([replace(TEXT[0], known=known[:1])])


def test_a_given_supertag_changes_the_rest_of_the_parse():
    model, words = ccgjax.load(), ("They", "can", "fish", ".")
    verb = Category.parse(r"(S[dcl]\NP)/NP")
    (parsed,) = model.parse([Sentence(words, known=(None, verb, None, None))])
    assert (str(parsed.supertags[2]), parsed.fallback) == ("N", "")


@pytest.mark.parametrize("decoder", DECODERS)
def test_roots_limit_every_decoder(decoder):
    model = ccgjax.load()
    for root in "S", "NP":
        ((best,),) = model.search(["The stock prices"], Options(decoder, roots=root))
        assert best.sentence.derivation.category.name == root
    with pytest.raises(InputError, match="roots: this model's grammar has no category Q"):
        model.search(["The stock prices"], Options(decoder, roots="Q"))


@pytest.mark.parametrize("name", sorted(CONFIGS.keys() - {"induction"}))
def test_roots_limit_every_parser(name, load):
    found = load(name).parse(TEXT, roots="NP")
    assert all(str(s.derivation.category) == "NP" or s.fallback for s in found)
    assert found != load(name).parse(TEXT)
