"""Files that are written whole or not at all, and versioned JSON."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ccgjax.errors import InputError

PARTIAL = ".partial"
VERSION_KEY = "format_version"


class NewerFormatError(InputError):
    def __init__(self, found: int, known: int, path: Path) -> None:
        cause = f"has format version {found}, and this ccgjax reads up to {known}; upgrade ccgjax"
        super().__init__(cause, str(path))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a full disk, or any other failure to write, into one line."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror or error}", str(path)) from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    partial = path.with_name(path.name + PARTIAL)
    with writing(path):
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        # A file name that is not UTF-8 comes to us with lone surrogates.
        file.write(text.encode(errors="backslashreplace"))


def write_json(path: Path, values: Mapping[str, Any], version: int | None = None) -> None:
    header = {} if version is None else {VERSION_KEY: version}
    write_text(path, json.dumps({**header, **values}, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path, version: int | None = None) -> dict[str, Any]:
    """A JSON object, without its format version, which may be at most `version`."""
    try:
        values = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", str(path)) from error
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", f"{path}:{error.lineno}") from error
    except (ValueError, RecursionError) as error:
        raise InputError("not valid JSON", str(path)) from error
    if not isinstance(values, dict):
        raise InputError("not a JSON object", str(path))
    found = values.pop(VERSION_KEY, 1)
    if not isinstance(found, int):
        raise InputError(f"{VERSION_KEY} is not a whole number", str(path))
    if version is not None and found > version:
        raise NewerFormatError(found, version, path)
    return values
