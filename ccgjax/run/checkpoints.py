"""Checkpoints: Orbax keeps the state's arrays, and a manifest beside them the rest.

A checkpoint is written under another name and renamed when whole, so a kill leaves either all of
it or none.
"""

import errno
import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as ocp

from ccgjax.errors import InputError
from ccgjax.run.files import PARTIAL, NewerFormatError, read_json, write_json, writing
from ccgjax.run.messages import warn
from ccgjax.run.storage import fingerprint

CHECKPOINT_VERSION = 1
KEPT = 2
_MANIFEST, _STATE = "manifest.json", "state"
_KEY = "key:"  # and the name of its generator


class Checkpoint(NamedTuple):
    state: Any
    history: list[dict[str, float]]  # one record for each step done
    seconds: float  # all that the run has taken so far


def save_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    leaves = jax.tree.leaves(checkpoint.state)
    arrays = {str(index): _as_array(leaf) for index, leaf in enumerate(leaves)}
    manifest = {
        "fingerprint": fingerprint(arrays),
        "leaves": [
            [_kind(leaf), array.shape, array.dtype.name]
            for leaf, array in zip(leaves, arrays.values(), strict=True)
        ],
        "seconds": checkpoint.seconds,
        "history": checkpoint.history,
    }
    partial, whole = folder / PARTIAL, folder / str(len(checkpoint.history))
    with writing(whole):
        shutil.rmtree(partial, ignore_errors=True)
        try:
            partial.mkdir(parents=True)
            _write_arrays(partial / _STATE, arrays)
            write_json(partial / _MANIFEST, manifest, CHECKPOINT_VERSION)
            partial.rename(whole)
            for old in saved_checkpoints(folder)[KEPT:]:
                shutil.rmtree(old.rename(partial))
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def latest_checkpoint(folder: Path, template: Any) -> Checkpoint | None:
    """The newest sound checkpoint, in the tree structure of `template`."""
    for path in saved_checkpoints(folder):
        try:
            leaves, manifest = _read(path)
            history, seconds = manifest["history"], manifest["seconds"]
        except (NewerFormatError, MemoryError):
            raise
        except Exception:  # Orbax and TensorStore report damage by many types of error.
            warn(f"{path} is damaged; going back to the checkpoint before it, or to the start")
            with writing(path):
                shutil.rmtree(path.with_suffix(".damaged"), ignore_errors=True)
                path.rename(path.with_suffix(".damaged"))
            continue
        structure: Any = jax.tree.structure(template)
        if structure.num_leaves != len(leaves):
            cause = "holds the state of another version of this learner; choose a new --workdir"
            raise InputError(cause, str(path))
        return Checkpoint(structure.unflatten(leaves), history, seconds)
    return None


def saved_checkpoints(folder: Path) -> list[Path]:
    """Newest first."""
    paths = [path for path in folder.glob("*") if path.name.isdecimal()]
    return sorted(paths, key=lambda path: int(path.name), reverse=True)


def _write_arrays(path: Path, arrays: dict[str, np.ndarray]) -> None:
    # Orbax refuses empty arrays; the manifest has all that there is to know of those.
    filled = {name: array for name, array in arrays.items() if array.size}
    if not filled:
        return
    try:
        with ocp.PyTreeCheckpointer() as checkpointer:
            checkpointer.save(path.resolve(), filled)
    except ValueError as error:  # TensorStore's way to pass on an error of the system
        for code in errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS, errno.EIO:
            if os.strerror(code) in str(error):
                raise OSError(code, os.strerror(code)) from error
        raise


def _read(path: Path) -> tuple[list[Any], dict[str, Any]]:
    manifest = read_json(path / _MANIFEST, CHECKPOINT_VERSION)
    arrays = {
        str(index): np.empty(shape, dtype)
        for index, (_, shape, dtype) in enumerate(manifest["leaves"])
    }
    if filled := {name: array for name, array in arrays.items() if array.size}:
        with ocp.PyTreeCheckpointer() as checkpointer:
            arrays |= checkpointer.restore((path / _STATE).resolve(), filled)
    if fingerprint(arrays) != manifest["fingerprint"]:
        raise ValueError("the arrays have changed")
    kinds = [kind for kind, _, _ in manifest["leaves"]]
    return list(map(_as_leaf, kinds, arrays.values())), manifest


def _kind(leaf: Any) -> str:
    if not isinstance(leaf, jax.Array):
        return "numpy" if isinstance(leaf, np.ndarray | np.generic) else "python"
    if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
        return f"{_KEY}{jax.random.key_impl(leaf)}"
    return "jax"


def _as_array(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if _kind(leaf).startswith(_KEY) else leaf)


def _as_leaf(kind: str, array: np.ndarray) -> Any:
    if kind.startswith(_KEY):
        return jax.random.wrap_key_data(array, impl=kind.removeprefix(_KEY))
    if kind == "jax":
        return jnp.asarray(array)
    return np.array(array) if kind == "numpy" else np.asarray(array).item()
