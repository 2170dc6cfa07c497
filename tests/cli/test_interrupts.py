import signal
import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys
from ccgjax.cli import main

class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def dropped(_):
    Finaliser()

def converted(_):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialization failed")

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
main._run = globals()[sys.argv[1]]
sys.exit(main.main())
"""


@pytest.mark.parametrize("fate", ["dropped", "converted"])
def test_a_ctrl_c_that_a_library_mishandles_is_still_quiet(fate):
    ended = subprocess.run([sys.executable, "-c", SCRIPT, fate], capture_output=True, check=False)
    assert (ended.returncode, ended.stderr) == (128 + signal.SIGINT, b"")


IMPORTING = """
import runpy, signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == module:
            signal.raise_signal(signal.SIGINT)

module, sys.argv[1:] = sys.argv[1], ["convert", "--help"]
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
runpy.run_module("ccgjax", run_name="__main__")
"""


@pytest.mark.parametrize("module", ["ccgjax.errors", "argparse", "ccgjax.grammar.category"])
def test_a_ctrl_c_during_the_first_imports_is_quiet(module):
    command = [sys.executable, "-c", IMPORTING, module]
    ended = subprocess.run(command, capture_output=True, check=False)
    assert (ended.returncode, ended.stderr) == (128 + signal.SIGINT, b"")
