import io

import pytest

from ccgjax.cli.main import main
from ccgjax.corpus.reading import read_corpus, read_files, read_sentences
from ccgjax.errors import InputError


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Makes files in the working folder. Each holds its own name as a sentence."""
    monkeypatch.chdir(tmp_path)

    def make_files(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(name)

    return make_files


def names(spec):
    return [sentence.words[0] for sentence in read_corpus(spec)]


def test_files_folders_and_globs(make):
    make("d/b/2.txt", "d/a/1.txt", "d/README.md", "d/.git/x", "e1.txt", "e2.txt", "x,[y].txt")
    assert names("e2.txt, d,e*.txt") == ["e2.txt", "d/a/1.txt", "d/b/2.txt", "e1.txt", "e2.txt"]
    assert names("**/2.txt") == ["d/b/2.txt"]
    assert names("x,[y].txt") == ["x,[y].txt"]


def test_a_ccgbank_folder_is_read_once(make):
    make("bank/data/AUTO/00/a", "bank/data/PARG/00/a", "bank/data/RAW/a")
    assert names("bank") == ["bank/data/AUTO/00/a"]


def test_convert_takes_a_folder(make, capsys):
    make("d/b/2", "d/a/1")
    assert main(["convert", "d", "--to=stagged"]) == 0
    assert capsys.readouterr().out == "d/a/1|XX|_\nd/b/2|XX|_\n"


def test_a_loop_of_links_ends(make, tmp_path):
    make("d/a")
    (tmp_path / "d" / "loop").symlink_to(tmp_path / "d")
    assert names("d") == ["d/a"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("gone", "gone: no such file"),
        ("*.auto", "no file matches"),
        ("d", "no data files"),
        ("", "no file"),
    ],
)
def test_a_spec_that_names_nothing(make, spec, message):
    make("d/README")
    with pytest.raises(InputError, match=message):
        read_corpus(spec)


def test_failed_sentences_are_kept_on_request(tmp_path):
    (path := tmp_path / "out.auto").write_text("ID=1\n\nID=2\n(<L N NN NN owl N>)\n")
    assert [s.id for s in read_corpus(str(path))] == ["2"]
    assert [s.id for s in read_files(str(path))] == ["1", "2"]


@pytest.mark.parametrize("expect", ["tokenised", "ordinary"])
def test_text_on_a_pipe_is_not_read_ahead(monkeypatch, expect):
    monkeypatch.setattr("sys.stdin", stdin := io.StringIO("Owls hoot .\nBats do not .\n"))
    sentences = read_sentences("-", expect)
    assert next(sentences).place == "<stdin>:1"
    assert stdin.read() == "Bats do not .\n"
