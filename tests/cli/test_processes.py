"""What only a process of its own can show: signals, pipes, locales and imports."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ccgjax.run.training import train
from tests.run import tiny

TRAIN = [sys.executable, tiny.__file__, "train", "--config=tiny", "--workdir=run"]
TRAIN += ["--config.data.labelled=train.auto", "--config.data.eval=eval.auto"]
CONVERT = [sys.executable, "-m", "ccgjax", "convert", "train.auto", "--to=stagged"]


def run(command, stdout=subprocess.PIPE, **environment):
    env = os.environ | environment
    return subprocess.run(command, env=env, stdout=stdout, stderr=subprocess.PIPE, check=False)


@pytest.mark.parametrize(
    ("environment", "status", "saved"),
    [
        ({"SIGNAL": "SIGINT"}, 130, 3),
        ({"SIGNAL": "SIGTERM", "XDG_CACHE_HOME": "train.auto"}, -signal.SIGTERM, 3),  # no cache
        ({"SIGNAL": "SIGHUP"}, -signal.SIGHUP, 3),
        ({"KILL_IN_CHECKPOINT": "1"}, -signal.SIGKILL, 2),
    ],
)
@pytest.mark.usefixtures("usual_compilation")
def test_a_stopped_run_resumes_to_the_same_bits(config, capsys, environment, status, saved):
    stopped = run(TRAIN, AT_STEP="3", **environment)
    assert stopped.returncode == status and b"Traceback" not in stopped.stderr
    assert train(config(), "run")["fingerprint"] == train(config(), "unbroken")["fingerprint"]
    assert f"Resuming after step {saved} " in capsys.readouterr().err
    assert len(json.loads(Path("run/run.json").read_text())["environments"]) == 1


def test_a_checkpoint_that_cannot_be_written_is_one_line(data):
    limited = ["sh", "-c", 'ulimit -f 3 && exec "$@"', "sh", *TRAIN]
    failed = run(limited, PYTHONDONTWRITEBYTECODE="1")  # Python would keep a truncated .pyc
    assert failed.returncode == 2 and b"Traceback" not in failed.stderr
    assert failed.stderr.endswith(b"run/checkpoints/4: cannot write: File too large\n")


def test_a_run_needs_no_standard_stream(data):
    assert run(["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *TRAIN]).returncode == 0
    assert json.loads(Path("run/metrics.json").read_text())["steps"] == 4


def test_other_commands_need_their_output_but_not_their_messages(data):
    closed = run(["sh", "-c", 'exec "$@" >&-', "sh", *CONVERT])
    assert (closed.returncode, closed.stderr) == (2, b"ccgjax: standard output is closed\n")
    unheard = run(["sh", "-c", 'exec "$@" 2</dev/null', "sh", *CONVERT, "--no-such-flag"])
    assert (unheard.returncode, unheard.stdout) == (2, b"")


def test_output_is_utf8_in_any_locale(data):
    converted = run(CONVERT, LC_ALL="C", PYTHONIOENCODING="ascii", PYTHONUTF8="0")
    assert "Zoë".encode() in converted.stdout


def test_a_closed_pipe_is_quiet(data):
    read_end, write_end = os.pipe()
    os.close(read_end)
    converted = run(CONVERT, stdout=write_end)
    os.close(write_end)
    assert (converted.returncode, converted.stderr) == (141, b"")


@pytest.mark.parametrize(
    "arguments", ["--help", "--version", "train --help", "parse --help", "reproduce --help"]
)
def test_help_loads_no_heavy_library(arguments):
    helped = run([sys.executable, "-X", "importtime", "-m", "ccgjax", *arguments.split()])
    imported = {line.rpartition(b"|")[2].strip() for line in helped.stderr.splitlines()}
    assert helped.returncode == 0 and b"ccgjax" in helped.stdout and b"argparse" in imported
    assert not imported & {b"jax", b"numpy", b"ml_collections"}
