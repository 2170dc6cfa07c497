"""Dry runs, whose output a shell then runs with mocks in place of the cluster's programs."""

import importlib
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ccgjax.cli.main import main
from ccgjax.run import configs
from ccgjax.run.training import train
from tests.run import tiny

AWKWARD = """my "text" isn't $HOME `id` \\n; é\n*.txt"""
FLAGS = ["--config=hmm", f"--config.data.raw={AWKWARD}", "--workdir", f"runs/{AWKWARD}"]
TRAIN = ["-m", "ccgjax", "train"]


@pytest.fixture
def launch(monkeypatch, request, tmp_path, capsys):
    monkeypatch.syspath_prepend(request.config.rootpath / "launch")
    monkeypatch.chdir(tmp_path)

    def call(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        capsys.readouterr()
        assert not importlib.import_module(name).main()
        return capsys.readouterr().out

    return call


def shell(script, mocks, **environment):
    """The arguments of each call of `my python`. `mocks` are the bodies of shell scripts."""
    folder = Path("mocks").resolve()
    folder.mkdir()
    for name, body in (mocks | {"my python": r"""printf '%s\0' "$@" END"""}).items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    env = environment | {"PATH": f"{folder}:{os.defpath}"}
    output = subprocess.run(["sh", "-c", script], env=env, capture_output=True, check=True).stdout
    return [call.split("\0")[:-1] for call in output.decode().split("END\0")[:-1]]


def expected(devices, coordinator):
    layout = [("hosts=2", f"host={host}", f"coordinator={coordinator}") for host in (0, 1)]
    start = [*TRAIN, f"--config.parallel.devices={devices}", *FLAGS]
    return [start + [f"--config.parallel.{field}" for field in fields] for fields in layout]


def test_local_gives_each_process_its_number_and_devices(launch, monkeypatch):
    monkeypatch.setattr(sys, "executable", "my python")
    script = launch("local", "--dry-run", "--devices=2", "--port=5000", *FLAGS)
    assert shell(script, {}) == expected(2, "127.0.0.1:5000")
    assert "JAX_LOCAL_DEVICE_IDS=2,3" in script and not Path("runs").exists()


def test_slurm_gives_each_task_its_number(launch):
    options = "--nodes=2", "--sbatch=time=4:00:00", "--sbatch", 'output=my "log"'
    script = launch("slurm", "--dry-run", "--python=my python", *options, *FLAGS)
    srun = 'shift 2; for task in 0 1; do SLURM_PROCID=$task "$@"; done'
    assert shell(script, {"srun": srun}, SLURMD_NODENAME="node1") == expected(0, "node1:8476")
    directives = [shlex.split(line[8:]) for line in script.splitlines() if "#SBATCH" in line]
    assert all([o] in directives for o in ("--nodes=2", "--time=4:00:00", '--output=my "log"'))


@pytest.mark.parametrize(
    ("options", "cpus"),
    [
        ([], "4"),
        (["--cpus-per-task=32"], "32"),
        (["--sbatch=cpus-per-task=12"], "12"),
        (["--sbatch=cpus-per-gpu=8"], None),  # Slurm refuses the two together
    ],
)
def test_slurm_gives_the_cores_to_both_sbatch_and_srun(launch, options, cpus):
    script = launch("slurm", "--dry-run", *options)
    found = re.findall(r"^(#SBATCH|exec srun).* --cpus-per-task=(\d+)", script, re.MULTILINE)
    assert found == ([("#SBATCH", cpus), ("exec srun", cpus)] if cpus else [])


@pytest.mark.skipif(sys.platform != "linux", reason="a TPU's workers run Linux")
def test_tpu_gives_each_worker_its_number(launch):
    Path("it's here").mkdir()
    options = "--name=t", "--zone=z", "--hosts=2", "--coordinator=worker0", "--folder=it's here"
    script = launch("tpu", "--dry-run", "--python=my python", *options, *FLAGS)
    gcloud = 'for last; do :; done; sh -c "${last#--command=}"'
    gcloud += " | sed 's/Ended with status 0.$//' | head -c -1"
    assert shell(script, {"gcloud": gcloud}) == expected(0, "worker0:8476")
    assert "gcloud compute tpus tpu-vm ssh t --zone=z --worker=1 " in script


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("local --config=hmm --config.step=1", "did you mean steps"),
        ("slurm --nodes=0", "above 0"),
        ("tpu --name=t --zone=z --hosts=2", "need --coordinator"),
        ("tpu --name=t --zone=z --store=gs://b", "and a --workdir"),
        ("sweep --grid steps 1 many", "expected a whole number"),
        ("sweep --grid steps", "one or more different values"),
        ("sweep --seeds 1 1", "one or more different values"),
    ],
)
def test_a_mistake_is_found_before_anything_starts(launch, capsys, command, message):
    with pytest.raises(SystemExit, match="2"):
        launch(*command.split(), "--dry-run")
    assert message in capsys.readouterr().err


def test_one_failed_process_ends_the_others(launch, monkeypatch):
    commands = importlib.import_module("commands")
    monkeypatch.setattr(commands, "SECONDS_OF_GRACE", 0)
    monkeypatch.setattr(commands.signal, "signal", lambda *_: None)
    assert commands.run_together([["sleep", "600"], ["sh", "-c", "exit 3"]], dry_run=False) == 3


def test_a_sweep_expands_skips_and_collects(launch, monkeypatch):
    tiny.install(monkeypatch)
    paths = ["a 'b'.auto", 'a "b".auto']  # they differ only in what a folder's name leaves out
    for path in paths:
        Path(path).write_text(tiny.TREEBANK_TEXT, encoding="utf-8")
    plan = {"name": "tiny", "grid": {"data": {"labelled": paths}}, "seeds": [0, 7]}
    Path("plan.json").write_text(json.dumps(plan))
    sweep = "sweep", "--config=plan.json", "--grid", "steps", "1", "2", "--workdir=my runs"
    commands = list(map(shlex.split, launch(*sweep, "--dry-run").splitlines()))
    assert len({command[5] for command in commands}) == 8 and not Path("my runs").exists()
    assert (
        f"--config.data.labelled={paths[1]}" in commands[-1] and "--config.seed=7" in commands[-1]
    )
    assert main(commands[0][3:]) == 0
    assert launch(*sweep, "--dry-run").count("# finished") == 1

    def in_this_process(run, workdir):
        return train(configs.load_config(run.config, run.overrides), workdir)

    monkeypatch.setattr("sweep.train", in_this_process)
    table = launch(*sweep, "--metrics", "mean_count")
    assert f"| {paths[1]} | 2 | 2 | 1.500 ± 0.000 |" in table
    assert Path("my runs/table.md").read_text(encoding="utf-8") == table


def test_the_interval_is_students(launch):
    # The standard error is √(7 / 3), and the tables give 4.303 for two degrees of freedom.
    seeds = [{"f1": value} for value in (11, 12, 16)]
    assert importlib.import_module("sweep").interval(seeds, "f1") == "13.0 ± 6.6"
