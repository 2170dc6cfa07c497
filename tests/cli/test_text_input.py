"""The flags that say what the input is, with the bundled model."""

import json

import pytest

import ccgjax
from ccgjax.cli import prediction
from ccgjax.cli.main import main
from tests.run.test_data import UD

CLAUSES = "A dog barks.\nThe sun shines.\nA woman sings.\nThe heron waits by the pond.\n"


@pytest.fixture(scope="module")
def english():
    return ccgjax.load()


@pytest.fixture
def run(english, tmp_path, capsys, monkeypatch):
    for command in "parse", "tag":
        monkeypatch.setattr(f"ccgjax.cli.{command}.open_model", lambda args: english)

    def call(command, text, *flags):
        (tmp_path / "in").write_text(text, encoding="utf-8")
        status = main([command, str(tmp_path / "in"), *flags])
        output, errors = capsys.readouterr()
        return errors if status else output

    return call


def records(output):
    return [json.loads(line) for line in output.splitlines()]


@pytest.mark.parametrize("command", ["parse", "tag"])
@pytest.mark.parametrize("flag", ["--lines", "--from=lines"])
def test_each_line_is_one_sentence(run, command, flag):
    found = records(run(command, "Stop. Don't go to the\n\nsea, Dr. Ito\n", flag, "--format=json"))
    assert [" ".join(r["words"]) for r in found] == ["Stop . Do n't go to the", "sea , Dr. Ito"]


def test_from_settles_what_looks_like_another_format(run):
    [record] = records(run("convert", "a|DT|N b|NN|N\n", "--from=tokenized", "--to=json"))
    assert record["words"] == ["a|DT|N", "b|NN|N"]
    assert "not allowed with" in run("parse", CLAUSES, "--lines", "--tokenized")


@pytest.mark.parametrize("roots", ["S[dcl]", "S[dcl],S[q]", "S[dcl]|S[q]"])
def test_root_makes_clauses_of_short_sentences(run, roots):
    trees = run("parse", CLAUSES, "--root", roots).splitlines()[1::2]
    assert [tree.split()[1] for tree in trees] == ["S[dcl]"] * 4


@pytest.mark.parametrize("roots", ["", "S[dcl", "Zebra"])
def test_a_bad_root_names_the_flag(run, roots):
    assert run("parse", CLAUSES, "--root", roots).startswith("ccgjax: --root: ")


def test_roots_from_python(english):
    [noun] = english.parse("A dog barks.", roots=[ccgjax.Category.parse("NP")])
    [parses] = english.nbest("A dog barks.", 2, roots="S[dcl]")
    assert str(noun.derivation.category) == "NP"
    assert [str(parse.sentence.derivation.category) for parse in parses] == ["S[dcl]"] * 2


@pytest.mark.parametrize("command", ["parse", "tag"])
def test_given_supertags_reach_the_model(run, command):
    [record] = records(run(command, "Herons|NP eat| fish|N\n", "--tokenized", "--format=json"))
    assert record["words"] == ["Herons", "eat", "fish"] and record["supertags"][::2] == ["NP", "N"]


def test_nbest_lists_keep_their_numbers_across_batches(run, monkeypatch):
    monkeypatch.setattr(prediction, "BATCH_SIZE", 1)
    output = run("parse", "Owls eat mice.\nBats eat moths.\n", "--nbest=2", "--format=prolog")
    numbers = [line.split(",")[0] for line in output.splitlines() if line.startswith("ccg(")]
    assert numbers == ["ccg(1", "ccg(1", "ccg(2", "ccg(2"]


def test_conllu_has_the_text_as_typed(run):
    output = run("parse", "Don't go, Ada.\n", "--format=conllu")
    assert "# text = Don't go, Ada.\n" in output and "\n1-2\tDon't\t" in output


def test_a_sentence_of_a_whole_book_is_refused_at_once(run):
    errors = run("parse", "owl " * (prediction.MAX_WORDS + 1), "--tokenized")
    assert "in:1: " in errors and "running text" in errors


def test_convert_passes_the_scheme_on(run, monkeypatch):
    schemes = []
    monkeypatch.setattr(
        "ccgjax.cli.convert.convert_all", lambda s, r, scheme: schemes.append(scheme) or s
    )
    run("convert", UD, "--to=conllu", "--scheme=ud")
    assert schemes == ["ud"]
