"""What holds of every kind of model: it can be copied and shared, and it keeps given supertags."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

import ccgjax
from ccgjax import Category, InputError
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.parsing.options import DECODERS, Options

HERE = Path(__file__).parent
STORED = sorted(str(p.parent.relative_to(HERE)) for p in HERE.glob("*/stored*/**/model.json"))
TEXT = [sentence.unlabelled() for sentence in sample.labelled()[:6]]

load = cache(lambda name: ccgjax.load(HERE / name))
every_kind = pytest.mark.parametrize("name", STORED)


@every_kind
def test_a_used_model_is_copied_small_and_parses_as_before(name):
    fresh, model = len(pickle.dumps(ccgjax.load(HERE / name))), load(name)
    parsed = model.parse(TEXT)
    assert len(pickle.dumps(model)) < 1.05 * fresh
    for twin in copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model)):
        assert twin.parse(TEXT[::-1])[::-1] == parsed
    assert pickle.loads(pickle.dumps(parsed)) == parsed == copy.deepcopy(parsed)


@every_kind
def test_threads_may_share_a_model(name):
    model, texts = ccgjax.load(HERE / name), [TEXT, TEXT[::-1]] * 3
    with ThreadPoolExecutor(len(texts)) as pool:
        assert list(pool.map(model.parse, texts)) == list(map(load(name).parse, texts))


def test_a_pool_of_processes_parses_with_a_used_model():
    model, texts = ccgjax.load(), [["Hi there."], ["We like the trees that you drew."]]
    expected = list(map(model.parse, texts))
    assert len(expected[1][0].supertags) == 8
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map_async(model.parse, texts, chunksize=2).get(300) == expected


@every_kind
def test_given_supertags_are_kept(name, caplog):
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
def test_a_category_that_the_model_lacks_is_named(name, caplog):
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


def test_roots_limit_a_penalty_model():
    model = load("penalty/stored_v1")
    found = [best.sentence for (best,) in model.search(TEXT, Options(roots="NP"))]
    assert all(str(s.derivation.category) == "NP" or s.fallback for s in found)
    assert found != model.parse(TEXT)
