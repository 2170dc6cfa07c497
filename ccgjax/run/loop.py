"""The one training loop: steps, progress and checkpoints, for any learner on any hosts."""

from __future__ import annotations

import math
import time
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import jax

from ccgjax.models.interface import Learner
from ccgjax.run.checkpoints import (
    Checkpoint,
    latest_checkpoint,
    leaves_from_bytes,
    leaves_to_bytes,
    save_checkpoint,
)
from ccgjax.run.cluster import Hosts
from ccgjax.run.signals import deferred_signals
from ccgjax.run.workdir import Workdir
from ccgjax.runtime.messages import note, progress, warn

if TYPE_CHECKING:
    from ml_collections import ConfigDict

SECONDS_BETWEEN_CHECKPOINTS = 30.0
# Where saving is slow, checkpoints are spaced so as to take at most this share of the time.
CHECKPOINT_SHARE = 0.02


def run_steps(
    learner: Learner[Any], config: ConfigDict, workdir: Workdir, hosts: Hosts, started: float
) -> Checkpoint:
    """Trains from the last checkpoint to the end. `started` is when this process began the run.

    `init` takes `fold_in(key(seed), 0)`, and the steps are numbered from 1.
    """
    seed_key, steps = jax.random.key(config.seed), config.steps
    state, history, earlier = _start(learner, jax.random.fold_in(seed_key, 0), workdir, hosts)
    started -= earlier
    if history:
        note(f"Resuming after step {len(history)} of {steps}.")
    saved, due = len(history), time.monotonic() + SECONDS_BETWEEN_CHECKPOINTS
    # The first step of a process is mostly compilation.
    traced = min(len(history) + 2, steps) if config.profile and hosts.is_first else None

    def save() -> None:
        nonlocal saved, due
        began, whole = time.monotonic(), learner.gather(state)
        with hosts.together():
            if hosts.is_first:
                save_checkpoint(workdir.checkpoints, Checkpoint(whole, history, began - started))
        cost = time.monotonic() - began
        saved, due = len(history), began + max(SECONDS_BETWEEN_CHECKPOINTS, cost / CHECKPOINT_SHARE)

    held_back = deferred_signals() if workdir.is_kept else nullcontext(list[int]())
    with held_back as signals, progress(len(history), steps) as show:
        while True:
            ended = len(history) >= steps or bool(history and history[-1].get("converged"))
            # The first host's word counts, but a signal to any host stops them all.
            views = hosts.share([ended, time.monotonic() >= due, list(signals)])
            ended, is_due, _ = views[0]
            heard = [number for *_, numbers in views for number in numbers]
            if (ended or heard or is_due) and saved < len(history) and workdir.is_kept:
                save()
                continue
            if ended or heard:
                signals.extend(heard)
                break
            step, began = len(history) + 1, time.monotonic()
            key = jax.random.fold_in(seed_key, step)
            with jax.profiler.trace(workdir.profile) if step == traced else nullcontext():
                state, info = jax.block_until_ready(learner.step(key, state))
            diagnostics = {name: float(value) for name, value in info.items()}
            history.append({"step": step, "seconds": time.monotonic() - began} | diagnostics)
            with hosts.together():
                if hosts.is_first:
                    workdir.journal.append(history[-1])
            _warn_of_new_nans(history)
            show(step, history[-1]["seconds"], diagnostics)
        if signals:
            note(f"Stopped after step {len(history)}. The same command resumes.")
    if len(history) < steps:
        note(f"Converged after step {len(history)}.")
    return Checkpoint(learner.gather(state), history, time.monotonic() - started)


def _start(learner: Learner[Any], key: jax.Array, workdir: Workdir, hosts: Hosts) -> Checkpoint:
    """The last checkpoint, which the first host sends to the others, or else the initial state."""
    initial, found = learner.init(key), None
    with hosts.together():
        if hosts.is_first:
            found = latest_checkpoint(workdir.checkpoints, initial, learner.migrate)
            workdir.journal.begin(found.history if found else [])
    if not (done := hosts.share(found and found[1:])[0]):
        return Checkpoint(initial, [], 0.0)
    leaves = jax.tree.leaves(found and found.state)
    if hosts.count > 1:
        leaves = leaves_from_bytes(hosts.broadcast(leaves_to_bytes(leaves)))
    state = jax.tree.unflatten(jax.tree.structure(initial), leaves)
    return Checkpoint(learner.resume(state, len(done[0])), *done)


def _warn_of_new_nans(history: list[dict[str, float]]) -> None:
    before = history[-2] if len(history) > 1 else {}
    for name, value in history[-1].items():
        if math.isnan(value) and not math.isnan(before.get(name, 0.0)):
            warn(f"{name} is NaN at step {len(history)}")
