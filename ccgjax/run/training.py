"""A whole run: from a config to a stored model, its metrics and its report."""

from __future__ import annotations

import copy
import tempfile
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccgjax.models.interface import Model
from ccgjax.models.registry import recipe
from ccgjax.run.cluster import Hosts, check_agreement, connected
from ccgjax.run.configs import check_config, flattened, is_common
from ccgjax.run.conversion import needs_conversion
from ccgjax.run.data import (
    Held,
    Sources,
    as_first_read,
    data_hashes,
    prepare_data,
    read_sources,
    uses_sample,
)
from ccgjax.run.environment import borrowed_jax, configure_jax, describe_environment
from ccgjax.run.files import read_json, replacing
from ccgjax.run.loop import run_steps
from ccgjax.run.results import write_results
from ccgjax.run.storage import ARRAYS, DESCRIPTION, save_model
from ccgjax.run.teachers import (
    ingredient_hashes,
    plan_teachers,
    trained_teachers,
    warn_of_other_schemes,
)
from ccgjax.run.workdir import Workdir, defining_fields
from ccgjax.runtime.messages import note, on_terminal, shown

if TYPE_CHECKING:
    from ml_collections import ConfigDict

    Teach = Callable[[ConfigDict, Workdir], object]


def train(
    config: ConfigDict,
    workdir: str | Path | Workdir,
    chosen: Collection[str] = (),
    held: Held | None = None,
    owns_process: bool = True,
) -> dict[str, Any]:
    """Trains, or resumes, the run of a config from `load_config`.

    Returns its metrics, on the first host. `chosen` are the fields that the user set by name,
    which keep their values even in a workdir that is older than they are. Unless the run
    `owns_process`, as a command does, it changes no setting for good.
    """
    started = time.monotonic()
    check_config(config)
    folder = workdir if isinstance(workdir, Workdir) else Workdir(workdir)
    with ExitStack() as stack:
        if owns_process:
            configure_jax()
        else:
            stack.enter_context(borrowed_jax())
        threads = recipe(config.learner).cpu_threads
        hosts = stack.enter_context(connected(config, threads, owns_process))
        with hosts.together():
            earlier = folder.earlier_defaults(config) if hosts.is_first else {}
            record = folder.read_record() if hosts.is_first and folder.record.is_file() else {}
        earlier, record = hosts.share([earlier, record])[0]
        config = copy.deepcopy(config)
        for field, value in earlier.items():
            if field not in chosen:
                config.update_from_flattened_dict({field: value})
        with hosts.together():
            held = held or as_first_read(config, record)
            sources = read_sources(config, held)
            hashes = data_hashes(sources, config.data.scheme) | ingredient_hashes(config)
        contents = {f"the content of {name}": digest for name, digest in hashes.items()}
        check_agreement(hosts, defining_fields(config, hashes) | contents)
        is_finished = False
        with hosts.together():
            if hosts.is_first:
                folder.check(config, hashes)
                if not (is_finished := folder.is_finished(config)):
                    stack.enter_context(folder.locked())
                    folder.check(config, hashes)  # another process may have come and gone
        if hosts.share(is_finished)[0]:
            note(f"{folder.path} holds this run, finished.")
        else:
            teach = partial(train, held=held, owns_process=owns_process)
            _train(config, sources, held, hashes, folder, hosts, started, teach)
    return read_json(folder.metrics) if hosts.is_first else {}


def _train(
    config: ConfigDict,
    sources: Sources,
    held: Held,
    hashes: dict[str, str],
    folder: Workdir,
    hosts: Hosts,
    started: float,
    teach: Teach,
) -> None:
    def claim(any_layout: bool = False) -> None:
        with hosts.together():
            if hosts.is_first:
                folder.claim(config, hashes, describe_environment(config), any_layout)
                folder.keep_data(held)

    if on_terminal():  # a log needs no sign of life, and an error should stand alone there
        note("Preparing the data.")
    with hosts.together():
        data, plan = prepare_data(sources, config.data.scheme), plan_teachers(config)
    if any(map(needs_conversion, sources.get("labelled", []))):
        warn_of_other_schemes(config)
    corpora = data.corpora
    if plan:
        recipe(config.learner).check(config, corpora)
        claim()
        corpora = replace(corpora, teachers=_teachers(plan, config, folder, hosts, teach))
    learner = recipe(config.learner).prepare(config, corpora)
    facts = ", ".join(f"{name} {shown(value)}" for name, value in learner.statistics.items())
    if uses_sample(config):
        note("No data given: using the bundled sample, which is small and model-labelled.")
    where = f" in {folder.path}" if folder.is_kept else ""
    note(f"Training {config.name}{where}: {facts}")
    claim(learner.any_layout)
    state, history, seconds = run_steps(learner, config, folder, hosts, started)
    started = time.monotonic() - seconds

    stored, statistics = learner.finalize(state).store(), learner.statistics
    del learner, state, corpora, plan  # decoding needs the memory
    if hosts.is_first:
        fingerprint = save_model(stored, folder.path)
        del stored
        write_results(config, folder, data, statistics, history, fingerprint, started)


def _teachers(
    plan: list[ConfigDict | Model], student: ConfigDict, folder: Workdir, hosts: Hosts, teach: Teach
) -> list[Model]:
    """They train on the student's devices. The hosts need not share a disk."""

    def train_teacher(config: ConfigDict, path: Path) -> None:
        common = {field: value for field, value in flattened(student).items() if is_common(field)}
        config.update_from_flattened_dict(common)
        teach(config, Workdir(path, folder.is_kept))
        for file in (path / DESCRIPTION, path / ARRAYS) if hosts.count > 1 else ():
            content = hosts.broadcast(file.read_bytes() if hosts.is_first else b"")
            if not hosts.is_first:
                path.mkdir(exist_ok=True)
                with replacing(file) as received:
                    received.write(content)

    if hosts.is_first:
        return trained_teachers(plan, folder.teachers, train_teacher)
    with tempfile.TemporaryDirectory() as scratch:
        return trained_teachers(plan, Path(scratch), train_teacher)
