import random
from dataclasses import replace
from functools import reduce

import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import FORMATS
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.predicate_argument import dependencies
from tests.corpus.formats.random_sentences import CATEGORIES, PIECES, random_sentence

TAGS = ("words", "pos", "supertags")
MARKS = ("id", "fallback", "head_rule")
TREE = (*TAGS, *MARKS, "heads", "derivation")
KEPT = {
    "auto": TREE,
    "prolog": TREE,
    "json": TREE,
    "candc_xml": TREE,
    "jigg_xml": TREE,
    "conllu": (*TAGS, *MARKS, "heads"),
    "deps": (*TAGS, *MARKS),
    "stagged": TAGS,
}
N, NP = Category.parse("N"), Category.parse("NP")


def kept(sentences, format):
    return [{key: getattr(sentence, key) for key in KEPT[format]} for sentence in sentences]


@pytest.mark.parametrize("expect", ["any", "labelled", "tokenised", "ordinary"])
@pytest.mark.parametrize("format", KEPT)
def test_what_is_written_is_read_back(format, expect, read, write):
    rng = random.Random(expect)
    for _ in range(25):
        sentences = [random_sentence(rng) for _ in range(3)]
        assert kept(read(write(sentences, format), expect), format) == kept(sentences, format)


@pytest.mark.parametrize("format", ["auto", "prolog", "json"])
def test_marked_conjuncts_survive(format, read, write):
    rng = random.Random(0)
    categories = [*CATEGORIES, *[Category.parse(f"{c}[conj]") for c in CATEGORIES[:7]]]
    sentences = [random_sentence(rng, categories) for _ in range(200)]
    assert kept(read(write(sentences, format)), format) == kept(sentences, format)


def test_dependencies_survive(read, write):
    rng = random.Random(0)
    sentences = [s for s in (random_sentence(rng) for _ in range(200)) if s.derivation]
    expected = [dependencies(s.derivation, s.words, s.pos) for s in sentences]
    assert any(expected)
    from_deps = read(write(sentences, "deps"))
    assert [s.dependencies for s in from_deps] == expected
    assert read(write(from_deps, "json")) == read(write(from_deps, "deps")) == from_deps


@pytest.mark.parametrize("format", ["conllu", "json"])
def test_candidates_and_offsets_survive(format, read, write):
    first = tuple(zip(CATEGORIES, [0.5, 1e-07, *[0.125] * 20], strict=False))
    candidates, offsets = (first, ((NP, 1.0),)), ((0, 1), (4, 5))
    sentence = Sentence(("a", "b"), None, (N, NP), candidates=candidates, offsets=offsets, id="1")
    assert read(write([sentence], format)) == [sentence]


@pytest.mark.parametrize("format", FORMATS)
def test_a_tree_deeper_than_the_recursion_limit(format, read, write):
    leaves = [Derivation(N)] * 1500
    tree = reduce(lambda left, right: Derivation(N, (left, right), "merge", 1), leaves)
    sentence = Sentence(("w",) * 1500).with_derivation(tree, "functor", "flat")
    text = write([sentence], format)
    assert len(text) < 2_000_000
    if "heads" in KEPT.get(format, ()):
        assert read(text)[0].heads == sentence.heads


@pytest.mark.parametrize("format", KEPT)
def test_no_sentences(format, read, write):
    assert read(write([], format)) == []


@pytest.mark.parametrize("format", KEPT)
def test_damaged_files_give_a_result_or_our_error(format, read, write):
    rng = random.Random(format)
    noise = [*PIECES, "\n", "\t", " ", "0", "9" * 5000, "-1", "null", "[]", "²", "\0", "\\ud800"]
    errors = 0
    for _ in range(200):
        text = write([random_sentence(rng) for _ in range(2)], format)
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
            insert = rng.choice(["", rng.choice(noise), text[other : other + 30]])
            text = text[:at] + insert + text[at + rng.choice([0, 1, 1, 5, 40]) :]
        try:
            sentences = read(text, rng.choice(["any", "labelled", "ordinary"]))
        except InputError as error:
            assert "input" in error.place and "\n" not in str(error)
            errors += 1
            continue
        for sentence in sentences:
            columns = (sentence.pos, sentence.supertags, sentence.heads, sentence.candidates)
            assert all(len(column) == len(sentence.words) for column in columns if column)
        write([replace(s, id="") for s in sentences], rng.choice(FORMATS))
    assert errors > 20


@pytest.mark.parametrize("format", ["prolog", "candc_xml", "jigg_xml", "json"])
def test_lemmas_chunks_and_entities_survive(format, read, write):
    leaves = ["t(np, 'Al', 'Al', 'NNP', 'I-NP', 'I-PER')"]
    leaves += [r"t(s\np, 'ate', 'e\'t', 'VBD', 'I-VP', 'O')"]
    [given] = read(f"ccg(1, ba(s, {', '.join(leaves)})).")
    [copied] = read(write([given], format))
    parsed = copied.unlabelled().with_derivation(given.derivation, "functor")
    assert all(leaf in write([parsed], "prolog") for leaf in leaves)


@pytest.mark.parametrize("format", ["conllu", "json"])
def test_a_taggers_lemmas_and_fine_tags_survive(format, read, write):
    [copied] = read(write(read("1\tOwls\towl\tNOUN\tNNS\t_\t_\t_\t_\t_"), format))
    assert (copied.unlabelled().lemmas, copied.unlabelled().xpos) == (("owl",), ("NNS",))
