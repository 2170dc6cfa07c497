"""Checkpoints: Orbax keeps the state's arrays, and a manifest beside them the rest.

A checkpoint is written under another name and renamed when whole, so a kill leaves either all of
it or none.
"""

import asyncio
import errno
import hashlib
import io
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as ocp

from ccgjax.errors import InputError
from ccgjax.run.files import PARTIAL, NewerFormatError, read_json, write_json, writing
from ccgjax.runtime.messages import warn

CHECKPOINT_VERSION = 2  # 1 did not name its leaves
KEPT = 2
_MANIFEST, _STATE = "manifest.json", "state"
_KEY = "key:"  # and the name of its generator

Leaves = dict[str, Any]  # by their paths in a state, such as `.trees.start`


class Checkpoint(NamedTuple):
    state: Any
    history: list[dict[str, float]]  # one record for each step done
    seconds: float  # all that the run has taken so far


def save_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    named = _named_leaves(checkpoint.state)
    leaves = named.values()
    arrays = list(map(_as_array, leaves))
    layout = [
        (_kind_of(leaf), a.shape, a.dtype.name) for leaf, a in zip(leaves, arrays, strict=True)
    ]
    content: dict[str, Any] = {"names": list(named), "leaves": layout}
    content |= {"seconds": checkpoint.seconds, "history": checkpoint.history}
    partial, whole = folder / PARTIAL, folder / str(len(checkpoint.history))
    with writing(whole):
        shutil.rmtree(partial, ignore_errors=True)
        try:
            partial.mkdir(parents=True)
            _write_arrays(partial / _STATE, arrays)
            manifest = {"checksum": _checksum(partial, content)} | content
            write_json(partial / _MANIFEST, manifest, CHECKPOINT_VERSION)
            partial.rename(whole)
            for old in _newest_first(folder)[KEPT:]:
                shutil.rmtree(old.rename(partial))
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def latest_checkpoint(
    folder: Path, template: Any, migrate: Callable[[Leaves], Leaves] = dict
) -> Checkpoint | None:
    """The newest sound checkpoint, in the tree structure of `template`.

    `migrate` gives an earlier version's leaves the names that they have now.
    """
    wanted = list(_named_leaves(template))
    for path in _newest_first(folder):
        if content := _sound_content(path):
            leaves = _read_leaves(path / _STATE, content["leaves"])
            named = migrate(dict(zip(_stored_names(content, wanted), leaves, strict=True)))
            if odd := sorted(named.keys() ^ wanted):
                cause = f"holds the state of another version of this learner ({odd[0]} differs)"
                raise InputError(f"{cause}; choose a new --workdir", str(path))
            state = jax.tree.unflatten(jax.tree.structure(template), map(named.get, wanted))
            return Checkpoint(state, content["history"], content["seconds"])
        warn(f"{path} is damaged; going back to the checkpoint before it, or to the start")
        with writing(path):
            shutil.rmtree(path.with_suffix(".damaged"), ignore_errors=True)
            path.rename(path.with_suffix(".damaged"))
    return None


def last_saved_step(folder: Path) -> int:
    return max((int(path.name) for path in _newest_first(folder)), default=0)


def _named_leaves(state: Any) -> Leaves:
    return {jax.tree_util.keystr(path): leaf for path, leaf in jax.tree.leaves_with_path(state)}


def _stored_names(content: dict[str, Any], wanted: list[str]) -> list[str]:
    """Version 1 has only the order of its leaves, which tests/released holds each state to."""
    if "names" in content:
        return content["names"]
    count = len(content["leaves"])
    return wanted if count == len(wanted) else [f"leaf {place}" for place in range(count)]


def _newest_first(folder: Path) -> list[Path]:
    paths = [path for path in folder.glob("*") if path.name.isdecimal()]
    return sorted(paths, key=lambda path: int(path.name), reverse=True)


def _sound_content(path: Path) -> dict[str, Any] | None:
    try:
        content = read_json(path / _MANIFEST, CHECKPOINT_VERSION)
        return content if content.pop("checksum", None) == _checksum(path, content) else None
    except NewerFormatError:
        raise
    except (InputError, OSError):
        return None


def _checksum(path: Path, content: dict[str, Any]) -> str:
    """Of the manifest's content and Orbax's files, which Orbax does not wholly check itself."""
    digest = hashlib.sha256(json.dumps(content).encode())
    # A file manager may add hidden files.
    for part in sorted(filter(Path.is_file, (path / _STATE).rglob("[!.]*"))):
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


class _PatientHandler(ocp.type_handlers.NumpyHandler):
    """Lets every write end before it raises the first one's error.

    Orbax's own closes its event loop at that error. The other writes then report to the closed
    loop, each with a traceback, and go on filling a folder that we are removing.
    """

    async def _background_serialize(self, values: Any, infos: Any, args: Any = None) -> None:
        write = super()._background_serialize
        writes = [write([v], [i], [a]) for v, i, a in zip(values, infos, args, strict=True)]
        for outcome in await asyncio.gather(*writes, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome


@contextmanager
def _checkpointer() -> Iterator[ocp.Checkpointer]:
    """Orbax logs the traceback of each error that it raises, and we report those ourselves."""
    host = jax.process_index()  # every host has the whole state, so one writes it by itself
    alone = ocp.options.MultiprocessingOptions(primary_host=host, active_processes={host})
    log = logging.getLogger("absl")
    level = log.level
    log.setLevel(logging.CRITICAL)
    logging.root.addHandler(guard := logging.NullHandler())  # or absl would set logging up
    try:
        types = ocp.type_handlers.create_type_handler_registry((np.ndarray, _PatientHandler()))
        handler = ocp.PyTreeCheckpointHandler(
            multiprocessing_options=alone, type_handler_registry=types
        )
        with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
            yield checkpointer
    finally:
        logging.root.removeHandler(guard)
        log.setLevel(level)


def _write_arrays(path: Path, arrays: list[np.ndarray]) -> None:
    if not (filled := _filled(arrays)):
        return
    try:
        with _checkpointer() as checkpointer:
            checkpointer.save(path.resolve(), filled)
    except ValueError as error:  # TensorStore's way to pass on an error of the system
        for code in errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS, errno.EIO:
            if os.strerror(code) in str(error):
                raise OSError(code, os.strerror(code)) from error
        raise


def _read_leaves(path: Path, layout: list[Any]) -> list[Any]:
    arrays = [np.empty(shape, dtype) for _, shape, dtype in layout]
    if filled := _filled(arrays):
        with _checkpointer() as checkpointer:
            for index, array in checkpointer.restore(path.resolve(), filled).items():
                arrays[int(index)] = array
    return [_as_leaf(kind, array) for (kind, _, _), array in zip(layout, arrays, strict=True)]


def _filled(arrays: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Orbax refuses empty arrays; the manifest has all that there is to know of those."""
    return {str(index): array for index, array in enumerate(arrays) if array.size}


def _kind_of(leaf: Any) -> str:
    """A leaf is a JAX or NumPy array, a key or a Python number, and comes back as what it was."""
    if not isinstance(leaf, jax.Array):
        return "numpy" if isinstance(leaf, np.ndarray | np.generic) else "python"
    if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
        return f"{_KEY}{jax.random.key_impl(leaf)}"
    return "jax"


def _as_array(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if _kind_of(leaf).startswith(_KEY) else leaf)


def _as_leaf(kind: str, array: np.ndarray) -> Any:
    if kind.startswith(_KEY):
        return jax.random.wrap_key_data(jnp.asarray(array), impl=kind.removeprefix(_KEY))
    if kind == "jax":
        return jnp.asarray(array)
    return np.array(array) if kind == "numpy" else np.asarray(array).item()


def leaves_to_bytes(leaves: Sequence[Any]) -> bytes:
    """For another host."""
    buffer = io.BytesIO()
    np.savez(buffer, *map(_as_array, leaves), kinds=list(map(_kind_of, leaves)), allow_pickle=False)
    return buffer.getvalue()


def leaves_from_bytes(data: bytes) -> list[Any]:
    arrays = np.load(io.BytesIO(data), allow_pickle=False)
    return [_as_leaf(str(kind), arrays[f"arr_{at}"]) for at, kind in enumerate(arrays["kinds"])]
