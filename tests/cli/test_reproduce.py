import json
import shutil
from pathlib import Path

import pytest

from ccgjax.cli.main import main
from ccgjax.run.training import train
from tests.run import tiny
from tests.run.test_training import contents


@pytest.fixture
def reproduce(config, capsys):
    train(config(), "run")

    def call(*arguments):
        capsys.readouterr()
        try:
            status = main(["reproduce", *arguments])
        except SystemExit as ending:
            status = ending.code
        return status, *capsys.readouterr()

    return call


def edit(path, change):
    values = json.loads(Path(path).read_text())
    change(values)
    Path(path).write_text(json.dumps(values))


def test_it_trains_again_from_any_folder_and_only_reads_the_run(reproduce, monkeypatch):
    before, steps = contents("run"), []
    monkeypatch.setattr(tiny.TinyLearner, "before_step", staticmethod(steps.append))
    with monkeypatch.context() as patch:
        patch.chdir("run")
        status, output, _ = reproduce(".")
    fingerprint = json.loads(Path("run/metrics.json").read_text())["fingerprint"]
    assert (status, output) == (0, f"The bits match: {fingerprint}\n")
    assert steps == [1, 2, 3, 4] and contents("run") == before


def test_a_mismatch_names_what_differs(reproduce):
    edit("run/run.json", lambda record: record["environments"][0]["versions"].update(jax="0.1"))
    Path("train.auto").write_text(tiny.EVALUATION_TEXT)
    status, output, _ = reproduce("run", "--config.seed=3", "--config.parallel.devices=2")
    assert status == 1 and output.startswith("The bits differ")
    assert "seed was 0 and is 3" in output and "data.labelled has other sentences" in output
    assert "versions.jax was '0.1'" in output and "parallel.devices was 1 and is 2" in output
    assert "numpy" not in output and "data.eval" not in output


def test_a_mismatch_with_no_recorded_cause_says_so(reproduce):
    edit("run/config.json", lambda config: config.update(seed=3))
    status, output, _ = reproduce("run")
    assert status == 1 and "may be a bug" in output


def test_a_cited_fingerprint_that_is_not_the_models_is_a_mismatch(reproduce):
    edit("run/metrics.json", lambda metrics: metrics.update(fingerprint="0" * 64))
    status, output, _ = reproduce("run")
    assert status == 1 and f"was {'0' * 64}" in output and "metrics.json does not" in output


def test_moved_data_is_given_again_and_the_new_run_may_be_kept(reproduce):
    shutil.move("train.auto", "moved.auto")
    assert reproduce("run")[0] == 2
    assert reproduce("run", "--config.data.labelled=moved.auto", "--workdir=again")[0] == 0
    assert Path("again/metrics.json").is_file()


def test_one_process_stands_in_for_many_hosts(reproduce):
    edit("run/config.json", lambda config: config["parallel"].update(hosts=2))
    edit("run/run.json", lambda record: record["environments"][0]["parallel"].update(hosts=2))
    status, output, _ = reproduce("run")
    assert status == 0 and "parallel.hosts was 2 and is 1" in output


def test_it_needs_a_finished_run_and_another_folder(reproduce):
    assert "no such folder" in reproduce("absent")[2]
    assert "choose another" in reproduce("run", "--workdir=run/../run")[2]
    Path("run/model.json").unlink()
    assert "has not finished" in reproduce("run")[2]


def test_another_number_of_cores_is_named_as_a_cause(reproduce, config, monkeypatch):
    for name in "PJRT_NPROC", "NPROC":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    train(config(), "large")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    output = reproduce("large")[1]
    assert "cpu_threads was '64' and is '8'" in output and "PJRT_NPROC=64 sets it" in output
