"""One of two hosts, as a script: python -m tests.run.two_hosts HOST PORT RUNS.

RUNS is a JSON list of a config name, its overrides and a workdir. Each prints a line of JSON.
"""

import json
import sys

import pytest

from ccgjax import InputError
from ccgjax.run.configs import load_config
from ccgjax.run.training import train
from tests.run import tiny

if __name__ == "__main__":
    host, port, runs = sys.argv[1:]
    layout = {"devices": 2, "hosts": 2, "host": host, "coordinator": f"127.0.0.1:{port}"}
    for name, overrides, workdir in json.loads(runs):
        with pytest.MonkeyPatch.context() as patch:
            if name == "tiny":
                tiny.install(patch)
                tiny.obey_environment()
            fields = {f"parallel.{field}": value for field, value in layout.items()} | overrides
            try:
                print(json.dumps(train(load_config(name, fields), workdir).get("fingerprint")))
            except InputError as error:
                print(json.dumps(str(error)))
