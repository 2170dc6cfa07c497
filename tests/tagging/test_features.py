import gzip

import pytest

from ccgjax import InputError
from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.crf import ENTRY, FIRST_FEATURE, UNSEEN, TemplateFeatures
from ccgjax.tagging.features import (
    PRETRAINED,
    UNKNOWN,
    WORD,
    WordFeatures,
    capitalisation,
    read_embeddings,
    shape,
)


def sentences(*texts):
    return [Sentence(tuple(text.split())) for text in texts]


def test_shapes_and_capitalisation():
    words = ["Covid-19", "NATO", "iPod", "über", "3.5"]
    assert list(map(shape, words)) == ["Xx-0", "X", "xXx", "x", "0.0"]
    assert list(map(capitalisation, words)) == ["initial", "upper", "mixed", "lower", "lower"]


def test_words_are_lowercased_and_back_off_past_a_hyphen():
    featuriser = WordFeatures.from_sentences(
        sentences("based on 1999"), ["suffix2"], ["Rome", "on"]
    )
    features = featuriser.encode(sentences("based Rome-BASED 1999 2024 Rome ON")).features
    based, compound, year, other_year, rome, _ = features[:, WORD]
    assert (compound, other_year, rome) == (based, year, UNKNOWN)
    assert UNKNOWN not in (based, year)
    assert features[:, PRETRAINED].tolist() == [UNKNOWN] * 4 + [1, 2]


def test_templates_stop_at_a_sentence_s_ends_and_drop_rare_features():
    training = sentences("a b", "a b", "c b")
    featuriser = TemplateFeatures.from_sentences(training, ["word:-1 word:0"], 2, 3)
    features = featuriser.encode(training + sentences("b a")).features
    start_a, a_b, *rest = features[:, FIRST_FEATURE].tolist()
    assert len({start_a, a_b, UNSEEN}) == 3
    assert rest == [start_a, a_b, *[UNSEEN] * 4]
    assert (features[:2, ENTRY] != UNSEEN).tolist() == [False, True]  # only b is frequent


GLOVE = "the 0.5 -1e-2\n7 1 2 \n. . . 3 4\nthe 9 9\n"


@pytest.mark.parametrize("header", ["", "4 2\n"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_glove_and_word2vec_text(tmp_path, header, pack):
    (tmp_path / "vectors").write_bytes(pack((header + GLOVE).encode()))
    words, vectors = read_embeddings(tmp_path / "vectors")
    assert words == ["the", "7", ". . ."]
    assert vectors.ravel().tolist() == pytest.approx([0.5, -0.01, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "vectors: holds no word vectors"),
        ("a 1 2\nb 1\n", "vectors:2: expected a word and 2 numbers, got 1"),
        ("a 1 2\n7 1\n", "vectors:2: expected a word and 2 numbers, got 1"),
        ("a 1 2\nb 1 2 3\n", "vectors:2: expected a word and 2 numbers, got 3"),
        ("a 1 2\nb 1 x\n", "vectors:2: not a word2vec or GloVe line"),
        ("a 1 nan\n", "vectors:1: .* not finite"),
        ("3 2\na 1 2\n", "promises 3 vectors, but it has 1"),
        ("1 2\na \0\0\0\1\n", "vectors:2: this is a binary file"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, message):
    (tmp_path / "vectors").write_text(text)
    with pytest.raises(InputError, match=message):
        read_embeddings(tmp_path / "vectors")
