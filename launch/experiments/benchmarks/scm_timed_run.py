"""One run of scm, for scm_speed.py. Takes config fields as JSON, and prints metrics and times."""

import json
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable

import jax
from numba.core import event

from ccgjax.models.scm.learner import ScmLearner
from ccgjax.run.configs import load_config
from ccgjax.run.training import train


class Compilation(event.Listener):
    """The CPU time during which Numba or JAX traces, compiles or loads code."""

    def __init__(self) -> None:
        self.seconds, self.depth, self._lock = 0.0, 0, threading.Lock()
        event.register("numba:compiler_lock", self)
        for register, change in (
            (jax.monitoring.register_scalar_listener, self.on_start),
            (jax.monitoring.register_event_duration_secs_listener, self.on_end),
        ):
            register(lambda name, _, change=change, **__: "/core/compile/" in name and change(name))

    def on_start(self, _: object) -> None:
        with self._lock:
            self.depth += 1
            if self.depth == 1:
                self._began = time.process_time()

    def on_end(self, _: object) -> None:
        with self._lock:
            self.depth -= 1
            if self.depth == 0:
                self.seconds += time.process_time() - self._began


def timed(method: str, clock: Callable[[], float], compilation: Compilation) -> list[float]:
    """Will hold the time of each call of a learner's method that overlaps no compilation."""
    inner, times = getattr(ScmLearner, method), []

    def outer(*arguments: object) -> object:
        compiled, began = compilation.seconds, clock()
        result = jax.block_until_ready(inner(*arguments))
        if (compilation.seconds, compilation.depth) == (compiled, 0):
            times.append(clock() - began)
        return result

    setattr(ScmLearner, method, outer)
    return times


def main() -> None:
    compilation = Compilation()
    forests = [timed(method, time.thread_time, compilation) for method in ("grammar", "batch")]
    sweeps = timed("step", time.process_time, compilation)
    with tempfile.TemporaryDirectory() as workdir:
        metrics = train(load_config("scm", json.loads(sys.argv[1])), workdir)
    times = {
        "cpu": time.process_time(),
        "cpu_sweep": statistics.median(sweeps),
        "wall_sweep": metrics["seconds_per_step"],
        "forests": sum(map(sum, forests)),
        "compilation": compilation.seconds,
    }
    print(json.dumps(metrics | times))


if __name__ == "__main__":
    main()
