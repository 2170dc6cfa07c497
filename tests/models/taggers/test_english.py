"""The bundled model, as users meet it."""

import io
import json
import select
import subprocess
import sys

import pytest

import ccgjax
from ccgjax.cli.main import main
from ccgjax.corpus.reading import read_corpus
from ccgjax.run.loaded import ENGLISH

TEXT = "She reads the book that I wrote."


@pytest.fixture(scope="module")
def english():
    return ccgjax.load()


@pytest.fixture
def command(capsys, monkeypatch):
    def call(text, *arguments):
        monkeypatch.setattr(sys, "stdin", io.StringIO(text))
        status = main(arguments)
        return status, *capsys.readouterr()

    return call


def test_it_fits_in_twenty_megabytes():
    assert 0 < sum(path.stat().st_size for path in ENGLISH.iterdir()) <= 20_000_000


def test_an_object_relative_clause(english):
    (parsed,) = english.parse(TEXT)
    assert parsed.heads == (2, 0, 4, 2, 7, 7, 4, 2) and not parsed.fallback
    assert str(parsed.supertags[4]) == r"(NP\NP)/(S[dcl]/NP)"
    assert english.tag(TEXT)[0].supertags[:4] == parsed.supertags[:4]


def test_any_text_gets_a_tree_and_offsets(english):
    lines = [
        "Markets Tumble As Oil Prices Soar",
        "the big red",
        "Where did you put it?",
        "https://example.org/a?b=1",
        "👍🏽",
        "“It’s late,” she said — and left.",
        "猫が好きです。",
        ") ( ] ,",
    ]
    text = "\n\n".join(lines)
    for line, parsed in zip(lines, english.parse(text), strict=True):
        assert parsed.derivation.supertags() == parsed.supertags and parsed.heads.count(0) == 1
        assert tuple(text[start:end] for start, end in parsed.offsets) == parsed.words
        assert text[parsed.offsets[0][0] : parsed.offsets[-1][1]] == line


def test_an_overlong_sentence_gets_a_marked_flat_tree_and_a_warning(command):
    status, output, errors = command("very " * 300, "parse", "--format=json")
    record = json.loads(output)
    assert (status, record["fallback"], record["heads"].count(0)) == (0, "flat", 1)
    assert "1 of 1 sentences needed a fallback (flat: 1)" in errors
    assert "<stdin>:1: this sentence has 300 words, and at most 250" in errors


@pytest.mark.parametrize("arguments", ["parse --nbest=0", "parse --budget=5", "tag --beta=2"])
def test_a_bad_option_is_named_as_its_flag(command, arguments):
    status, _, errors = command(TEXT, *arguments.split())
    assert status == 2 and errors.startswith(f"ccgjax: {arguments.split()[1].split('=')[0]}: ")


@pytest.mark.parametrize("given", [None, b"Owls hoot.", [None], [b"Owls hoot."], [["Owls", 1]]])
def test_what_is_not_text_is_refused(english, given):
    with pytest.raises(ccgjax.InputError, match="string"):
        english.parse(given)


def test_typography_does_not_change_the_parse(english):
    lines = '" It \'s $ 5 ( net ) " ...', "“ It ’s € 5 -LRB- net -RRB- ” …"
    plain, typeset = english.parse([line.split() for line in lines])
    assert typeset.derivation == plain.derivation and " ".join(typeset.words) == lines[1]


def test_nbest_lists_start_with_the_parse(english):
    (parses,) = english.nbest(TEXT, 4)
    assert [parse.sentence for parse in parses[:1]] == english.parse(TEXT)
    scores = [parse.score for parse in parses]
    assert len(scores) == 4 and scores == sorted(scores, reverse=True)


def test_nbest_records_are_numbered_by_sentence_and_rank(command):
    status, output, _ = command(
        f"{TEXT} Owls hunt at night.", "parse", "--nbest=2", "--format=json"
    )
    ids = [json.loads(line)["id"] for line in output.splitlines()]
    assert (status, ids) == (0, ["1.1", "1.2", "2.1", "2.2"])


def test_tag_lists_candidates(command):
    status, output, _ = command("Time flies.", "tag", "--beta=0.0001")
    record = json.loads(output)
    assert status == 0 and len(record["candidates"][1]) > 1
    assert [word[0][0] for word in record["candidates"]] == record["supertags"]


def test_a_pipe_is_answered_while_it_is_open_and_without_jax(english, tmp_path):
    english.parse(TEXT)  # fills Numba's cache
    arguments = [sys.executable, "-X", "importtime", "-m", "ccgjax", "parse", "--format=json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with (tmp_path / "log").open("w") as log, subprocess.Popen(arguments, stderr=log, **pipes) as p:
        for name in "Kim", "Lee":
            p.stdin.write(f"{name} sleeps.\n".encode())
            assert select.select([p.stdout], [], [], 120)[0]
            assert json.loads(p.stdout.readline())["words"][0] == name
    lines = (tmp_path / "log").read_text().splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert p.returncode == 0 and "numpy" in imported and "jax" not in imported


def test_attachment_on_a_tenth_of_the_dev_set(english, shared_data):
    gold = read_corpus(str(shared_data / "ud/en.dev.conllu"))[::10]
    parsed = english.parse([sentence.words for sentence in gold])
    pairs = zip(gold, parsed, strict=True)
    right = [a == b for true, ours in pairs for a, b in zip(true.heads, ours.heads, strict=True)]
    assert sum(right) / len(right) > 0.85
    assert sum(not sentence.fallback for sentence in parsed) / len(parsed) >= 0.99
