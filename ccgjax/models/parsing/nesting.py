"""A tagger stored inside the parser that uses it."""

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ccgjax.errors import InputError
from ccgjax.models.interface import Model, Stored

TAGGER_KINDS = ("taggers", "compact", "hmm")
_PREFIX = "tagger/"


def store_tagger(tagger: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    stored = tagger.store()
    header = {"kind": stored.kind, "version": stored.version, "description": stored.description}
    return header, {_PREFIX + name: array for name, array in stored.arrays.items()}


def restore_tagger(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Any:
    kind, version = header["kind"], header["version"]
    module = kind in TAGGER_KINDS and importlib.import_module(f"ccgjax.models.{kind}.model")
    if not module or version > module.VERSION:
        raise InputError(f"holds a {kind!r} tagger that this ccgjax cannot read; upgrade ccgjax")
    own = {n.removeprefix(_PREFIX): a for n, a in arrays.items() if n.startswith(_PREFIX)}
    return module.restore(Stored(kind, version, header["description"], own))
