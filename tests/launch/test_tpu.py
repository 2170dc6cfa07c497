"""The TPU launcher's scripts, run here. Folders stand for the worker and for the bucket."""

import importlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="a TPU's workers run Linux")

WORKDIR, ARCHIVE = "runs/it's $HOME", "runs+it%27s%20%24HOME.tar"
GCLOUD = r"""
for last; do first=$second; second=$last; done
case $* in compute*) cd "$ROOT/worker" && exec sh -c "${last#--command=}"; esac
case $first in gs://*)
  [ ! -e "$ROOT/outage" ] || { echo "ERROR: 503" >&2; exit 1; }
  first=$ROOT/${first#gs://}
  [ -e "$first" ] || { echo "ERROR: The following URLs matched no objects" >&2; exit 1; }
esac
case $last in gs://*) last=$ROOT/${last#gs://}; esac
cp "$first" "$ROOT/upload" && mv "$ROOT/upload" "$last"
"""
# As `ccgjax train` does, it resumes what it finds, and saves on SIGTERM.
PYTHON = """
for workdir; do :; done
trap 'echo saved >"$workdir/step"; exit 143' TERM
[ ! -e "$workdir/step" ] || { echo "Resuming: $(cat "$workdir/step")"; exit 7; }
mkdir -p "$workdir"; echo begun >"$workdir/step"; touch "$workdir/run.json"; echo Training
for _ in $(seq 600); do sleep 0.1; done
"""


@pytest.fixture
def tpu(monkeypatch, request, tmp_path, capsys):
    """Starts what the launcher would, as a process group of its own."""
    monkeypatch.syspath_prepend(request.config.rootpath / "launch")
    monkeypatch.chdir(tmp_path)
    for folder in "worker", "bucket", "mocks":
        Path(folder).mkdir()
    for name, body in {"gcloud": GCLOUD, "python3": PYTHON}.items():
        Path("mocks", name).write_text(f"#!/bin/sh{body}")
        Path("mocks", name).chmod(0o755)
    env = {"PATH": f"{tmp_path / 'mocks'}:{os.defpath}", "ROOT": str(tmp_path)}

    def start(*options):
        flags = ["--dry-run", "--name=t", "--zone=z", *options, "--workdir", WORKDIR]
        monkeypatch.setattr(sys, "argv", ["tpu", *flags])
        assert importlib.import_module("tpu").main() == 0
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = ["sh", "-c", capsys.readouterr().out]
        return subprocess.Popen(command, env=env, start_new_session=True, **pipes)

    yield start
    ended(start("--stop"))


def ended(process):
    output = process.communicate(timeout=50)[0]
    return process.returncode, output


@pytest.mark.parametrize("store", ["gs://bucket/", "../bucket"])
def test_a_run_outlives_its_connection_and_its_tpu(tpu, store):
    connection, deadline = tpu(f"--store={store}", "--every=1"), time.monotonic() + 50
    while not Path("bucket", ARCHIVE).exists():
        assert time.monotonic() < deadline and connection.poll() is None
        time.sleep(0.05)
    os.killpg(connection.pid, signal.SIGKILL)
    ended(connection)
    assert ended(tpu("--detach")) == (2, "A run is in progress here; see --log and --stop.\n")
    assert ended(tpu("--log")) == (0, "Training\n")
    assert ended(tpu("--stop"))[1].endswith("Ended with status 143.\n")
    assert ended(tpu("--stop")) == (0, "No run is in progress.\n")
    shutil.rmtree("worker")
    Path("worker").mkdir()
    status, output = ended(tpu(f"--store={store}"))
    assert status == 7 and "Resuming: saved" in output


def test_nothing_starts_unless_the_store_can_be_read_and_written(tpu):
    Path("outage").touch()
    assert ended(tpu("--store=gs://bucket")) == (2, "ERROR: 503\n")
    status, output = ended(tpu("--store=../absent"))
    assert status == 2 and "cannot write to" in output and not Path("worker/runs").exists()
