"""Two real processes with two devices each, which meet over loopback and share no folder."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from ccgjax import InputError
from ccgjax.run import configs
from ccgjax.run.configs import load_config
from ccgjax.run.training import train
from tests.run.test_released import FLAGS, RELEASED

ROOT = Path(__file__).parents[2]
# What the fixture of that name does.
QUICK_COMPILATION = {
    "JAX_DISABLE_MOST_OPTIMIZATIONS": "1",
    "XLA_FLAGS": "--xla_cpu_use_fusion_emitters=false",
}


def on_two_hosts(runs, environments=({}, {})):
    """Each host's runs give its status, its lines of output and its messages."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = str(server.getsockname()[1])
    processes = []
    try:
        for host, own in enumerate(runs):
            command = [
                sys.executable,
                "-m",
                "tests.run.two_hosts",
                str(host),
                port,
                json.dumps(own),
            ]
            path = os.pathsep.join([str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])])
            env = {"JAX_PLATFORMS": "cpu", "PYTHONHASHSEED": str(host + 1), "PYTHONPATH": path}
            env |= QUICK_COMPILATION
            env = os.environ | env | environments[host]
            with Path(f"{host}.out").open("w") as out, Path(f"{host}.err").open("w") as err:
                folder = (".", "elsewhere")[host]
                processes.append(
                    subprocess.Popen(command, cwd=folder, env=env, stdout=out, stderr=err)
                )
        statuses = [process.wait(600) for process in processes]
    finally:
        for process in processes:
            process.kill()
    outputs = [Path(f"{host}.out").read_text().splitlines() for host in (0, 1)]
    messages = "".join(Path(f"{host}.err").read_text() for host in (0, 1))
    return statuses, [list(map(json.loads, lines)) for lines in outputs], messages


def test_two_hosts_stop_resume_refuse_and_sample_as_one(
    config, data, monkeypatch, quick_compilation
):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    Path("elsewhere").mkdir()
    for name in *data.values(), "labelled.stagged", "raw.txt":
        shutil.copy(name, "elsewhere")
    given = set(Path("elsewhere").iterdir())
    tiny = ["tiny", data, "run"]
    statuses, _, messages = on_two_hosts([[tiny]] * 2, [{}, {"SIGNAL": "SIGTERM", "AT_STEP": "3"}])
    assert statuses[0] == -signal.SIGTERM and statuses[1], messages
    assert [path.name for path in Path("run/checkpoints").iterdir()] == ["3"]

    flags = {"hmm": FLAGS["hmm"] | {"memm.epochs": 0}, "scm": FLAGS["scm"]}
    samplers = [[name, fields | {"batch_size": 1}, f"two/{name}"] for name, fields in flags.items()]
    shared = [tiny, ["tiny", data | {"seed": 1}, "run"], *samplers]
    statuses, (first, second), messages = on_two_hosts(
        [
            [*shared, ["tiny", data, "new"], ["tiny", data, "new"]],
            [
                *shared,
                ["tiny", data | {"steps": 9, "data.eval": "train.auto"}, "new"],
                ["tiny", data | {"data.eval": "absent.auto"}, "new"],
            ],
        ]
    )
    assert statuses == [0, 0] and messages.count("Resuming after step 3") == 1, messages
    jax.clear_caches()  # what other tests compiled with optimisations rounds differently
    assert first[0] == train(config(), "unbroken")["fingerprint"]
    assert first[1] == second[1] and "seed is 0 there and 1 here" in first[1]
    assert first[4] == second[4] == "host 1: differs from host 0 in steps, the content of eval"
    assert first[5] == second[5] and first[5].startswith("host 1: absent.auto")
    assert set(Path("elsewhere").iterdir()) == given and not Path("new").exists()
    monkeypatch.setattr(configs, "FOLDER", ROOT / "configs")
    alone = [train(load_config(name, fields), f"one/{name}") for name, fields in flags.items()]
    assert first[2:4] == [metrics["fingerprint"] for metrics in alone]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"devices": 5}, "parallel.devices: is 5, and JAX finds 4"),
        ({"hosts": 2}, "parallel.coordinator: expected the ADDRESS:PORT"),
        ({"hosts": 2, "coordinator": "127.0.0.1"}, "expected the ADDRESS:PORT"),
        ({"hosts": 2, "host": 2}, "parallel.host: must be below"),
        ({"coordinator": "127.0.0.1:1"}, "needs --config.parallel.hosts"),
    ],
)
def test_a_layout_that_cannot_work_is_refused_before_any_connection(config, fields, message):
    train(config(steps=0), "starts JAX")
    with pytest.raises(InputError, match=message):
        train(config(**{f"parallel.{name}": value for name, value in fields.items()}), "run")
    assert not Path("run").exists()


def test_a_port_that_is_taken_is_refused(config):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot listen on port"):
            train(config(**{"parallel.hosts": 2, "parallel.coordinator": address}), "run")
