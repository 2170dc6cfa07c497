import importlib
import os
import re
import shutil
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest

from ccgjax.corpus import sample
from ccgjax.corpus.reading import read_corpus
from ccgjax.run.configs import load_config
from ccgjax.run.data import prepare_data, read_sources
from ccgjax.run.training import train
from launch import runs
from launch.experiments import corpora, tables
from launch.experiments.data import converted_split, written
from launch.experiments.runner import ABSENT, Cell, Runner, Table, shown
from launch.experiments.specs.scm import ccgbank_split

SPECS = Path(tables.__file__).with_name("specs")
PAGE = "Before.\n\n<!-- table: toy -->\nold\n<!-- end of table -->\n\nAfter.\n"


def clause(subject, verb, thing):
    rows = [
        ("the", "DET", 2, "det"),
        (subject, "NOUN", 3, "nsubj"),
        (verb, "VERB", 0, "root"),
        (thing, "NOUN", 3, "obj"),
        (".", "PUNCT", 3, "punct"),
    ]
    line = "{0}\t{1}\t{1}\t{2}\t_\t_\t{3}\t{4}\t_\t_\n"
    return "".join(line.format(number, *row) for number, row in enumerate(rows, 1)) + "\n"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Every file that the download makes, and a stand-in for CCGbank, of a few sentences each."""
    folder, nouns = tmp_path_factory.mktemp("tiny data"), ["cats", "dogs", "owls", "mice"]
    clauses = [clause(a, "see", b) for a, b in product(nouns, nouns)]
    clauses += [clause(a, "like", b) for a, b in product(nouns[:3], nouns[:3])]
    dev = "".join(clause("foxes", verb, noun) for verb in ("see", "hunt") for noun in nouns)
    short = sorted(sample.labelled(), key=lambda sentence: len(sentence.words))[:24]
    for name in corpora.recipes():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        sentences = short[::4] if "dev" in name else short
        if path.suffix == ".conllu":
            path.write_text(dev if "dev" in name else "".join(clauses))
        elif form := {".pl": "prolog", ".auto": "auto", ".stagged": "stagged"}.get(path.suffix):
            path.write_text(written(sentences, form), encoding="utf-8")
        elif path.stem == "dictionary":
            path.write_text("the NP/N\ncats N\nsee (S[dcl]\\NP)/NP\n. .\n")
        else:
            path.write_text("the cats like the owls .\nthe owls see the mice .\n" * 3)
    for section in range(25):
        (path := folder / f"ccgbank/data/AUTO/{section:02}/{section}.auto").parent.mkdir(
            parents=True
        )
        path.write_text(f"ID={section}\n(<L N NN NN {section} N>)\n")
    return folder


@pytest.fixture
def started(monkeypatch):
    """The runs that were started. Each stands for a training whose score is its steps and seed."""
    found = []

    def pretend(run, workdir):
        found.append(run)
        config = load_config(run.config, {k: str(v) for k, v in run.overrides.items()})
        workdir.mkdir(parents=True, exist_ok=True)
        (workdir / "config.json").write_text(config.to_json())
        (workdir / "metrics.json").write_text(f'{{"score": {config.steps + config.seed**2}}}')

    monkeypatch.setattr(runs, "train", pretend)
    return found


@pytest.fixture
def toy(monkeypatch, tmp_path):
    """Runs the command on one table."""
    rows = {"short": Cell(fields={"steps": 1}), "long": Cell(fields={"steps": 10}, seeds=1)}
    columns = {"a": Cell(), "b": Cell(show="{score:0} of {absent}")}
    table = Table("A toy.", Cell("scm", show="score", seeds=3), rows, columns, mean_row=True)
    monkeypatch.setattr(tables, "all_tables", lambda: {"toy": table})
    monkeypatch.setenv("PJRT_NPROC", os.environ.get("PJRT_NPROC", "1"))
    return lambda *flags: tables.main([*map(str, flags), f"--workdir={tmp_path / 'runs'}"])


def test_a_table_fills_its_marked_place_and_resumes(toy, started, tmp_path):
    (page := tmp_path / "results.md").write_text(PAGE)
    toy("toy", "--rows", "short", "--seeds", 2, "--write", page)
    assert "tables toy --rows short --seeds 2\n" in page.read_text(encoding="utf-8")
    toy("toy", "--write", page)
    assert [(run.overrides["steps"], run.overrides["seed"]) for run in started] == [
        *((1, seed) for seed in range(3)),
        (10, 0),
    ]
    assert page.read_text(encoding="utf-8") == PAGE.replace(
        "old\n",
        "```sh\npython -m launch.experiments.tables toy\n```\n\n"
        "A toy. A figure with ± is the mean and standard deviation of 3 seeds, and the others are "
        "of seed 0.\n\n"
        "|  | a | b |\n| --- | --- | --- |\n"
        "| short | 2.7 ± 2.1 | 3 ± 2 of – |\n"
        "| long | 10.0 | 10 of – |\n| mean | 5.5 | 6 of – |\n\n",
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["top"], "top: no such table; did you mean toy?"),
        (["toy", "--rows", "shirt"], "shirt: no such row"),
        (["toy", "--config.stpes=1"], "stpes: no such field"),
        (["toy", "--config.steps=-1"], "steps"),
        (["toy", "--write", __file__ + ".md"], "cannot be read"),
        (["toy", "--write", runs.__file__], "needs the line <!-- table: toy -->"),
    ],
)
def test_a_mistake_is_one_line_before_any_training(toy, started, capsys, flags, cause):
    with pytest.raises(SystemExit, match="2"):
        toy(*flags)
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not started


def test_runs_are_shared_and_may_be_ingredients(started, tmp_path):
    def doubled(job):
        return {"score": 2 * job.result(teacher).metrics["score"]}

    teacher = Cell("rnn", {"steps": 4, "patience": 1})
    rows = {
        "default": Cell("rnn"),
        "spelled out": Cell("rnn", {"steps": load_config("rnn").steps}),
        "taught": Cell("bilstm", {"tri_training.teachers": [teacher, Cell("rnn")]}),
        "doubled": Cell(doubled),
    }
    table = Table("", Cell(show="score"), rows, {"score": Cell()})
    assert "| doubled | 8.0 |" in Runner(tmp_path, tmp_path).markdown(table)
    assert [run.config for run in started] == ["rnn", "rnn", "bilstm"]
    teachers = started[-1].overrides["tri_training.teachers"].split(",")
    assert [load_config(f"{folder}/config.json").patience for folder in teachers] == [1, 3]


def test_every_specification_has_valid_fields_and_readable_data(data, tmp_path):
    runner, datasets = Runner(data, tmp_path), {}
    for table in tables.all_tables().values():
        runner.check(table)
        for cell in table.cells().values():
            assert cell.run and cell.show
            datasets[cell.data] = None
    by_name = {}  # a dataset's name is its runs' folder
    for dataset in datasets:
        fields = dataset.fields(data, tmp_path / "data")
        assert by_name.setdefault(dataset.name, fields) == fields
        config = load_config("lexcat", {name: str(value) for name, value in fields.items()})
        prepare_data(read_sources(config), config.data.scheme)


def test_without_the_data_a_table_names_the_download(tmp_path):
    for name, table in tables.all_tables().items():
        with pytest.raises(SystemExit, match="CCGbank" if "ccgbank" in name else "download"):
            Runner(tmp_path, tmp_path).check(table)


@pytest.fixture(scope="module")
def first_runs():
    return {}


@pytest.mark.skipif(not os.environ.get("CCGJAX_ALL_TABLES"), reason="CCGJAX_ALL_TABLES=1 runs it")
@pytest.mark.parametrize("module", sorted(path.stem for path in SPECS.glob("*.py")))
def test_every_specification_runs(module, data, first_runs, monkeypatch, quick_compilation):
    """Each config is trained once, or twice if raw text is optional. Other runs are copies."""

    def train_or_copy(run, workdir):
        config = load_config(run.config, {k: str(v) for k, v in run.overrides.items()})
        kind = run.config, "data.raw" in run.overrides
        if kind not in first_runs:
            train(config, workdir)
            first_runs[kind] = workdir
        elif not workdir.exists():
            shutil.copytree(first_runs[kind], workdir)

    monkeypatch.setattr(runs, "train", train_or_copy)
    runner = Runner(data, data / "runs", {"steps": 1})
    specified = importlib.import_module(f"launch.experiments.specs.{module}").TABLES
    texts = {name: runner.markdown(table, seeds=1) for name, table in specified.items()}
    print(*texts.values())
    for name, text in texts.items():
        # These few short sentences have no long dependency, and not every kind of word.
        assert f" {ABSENT} " not in text or name.startswith(("lengths", "lexcat", "hmm")), name
        assert re.search(r"\| \d+(\.\d+)? ", text.partition("--- |\n")[2]), name


def test_ccgbank_is_split_by_the_papers_sections(data, tmp_path):
    fields = ccgbank_split(range(19, 22), data, tmp_path)
    assert {name: [int(s.words[0]) for s in read_corpus(fields[name])] for name in fields} == {
        "data.labelled": list(range(16)),
        "data.raw": [16, 17, 18],
        "data.eval": [19, 20, 21],
    }


def test_a_converted_split_puts_each_training_sentence_in_one_part(tmp_path):
    (tmp_path / "ud").mkdir()
    for part, numbers in ("train", range(9)), ("dev", [9]):
        rows = (f"1\tw{n}\t_\tNOUN\t_\t_\t0\troot\t_\t_\n\n" for n in numbers)
        (tmp_path / "ud" / f"xx.{part}.conllu").write_text("".join(rows))
    paths = converted_split(tmp_path, "xx", Fraction(1, 3), tmp_path / "out")
    words = {field: {s.words[0] for s in read_corpus(str(path))} for field, path in paths.items()}
    assert words == {
        "data.labelled": {"w1", "w2", "w4", "w5", "w7", "w8"},
        "data.raw": {"w0", "w3", "w6"},
        "data.eval": {"w9"},
    }


def test_a_p_value_is_never_shown_as_zero():
    assert shown("{a:p}, {b:p}, {c:p}", [{"a": 1e-9, "b": 0.0126}]) == f"<0.001, 0.013, {ABSENT}"
