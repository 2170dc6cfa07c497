"""What a run reads besides its data: word vectors, an encoder, or trained models."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccgjax.run.configs import flattened
from ccgjax.run.storage import DESCRIPTION
from ccgjax.run.teachers import is_config_name, teacher_names
from ccgjax.tagging.pretrained import encoder_paths

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def ingredient_hashes(config: ConfigDict) -> dict[str, str]:
    """By config field. A missing file is left out: whatever needs it will say so."""
    fields, files = flattened(config), {}
    if embeddings := fields.get("model.embeddings"):
        files["model.embeddings"] = [Path(embeddings).expanduser()]
    if encoder := fields.get("model.encoder"):
        files["model.encoder"] = encoder_paths(encoder)
    for field, names in teacher_names(config).items():
        # A model's description holds the fingerprint of its arrays.
        if workdirs := [name for name in names if not is_config_name(field, name)]:
            files[field] = [Path(workdir).expanduser() / DESCRIPTION for workdir in workdirs]
    return {field: _hash(paths) for field, paths in files.items() if all(map(Path.is_file, paths))}


def without_paths(config: ConfigDict, hashed: Collection[str]) -> dict[str, Any]:
    """The `hashed` ingredients' fields, less what only says where their files are."""
    names = teacher_names(config)
    return {
        field: ",".join(n if is_config_name(field, n) else "PATH" for n in names.get(field, [""]))
        for field in flattened(config).keys() & set(hashed)
    }


def _hash(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
