"""A run's folder. It belongs to one config and one set of data, and to one process at a time."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock

from ccgjax.errors import InputError
from ccgjax.run.common_fields import is_common
from ccgjax.run.configs import CONFIG_VERSION, flattened, load_config
from ccgjax.run.data import DATA_FIELDS
from ccgjax.run.files import PARTIAL, read_json, write_json, write_text, writing
from ccgjax.run.messages import warn
from ccgjax.run.storage import ARRAYS, DESCRIPTION

if TYPE_CHECKING:
    from ml_collections import ConfigDict

RECORD_VERSION = 1


class Workdir:
    def __init__(self, path: str | Path) -> None:
        if "://" in str(path):
            raise InputError("a workdir has to be a local folder", str(path))
        self.path = Path(path).expanduser()
        self.record = self.path / "run.json"
        self.config = self.path / "config.json"
        self.checkpoints = self.path / "checkpoints"
        self.teachers = self.path / "teachers"
        self.history = self.path / "metrics.jsonl"
        self.report = self.path / "report.html"
        self.samples = self.path / "samples.txt"
        self.metrics = self.path / "metrics.json"
        self._lock = self.path / ".lock"

    def is_finished(self) -> bool:
        model = self.path / DESCRIPTION, self.path / ARRAYS
        results = self.report, self.samples, self.metrics
        return all(path.is_file() for path in (self.record, *model, *results))

    def check(self, config: ConfigDict, hashes: Mapping[str, str]) -> None:
        """Refuses a folder that holds anything but this very run."""
        if not self.record.is_file():
            return self._check_empty()
        record = read_json(self.record, RECORD_VERSION)
        if not isinstance(record.get("data"), dict):
            raise self._foreign()
        differences = []
        # The record is written first, so a run that was killed just then has no config.
        if self.config.is_file() or self._holds_work():
            differences = _config_differences(load_config(self.config), config)
        differences += [
            f"data.{field} has other sentences"
            for field in DATA_FIELDS
            if record["data"].get(field) != hashes.get(field)
        ]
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
        self, config: ConfigDict, hashes: Mapping[str, str], environment: dict[str, Any]
    ) -> None:
        """Records the run, or for one that is resumed, any change in its surroundings."""
        earlier = []
        if self.record.is_file():
            earlier = read_json(self.record, RECORD_VERSION).get("environments", [])
        if earlier[-1:] != [environment]:
            if earlier:
                warn(
                    "library versions, devices or flags have changed since this run began, so it "
                    f"may not match an unbroken one bit for bit; {self.record} lists them"
                )
            record = {"data": hashes, "environments": [*earlier, environment]}
            write_json(self.record, record, RECORD_VERSION)
        write_json(self.config, config.to_dict(), CONFIG_VERSION)

    def write_history(self, history: Sequence[Mapping[str, float]]) -> None:
        write_text(self.history, "".join(map(_json_line, history)))

    def append_history(self, record: Mapping[str, float]) -> None:
        with writing(self.history), self.history.open("a", encoding="utf-8") as file:
            file.write(_json_line(record))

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
            for path in self.history, self.config, self.record:
                path.unlink(missing_ok=True)
        if remove_folder:
            self._lock.unlink()
            self.path.rmdir()


def _config_differences(stored: ConfigDict, given: ConfigDict) -> list[str]:
    there, here = flattened(stored), flattened(given)
    # Data is told apart by its content, not by its path.
    paths = {f"data.{field}" for field in DATA_FIELDS}
    fields = ["name"] if there["name"] != here["name"] else sorted((there | here).keys() - paths)
    return [
        f"{field} is {there.get(field)!r} there and {here.get(field)!r} here"
        for field in fields
        if there.get(field) != here.get(field) and not is_common(field)
    ]


def _json_line(record: Mapping[str, float]) -> str:
    """JSON has no NaN or infinity."""
    return json.dumps({k: v if math.isfinite(v) else None for k, v in record.items()}) + "\n"
