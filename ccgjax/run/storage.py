"""The final model on disk: JSON and an npz archive, neither of which can run code."""

import hashlib
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ccgjax.errors import InputError
from ccgjax.models import registry
from ccgjax.models.interface import Model, Stored
from ccgjax.run.files import NewerFormatError, read_json, replacing, write_json

MODEL_VERSION = 1
DESCRIPTION, ARRAYS = "model.json", "model.npz"
METRICS = "metrics.json"


def fingerprint(arrays: Mapping[str, np.ndarray]) -> str:
    """SHA-256 of the arrays' names, types, shapes and values, in the order of their names."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        digest.update(f"{name} {array.dtype.name} {array.shape}\n".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def save_model(stored: Stored, folder: Path) -> str:
    """Returns the model's fingerprint."""
    # Not `savez`, which cannot be told to refuse pickles before NumPy 2.2.
    with (
        replacing(folder / ARRAYS) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as npz,
    ):
        for name, array in stored.arrays.items():
            with npz.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    digest = fingerprint(stored.arrays)
    header = {"kind": stored.kind, "kind_version": stored.version, "fingerprint": digest}
    write_json(folder / DESCRIPTION, header | {"description": stored.description}, MODEL_VERSION)
    return digest


def load_model(folder: Path) -> Model:
    path = folder / DESCRIPTION
    if not path.is_file():
        raise InputError(_why_no_model(folder), str(folder))
    header = read_json(path, MODEL_VERSION)
    kind, version = header.get("kind"), header.get("kind_version")
    if not isinstance(kind, str) or not isinstance(version, int) or "description" not in header:
        raise InputError("not a ccgjax model", str(path))
    try:
        module = registry.kind(kind)
    except InputError as error:
        raise InputError(error.cause, str(path)) from None
    if version > module.VERSION:
        raise NewerFormatError(version, module.VERSION, path)
    arrays = checked_arrays(folder, header)
    try:
        return module.restore(Stored(kind, version, header["description"], arrays))
    except InputError as error:
        raise InputError(error.cause, error.place or str(path)) from error
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"damaged ({type(error).__name__}: {error})", str(path)) from error


def checked_arrays(folder: Path, header: Mapping[str, object]) -> dict[str, np.ndarray]:
    arrays = _read_arrays(folder / ARRAYS)
    if fingerprint(arrays) != header.get("fingerprint"):
        raise InputError(f"damaged, or not the arrays of {DESCRIPTION}", str(folder / ARRAYS))
    return arrays


def stored_fingerprint(folder: Path) -> str:
    """Of the arrays themselves, whatever the files beside them say."""
    if not (folder / DESCRIPTION).is_file():
        raise InputError(_why_no_model(folder), str(folder))
    return fingerprint(_read_arrays(folder / ARRAYS))


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            # Under NumPy 2.0 and 2.1, ccgjax 0.1.0 stored that argument as if it were an array.
            return {name: archive[name] for name in archive if name != "allow_pickle"}
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", str(path)) from error
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"damaged: {error}", str(path)) from error


def _why_no_model(folder: Path) -> str:
    if not folder.exists():
        return "no such folder"
    if (folder / "checkpoints").is_dir():
        return "training has not finished; run the same `ccgjax train` command to resume it"
    return "holds no model; give the workdir of a finished `ccgjax train`"
