"""The one training loop: steps, progress and checkpoints, for any learner."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import jax

from ccgjax.models.interface import Learner
from ccgjax.run.checkpoints import Checkpoint, latest_checkpoint, save_checkpoint
from ccgjax.run.messages import note, progress, warn
from ccgjax.run.workdir import Workdir

SECONDS_BETWEEN_CHECKPOINTS = 30.0
# Where saving is slow, checkpoints are spaced so as to take at most this share of the time.
CHECKPOINT_SHARE = 0.02


def run_steps(
    learner: Learner[Any], seed: int, steps: int, workdir: Workdir, started: float
) -> Checkpoint:
    """Trains from the last checkpoint to the end. `started` is when this process began the run.

    `init` takes `fold_in(key(seed), 0)`, and the steps are numbered from 1.
    """
    seed_key = jax.random.key(seed)
    state = learner.init(jax.random.fold_in(seed_key, 0))
    history: list[dict[str, float]] = []
    if resumed := latest_checkpoint(workdir.checkpoints, state):
        state, history, started = resumed.state, resumed.history, started - resumed.seconds
        note(f"Resuming after step {len(history)} of {steps}.")
    del resumed  # or the state that it holds would stay in memory
    workdir.write_history(history)

    def ended() -> bool:
        return len(history) >= steps or bool(history and history[-1].get("converged"))

    saved, due = len(history), time.monotonic() + SECONDS_BETWEEN_CHECKPOINTS

    def save() -> None:
        nonlocal saved, due
        began = time.monotonic()
        if saved < len(history):
            save_checkpoint(workdir.checkpoints, Checkpoint(state, history, began - started))
        cost = time.monotonic() - began
        saved, due = len(history), began + max(SECONDS_BETWEEN_CHECKPOINTS, cost / CHECKPOINT_SHARE)

    with _deferred_signals() as signals, progress(len(history), steps) as show:
        while not ended() and not signals:
            step, began = len(history) + 1, time.monotonic()
            key = jax.random.fold_in(seed_key, step)
            state, info = jax.block_until_ready(learner.step(key, state))
            diagnostics = {name: float(value) for name, value in info.items()}
            history.append({"step": step, "seconds": time.monotonic() - began} | diagnostics)
            workdir.append_history(history[-1])
            _warn_of_new_nans(history)
            show(step, history[-1]["seconds"], diagnostics)
            if time.monotonic() >= due:
                save()
        save()
        if signals:
            note(f"Stopped after step {len(history)}. The same command resumes.")
    if len(history) < steps:
        note(f"Converged after step {len(history)}.")
    return Checkpoint(state, history, time.monotonic() - started)


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Lists Ctrl-C or SIGTERM and holds it back until the block ends. A second one is not held."""
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {
        n: handler for n, handler in handlers.items() if handler not in (None, signal.SIG_IGN)
    }

    def release() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def hold(number: int, _: object) -> None:
        received.append(number)
        release()
        # Not print: the signal may have come in the middle of another write to the stream.
        with suppress(OSError):
            os.write(2, b"\nStopping when this step is saved. Ctrl-C again stops at once.\n")

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield received
    finally:
        release()
    if received:
        signal.raise_signal(received[0])
        raise KeyboardInterrupt  # a caller's own handler returned, but training is not complete


def _warn_of_new_nans(history: list[dict[str, float]]) -> None:
    before = history[-2] if len(history) > 1 else {}
    for name, value in history[-1].items():
        if math.isnan(value) and not math.isnan(before.get(name, 0.0)):
            warn(f"{name} is NaN at step {len(history)}")
