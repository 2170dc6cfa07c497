import json
import re
from pathlib import Path

import pytest

from ccgjax.cli import prediction
from ccgjax.cli.main import main
from ccgjax.corpus.reading import read_corpus
from ccgjax.run.training import train
from tests.run.test_data import UD


@pytest.fixture
def ccgjax(capsys):
    def call(*arguments):
        capsys.readouterr()
        return main(arguments), *capsys.readouterr()

    return call


@pytest.fixture
def model(config):
    train(config(steps=0), "model")
    return "--model=model"


def test_train_prints_a_derivation_and_scores_each_time(ccgjax, data):
    command = "train", "--config", "tiny", "--workdir=run", "--config.steps", "2"
    command += tuple(f"--config.{field}={value}" for field, value in data.items())
    status, output, errors = ccgjax(*command)
    assert status == 0 and "Kim" in output and "supertag accuracy     75.0" in output
    assert "step 2/2" in errors and "left" in errors
    assert ccgjax(*command)[:2] == (0, output)


def test_changed_configs_get_default_workdirs_of_their_own(ccgjax):
    for flags in [], ["--config.steps=0"], ["--config.steps=0"]:
        status, _, errors = ccgjax("train", "--config=tiny", *flags)
        assert status == 0 and ("bundled sample" in errors or "finished" in errors)
    steps = [json.loads(p.read_text())["steps"] for p in Path("runs").glob("*/metrics.json")]
    assert sorted(steps) == [0, 4] and Path("runs/tiny").is_dir()


def test_train_help_lists_the_configs(capsys):
    with pytest.raises(SystemExit):
        main(["train", "--help"])
    assert re.search(r"^  tiny +A learner for tests.$", capsys.readouterr().out, re.M)


def test_parse_keeps_order_across_batches_and_counts_fallbacks(ccgjax, model, monkeypatch):
    monkeypatch.setattr(prediction, "BATCH_SIZE", 2)
    lines = ["Kim sleeps", "Lee hums", "Zoë", "Kim sings", "who knows why"]
    Path("in.txt").write_text("\n".join(lines), encoding="utf-8")
    status, output, errors = ccgjax("parse", "in.txt", model, "--tokenized")
    Path("out.auto").write_text(output, encoding="utf-8")
    assert [" ".join(sentence.words) for sentence in read_corpus("out.auto")] == lines
    assert status == 0 and errors == "warning: 2 of 5 sentences needed a fallback (guess: 2)\n"


def test_tag_ignores_the_labels_of_its_input(ccgjax, model):
    assert ccgjax("tag", "eval.auto", model)[1].splitlines()[1].endswith("hums|VBZ|NP")


def test_convert_brings_ud_heads_back_and_reports_failures(ccgjax):
    Path("ud.conllu").write_text(UD)
    status, output, errors = ccgjax("convert", "ud.conllu", "--to", "conllu")
    Path("out.conllu").write_text(output)
    converted, failed = read_corpus("out.conllu")
    assert converted.heads == (2, 0) and str(converted.supertags[1]) == "S[dcl]\\NP"
    assert failed.words == ("Fish", "swim", "here")
    assert status == 0 and "ud.conllu:4: not converted" in errors


def test_convert_warns_of_an_empty_file(ccgjax):
    Path("empty.auto").touch()
    warning = "warning: empty.auto holds no sentences\n"
    assert ccgjax("convert", "empty.auto", "--to=json") == (0, "", warning)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "choose a command"),
        ("trian", "invalid choice: 'trian'; did you mean train?"),
        ("train --work-dir=run", "did you mean --workdir?"),
        ("parse --tokenised", "did you mean --tokenized?"),
        ("convert eval.auto --to=conll", "did you mean conllu?"),
        ("train --config=tiny --steps=3", "--steps=3: unrecognized"),
        ("train --config=tiny --config.steps", "needs a value"),
        ("train --config=tiny --config.data.raw=absent.txt", "absent.txt"),
        ("train --config=tiny --workdir=train.auto", "is a file"),
        ("train --config=tiny --workdir=train.auto/run", "cannot write"),
        ("parse eval.auto --model=absent", "absent: no such folder"),
        ("parse absent.txt --model=model", "absent.txt"),
        ("parse eval.auto --model=model --format=xml", "invalid choice"),
        ("parse eval.auto --config.steps=1", "unrecognized"),
        ("tag eval.auto --model=model --beta=2", "at most 1"),
        ("convert eval.auto", "--to"),
    ],
)
def test_bad_input_exits_2_with_one_line(ccgjax, model, command, message):
    status, output, errors = ccgjax(*command.split())
    (line,) = errors.splitlines()
    assert (status, output) == (2, "") and line.startswith("ccgjax: ") and message in line
