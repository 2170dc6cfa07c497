import signal
import subprocess
import sys

import pytest

from ccgjax.run.signals import deferred_signals


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="this system has no hangups")
def test_hangups_never_count_as_a_second_signal():
    heard, numbers = [], [signal.SIGHUP, signal.SIGHUP, signal.SIGTERM, signal.SIGHUP]
    usual = {n: signal.signal(n, lambda n, _: heard.append(n)) for n in set(numbers)}
    try:
        with pytest.raises(KeyboardInterrupt), deferred_signals() as held:
            for number in numbers:
                signal.raise_signal(number)
            assert not heard
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
    assert held == numbers and heard == [signal.SIGHUP]


def test_a_failed_host_leaves_without_the_signals_that_windows_lacks():
    script = """
import atexit, signal, time
del signal.alarm, signal.SIGHUP
from ccgjax.run import cluster, signals
with signals.deferred_signals():
    atexit.register(time.sleep, 600)
    atexit.register(cluster._leave_within, 0.01)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300)
    assert (ended.returncode, ended.stderr) == (1, b"")
