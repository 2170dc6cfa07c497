"""A run's folder. It belongs to one config and one set of data, and to one process at a time."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock

from ccgjax.corpus.formats.json import write as json_lines
from ccgjax.errors import InputError
from ccgjax.models.registry import recipe
from ccgjax.run.checkpoints import last_saved_step
from ccgjax.run.configs import CONFIG_VERSION, added_fields, flattened, is_common, load_config
from ccgjax.run.data import DATA_FIELDS, Held
from ccgjax.run.environment import LAYOUT, environment_changes
from ccgjax.run.files import PARTIAL, NewerFormatError, read_json, replacing, write_json, writing
from ccgjax.run.journal import Journal
from ccgjax.run.storage import ARRAYS, DESCRIPTION, METRICS, MODEL_VERSION, checked_arrays
from ccgjax.run.teachers import NETWORK, teacher_names, without_paths
from ccgjax.runtime.messages import warn

if TYPE_CHECKING:
    from ml_collections import ConfigDict

RECORD_VERSION = 1
_SCHEDULE_FIELDS = ("steps", "burn_in")


class Workdir:
    def __init__(self, path: str | Path, is_kept: bool = True) -> None:
        """One that is not kept gets no checkpoints, and its user does not hear of it."""
        self.is_kept = is_kept
        if "://" in str(path):
            raise InputError("a workdir has to be a local folder", str(path))
        self.path = Path(path).expanduser()
        self.record = self.path / "run.json"
        self.config = self.path / "config.json"
        self.checkpoints = self.path / "checkpoints"
        self.teachers = self.path / "teachers"
        self.data = self.path / "data"
        self.journal = Journal(self.path)
        self.profile = self.path / "profile"
        self.lexicon = self.path / "lexicon.txt"
        self.report = self.path / "report.html"
        self.samples = self.path / "samples.txt"
        self.metrics = self.path / METRICS
        self._lock = self.path / ".lock"

    def is_finished(self, config: ConfigDict) -> bool:
        """With as many steps as `config` has, and with results that can be read."""
        model = self.path / DESCRIPTION, self.path / ARRAYS
        results = self.report, self.samples, self.metrics
        if not all(path.is_file() for path in (self.record, *model, *results)):
            return False
        try:
            checked_arrays(self.path, read_json(self.path / DESCRIPTION, MODEL_VERSION))
            read_json(self.metrics)
        except NewerFormatError:
            raise
        except InputError as error:
            source = "the last checkpoint" if last_saved_step(self.checkpoints) else "the start"
            warn(f"{error}; making it again from {source}")
            return False
        return load_config(self.config).steps == config.steps

    def read_record(self) -> dict[str, Any]:
        record = read_json(self.record, RECORD_VERSION)
        if not isinstance(record.get("data"), dict):
            raise self._foreign()
        environments = record.setdefault("environments", [])
        if not isinstance(environments, list) or not all(isinstance(e, dict) for e in environments):
            raise InputError(
                "damaged: its environments are not a list of objects", str(self.record)
            )
        return record

    def earlier_defaults(self, config: ConfigDict) -> dict[str, Any]:
        """For a run that began before some fields existed: what its command meant then."""
        if not (self.record.is_file() and self.config.is_file()):
            return {}
        stored, given = flattened(read_json(self.config, CONFIG_VERSION)), flattened(config)
        defaults = flattened(load_config(config.name))
        return {
            field: value
            for field, value in added_fields(config.name).items()
            if field not in stored and given[field] in (defaults[field], value)
        }

    def check(self, config: ConfigDict, hashes: Mapping[str, str]) -> None:
        """Refuses a folder that holds anything but this very run, or the start of it."""
        if not self.record.is_file():
            return self._check_empty()
        record = self.read_record()
        differences = data_differences(record["data"], hashes)
        # The record is written first, so a run that was killed just then has no config.
        if self.config.is_file() or self._holds_work():
            hashed = record["data"].keys() & hashes.keys()
            differences = self._config_differences(config, hashed) + differences
        if differences:
            cause = f"holds a different run: {'; '.join(differences)}. Choose a new --workdir"
            raise InputError(cause, str(self.path))
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """A run that fails before it has stored any work leaves the folder as it found it."""
        existed = self.path.exists()
        lock = filelock.FileLock(self._lock, timeout=0)
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except filelock.Timeout:
                raise InputError("another process is training here", str(self.path)) from None
        claimed = self.record.exists()
        try:
            yield
        except BaseException:
            if not claimed and not self._holds_work():
                with suppress(OSError):
                    self._vacate(remove_folder=not existed)
            raise
        finally:
            lock.release()

    def claim(
        self,
        config: ConfigDict,
        hashes: Mapping[str, str],
        environment: dict[str, Any],
        any_layout: bool,
    ) -> None:
        """Records the run, or for one that is resumed, any change in its surroundings."""
        before = self.read_record() if self.record.is_file() else {}
        earlier = before.get("environments", [])
        if earlier[-1:] != [environment]:
            changes = environment_changes(earlier[-1], environment) if earlier else {}
            harmless = LAYOUT if any_layout else ()
            if named := [text for name, text in changes.items() if name not in harmless]:
                warn(f"this run may not match an unbroken one bit for bit: {'; '.join(named)}")
            earlier = [*earlier, environment]
        data = before.get("data", {}) | dict(hashes)
        record = {"data": data, "environments": earlier, "folder": str(Path.cwd())}
        write_json(self.record, record, RECORD_VERSION)
        stored = config.to_dict()
        stored["parallel"]["coordinator"] = ""  # an address outlives no job
        for field in self.earlier_defaults(config):  # or the same command would mean another run
            *groups, name = field.split(".")
            del reduce(dict.__getitem__, groups, stored)[name]
        with writing(self.metrics):  # it marks a finished run, which may now have more steps
            self.metrics.unlink(missing_ok=True)
        write_json(self.config, stored, CONFIG_VERSION)

    def keep_data(self, held: Held) -> None:
        """Stores the sentences that came from memory where the config says that they are."""
        for spec, sentences in held.items():
            if self.is_kept and (path := Path(spec)).parent == self.data:
                with writing(path):
                    self.data.mkdir(exist_ok=True)
                with replacing(path) as file:
                    file.writelines(line.encode() for line in json_lines(sentences))

    def _config_differences(self, given: ConfigDict, hashed: Collection[str]) -> list[str]:
        stored = load_config(self.config)
        there, here = defining_fields(stored, hashed), defining_fields(given, hashed)
        fields = ["name"] if there["name"] != here["name"] else sorted(there | here)
        fields = [field for field in fields if there.get(field) != here.get(field)]
        differences = [f"{f} is {there.get(f)!r} there and {here.get(f)!r} here" for f in fields]
        if given.steps > stored.steps and set(fields) <= set(_SCHEDULE_FIELDS):
            obstacle = _why_not_extended(stored, given, last_saved_step(self.checkpoints))
            return [*differences, f"it cannot go on, since {obstacle}"] if obstacle else []
        return differences

    def _holds_work(self) -> bool:
        results = self.path / DESCRIPTION, self.teachers
        return any(self.checkpoints.glob("[0-9]*")) or any(path.exists() for path in results)

    def _check_empty(self) -> None:
        if self.path.exists():
            if not self.path.is_dir():
                raise InputError("is a file, and a workdir has to be a folder", str(self.path))
            ours = {self._lock.name, self.record.name + PARTIAL}
            if any(path.name not in ours for path in self.path.iterdir()):
                raise self._foreign()

    def _foreign(self) -> InputError:
        cause = "is not empty and holds no ccgjax run. Choose a new or empty --workdir"
        return InputError(cause, str(self.path))

    def _vacate(self, remove_folder: bool) -> None:
        if self.record.exists():
            if self.checkpoints.exists():
                self.checkpoints.rmdir()
            for folder in self.profile, self.data:
                shutil.rmtree(folder, ignore_errors=True)
            for path in self.journal.lines, *self.journal.event_files(), self.config, self.record:
                path.unlink(missing_ok=True)
        if remove_folder:
            self._lock.unlink()
            self.path.rmdir()


def defining_fields(config: ConfigDict, hashed: Collection[str] = ()) -> dict[str, Any]:
    """Those that say which run this is. Data, and `hashed` ingredients, count by their content."""
    paths = {f"data.{field}" for field in DATA_FIELDS}
    fields = (flattened(config) | without_paths(config, hashed)).items()
    return {field: value for field, value in fields if field not in paths and not is_common(field)}


def data_differences(stored: Mapping[str, str], given: Mapping[str, str]) -> list[str]:
    """The first release hashed sentences only, so other files count where both have a hash."""
    words = {name: f"data.{name} has other sentences" for name in DATA_FIELDS}
    words[NETWORK] = f"network is {stored.get(NETWORK)} there and {given.get(NETWORK)} here"
    for name in sorted(stored.keys() & given.keys()):
        words.setdefault(name, f"{name} has other content")
    return [text for name, text in words.items() if stored.get(name) != given.get(name)]


def _why_not_extended(old: ConfigDict, new: ConfigDict, done: int) -> str:
    """A run goes on to more steps only if it then has the bits of one that had them all along."""
    if done and new.name in teacher_names(new).get("tri_training.teachers", ()):
        return f"its teacher {new.name} takes the same number of steps, and would teach otherwise"
    return recipe(new.learner).why_not_extended(old, new, done) if done else ""
