import gzip

import pytest

from ccgjax import InputError
from ccgjax.tagging.features import read_embeddings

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
