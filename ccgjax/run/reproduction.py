"""Runs a finished run again, and names whatever is not as it was."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from contextlib import chdir, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ccgjax.errors import InputError
from ccgjax.run.checkpoints import last_saved_step
from ccgjax.run.configs import is_common, load_config
from ccgjax.run.data import as_first_read, data_hashes, read_sources
from ccgjax.run.environment import environment_changes
from ccgjax.run.files import read_json
from ccgjax.run.storage import stored_fingerprint
from ccgjax.run.teachers import NETWORK, ingredient_hashes
from ccgjax.run.training import train
from ccgjax.run.workdir import Workdir, data_differences, defining_fields
from ccgjax.runtime.messages import note, silenced

if TYPE_CHECKING:
    from ml_collections import ConfigDict


class Outcome(NamedTuple):
    original: str
    fingerprint: str
    differences: list[str]


def reproduce(path: str, overrides: Mapping[str, str], keep: str | None) -> Outcome | None:
    """None on any host but the first."""
    old = Workdir(path)
    original = stored_fingerprint(old.path)
    if not (old.record.is_file() and old.config.is_file()):
        raise InputError("lacks run.json or config.json, which say how it was run", str(old.path))
    record, then = old.read_record(), load_config(old.config)
    if NETWORK in record["data"]:
        cause = "was trained with a Flax module of its user's; call ccgjax.train with it again"
        raise InputError(cause, str(old.path))
    if not old.metrics.is_file() and 0 < last_saved_step(old.checkpoints) < then.steps:
        cause = "training has not finished, and its model is that of fewer steps; resume it first"
        raise InputError(cause, str(old.path))
    config = load_config(
        old.config, {"profile": False} | _layout(then, overrides) | dict(overrides)
    )
    with tempfile.TemporaryDirectory(prefix="ccgjax-") as scratch:
        new = Workdir(Workdir(keep).path.resolve() if keep else Path(scratch, "run"))
        if new.path == old.path.resolve():
            raise InputError("is the run that is to be reproduced; choose another", "--workdir")
        # A path on this command line starts from the current folder.
        is_as_stored = all(map(is_common, overrides))
        with chdir(_folder_of_data(config, record) if is_as_stored else "."):
            metrics = train(config, new.path, held=as_first_read(config, record))
        if config.parallel.host:
            return None
        again = new.read_record()
    hashed = record["data"].keys() & again["data"].keys()
    before, after = defining_fields(then, hashed), defining_fields(config, hashed)
    differences = [
        f"{field} was {value!r} and is {after[field]!r}"
        for field, value in before.items()
        if after[field] != value
    ]
    differences += data_differences(record["data"], again["data"])
    for environment in record["environments"]:  # several, if they changed at a resumption
        differences += environment_changes(environment, again["environments"][-1]).values()
    if (cited := _cited_fingerprint(old) or original) != original:
        differences.append("metrics.json does not have the fingerprint of model.npz")
        original = cited if metrics["fingerprint"] == original else original
    return Outcome(original, metrics["fingerprint"], list(dict.fromkeys(differences)))


def _cited_fingerprint(run: Workdir) -> str:
    with suppress(InputError):
        return str(read_json(run.metrics).get("fingerprint", ""))
    return ""


def _layout(config: ConfigDict, overrides: Mapping[str, str]) -> dict[str, int]:
    """Unless it is given hosts of its own, one process stands in for all of the run's."""
    devices, hosts = config.parallel.devices, config.parallel.hosts
    if hosts == 1 or "parallel.coordinator" in overrides:
        return {}
    note(f"The run had {hosts} hosts. Without --config.parallel.coordinator, this has one.")
    return {"parallel.hosts": 1, "parallel.devices": min(devices * hosts, 256)}


def _folder_of_data(config: ConfigDict, record: Mapping[str, Any]) -> str:
    """Relative paths start here, or where the run began: best where they find the same data."""
    readable = []
    for folder in ".", str(record.get("folder", ".")):
        with suppress(InputError, OSError), chdir(folder), silenced(True):
            sources = read_sources(config, as_first_read(config, record))
            hashes = data_hashes(sources, config.data.scheme) | ingredient_hashes(config)
            if hashes == record["data"]:
                return folder
            readable.append(folder)
    return readable[-1] if readable else "."
