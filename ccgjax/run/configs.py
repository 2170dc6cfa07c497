"""Configs, by name or from a file, with typed overrides."""

from __future__ import annotations

import ast
import math
import runpy
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccgjax.errors import InputError, suggestion
from ccgjax.fields import COMMON, Field, defaults, describe
from ccgjax.run.files import read_json

if TYPE_CHECKING:
    from ml_collections import ConfigDict

CONFIG_VERSION = 1

_PACKAGE = Path(__file__).resolve().parents[1]
# The wheel carries the checkout's configs/ inside the package.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

_FIXED = ("name", "learner")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def config_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("[!_]*.py"))


def config_summary(name: str) -> str:
    """The first line of a config's docstring, read without running it."""
    docstring = ast.get_docstring(ast.parse((FOLDER / f"{name}.py").read_bytes())) or ""
    return docstring.partition("\n")[0]


def load_config(name_or_file: str | Path, overrides: Mapping[str, Any] | None = None) -> ConfigDict:
    """A bundled config, or a Python or JSON file laid over the bundled config that it names.

    `overrides` maps dotted fields to values, which may be text as typed on a command line.
    """
    source = str(name_or_file)
    places: dict[str, str] = {}
    if source in config_names():
        config = _bundled(source)
    elif Path(source).is_file():
        config, places = _from_file(Path(source))
    elif Path(source).suffix or len(Path(source).parts) > 1:
        raise InputError("no such config file", source)
    else:
        raise _unknown_config(source, "--config")
    for field, value in (overrides or {}).items():
        _assign(config, field, value, f"--config.{field}")
        places.pop(field, None)
    check_config(config, places)
    return config


def check_config(config: ConfigDict, places: Mapping[str, str] | None = None) -> None:
    """Refuses a value out of its field's range. `places` say where values came from, if no flag."""
    values = flattened(config)
    for name, field in config_fields(config.name).items():
        if name in values:
            field.check(values[name], (places or {}).get(name, f"--config.{name}"))


def config_fields(name: str) -> dict[str, Field]:
    """The fields of a bundled config, in its file's order. The file may describe few or none."""
    file = runpy.run_path(str(FOLDER / f"{name}.py"))
    config = file["get_config"]()
    values = flattened(config)
    if "FIELDS" not in file and config.get("name", name) != name:  # it changes another config
        given = config_fields(config.name)
    else:
        given = file.get("FIELDS", {})
    fields = describe(dict.fromkeys([*given, *values, *COMMON]) | given, file.get("FAMILY", {}))
    for key, field in fields.items():
        field.default = values[key] if key in values else COMMON[key].default
    return {key: field for key, field in fields.items() if key not in _FIXED}


def is_common(field: str) -> bool:
    """Whether it says how a run is carried out, and not which run it is."""
    return field in COMMON


def flattened(config: ConfigDict | Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Values by dotted field."""
    fields = {}
    for key, value in config.items():
        if hasattr(value, "items"):
            fields.update(flattened(value, f"{prefix}{key}."))
        else:
            fields[f"{prefix}{key}"] = value
    return fields


def added_fields(name: str) -> dict[str, Any]:
    """Fields whose default is not how ccgjax behaved before it had them, and the value that is."""
    fields = config_fields(name).items()
    return {key: field.formerly for key, field in fields if field.formerly is not None}


def _bundled(name: str) -> ConfigDict:
    config = runpy.run_path(str(FOLDER / f"{name}.py"))["get_config"]()
    with config.unlocked():
        config.name = name
        config.update(defaults(COMMON))
    return config


def _from_file(path: Path) -> tuple[ConfigDict, dict[str, str]]:
    fields = flattened(_run(path) if path.suffix == ".py" else read_json(path, CONFIG_VERSION))
    name = fields.pop("name", None) or _nearest_config(fields, path)
    if name not in config_names():
        raise _unknown_config(str(name), str(path))
    config = _bundled(name)
    if "learner" in fields:  # a whole config, so what it lacks is newer than it
        fields = added_fields(name) | fields
    places = {field: f"{path}: {field}" for field in fields}
    for field, value in fields.items():
        _assign(config, field, value, places[field])
    return config, places


def _run(path: Path) -> ConfigDict | Mapping[str, Any]:
    try:
        get_config = runpy.run_path(str(path)).get("get_config")
        config = get_config() if get_config else None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{type(error).__name__}: {error}", f"{path}:{line}") from error
    if config is None or not hasattr(config, "items"):
        raise InputError("needs a get_config() that returns a ConfigDict or a dict", str(path))
    return config


def _nearest_config(fields: Mapping[str, Any], path: Path) -> str:
    """An edited copy of a bundled config has no `name`: take its learner's closest config."""
    agreement = {}
    for name in config_names():
        values = flattened(_bundled(name))
        if values["learner"] == fields.get("learner"):
            shared = fields.keys() & values.keys()
            agreement[name] = len(shared), sum(fields[key] == values[key] for key in shared)
    if not agreement:
        names = ", ".join(config_names())
        raise InputError(f'needs a "name", the config that it changes: one of {names}', str(path))
    return max(agreement, key=agreement.__getitem__)


def _assign(config: ConfigDict, field: str, value: Any, place: str) -> None:
    values = flattened(config)
    if field not in values:
        raise _unknown_field(field, values, place)
    try:
        value = _typed(value, values[field])
    except (ValueError, TypeError, SyntaxError, KeyError, OverflowError) as error:
        wanted = _TYPE_NAMES.get(type(values[field]), f"a value like {values[field]!r}")
        raise InputError(f"expected {wanted}, got {value!r}", place) from error
    if field in _FIXED and value != values[field]:
        raise InputError("cannot be changed; choose another config with --config", place)
    config.update_from_flattened_dict({field: value})


def _typed(value: Any, default: Any) -> Any:
    """`value` in the type of `default`."""
    if isinstance(default, bool):
        return _TRUTH[str(value).lower()]
    if isinstance(default, int | float):
        number = float(str(value))
        if not math.isfinite(number) or (isinstance(default, int) and not number.is_integer()):
            raise ValueError(value)
        return type(default)(number)
    if isinstance(default, tuple | list):
        if isinstance(value, str):
            value = [item.strip(" '\"") for item in value.strip("()[]").split(",") if item.strip()]
        return type(default)(_typed(item, default[0]) if default else item for item in value)
    if isinstance(default, str):
        if not isinstance(value, str | Path):
            raise TypeError(value)
        return str(value)
    return ast.literal_eval(value) if isinstance(value, str) else value


def _unknown_config(name: str, place: str) -> InputError:
    return InputError(f"no config named {name!r}; {suggestion(name, config_names())}", place)


def _unknown_field(field: str, values: Mapping[str, Any], place: str) -> InputError:
    members = [known for known in values if known.startswith(f"{field}.")]
    if members:
        return InputError(f"is a group of fields: {', '.join(members)}", place)
    known = [known for known in values if known not in _FIXED]
    return InputError(f"{values['name']} has no such field; {suggestion(field, known)}", place)
