"""A pretrained encoder's files, from a folder or from the Hugging Face hub."""

from __future__ import annotations

import importlib
import json
import re
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ccgjax.errors import InputError

CONFIG, TOKENISER, WEIGHTS = "config.json", "tokenizer.json", "model.safetensors"
_HUB_NAME = re.compile(r"((?:\w[\w.-]*/)?\w[\w.-]*)(?:@(\w[\w.-]*(?:/\w[\w.-]*)*))?")


class EncoderFiles(NamedTuple):
    config: dict[str, Any]
    tokeniser: dict[str, Any]
    weights: dict[str, np.ndarray]


def encoder_extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"pretrained encoders need {error.name}: install ccgjax with its `encoder` extra"
        ) from error


def read_encoder(name: str) -> EncoderFiles:
    """`name` is a local folder if there is one, and otherwise a model's name on the hub.

    That may end in `@revision`: a branch, a tag or a commit.
    """
    config, tokeniser = (_read_json(_locate(name, file)) for file in (CONFIG, TOKENISER))
    return EncoderFiles(config, tokeniser, _read_weights(_locate(name, WEIGHTS)))


def encoder_paths(name: str) -> list[Path]:
    return [_locate(name, file) for file in (CONFIG, TOKENISER, WEIGHTS)]


def encoder_revision(name: str) -> str:
    """The commit that a name on the hub stands for here. A folder has none."""
    # The hub's cache keeps each commit's files in a folder of that name.
    return "" if Path(name).expanduser().is_dir() else _locate(name, CONFIG).parent.name


def _locate(name: str, file: str) -> Path:
    folder = Path(name).expanduser()
    if name and folder.is_dir():
        if not (folder / file).is_file():
            cause = f"has no {file}; an encoder needs {CONFIG}, {TOKENISER} and {WEIGHTS}"
            raise InputError(cause, name)
        return folder / file
    if folder.exists() or not (match := _HUB_NAME.fullmatch(name)):
        raise InputError("neither a folder nor the name of a model on the hub", name or "''")
    hub, (model, revision) = encoder_extra("huggingface_hub"), match.groups()
    # The cache comes first, so that a run and its resumption read the same weights.
    if isinstance(cached := hub.try_to_load_from_cache(model, file, revision=revision), str):
        return Path(cached)
    try:
        return Path(hub.hf_hub_download(model, file, revision=revision))
    except Exception as error:  # from the hub's client, its HTTP library or the system
        cause = f"no such folder, and the hub gave no {file} ({type(error).__name__})"
        raise InputError(cause, name) from error


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read as JSON: {error}", str(path)) from error
    if not isinstance(content, dict):
        raise InputError("expected a JSON object", str(path))
    return content


def _read_weights(path: Path) -> dict[str, np.ndarray]:
    safetensors = encoder_extra("safetensors")
    try:
        # Through JAX's types, since NumPy alone has no bfloat16.
        with safetensors.safe_open(path, "flax") as file:
            names = file.keys()
            return {name: np.asarray(file.get_tensor(name), np.float32) for name in names}
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"cannot read as safetensors: {error}", str(path)) from error
