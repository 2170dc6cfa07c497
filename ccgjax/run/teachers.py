"""What a run builds on besides its data: teachers, a supertagger, word vectors or an encoder."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ml_collections import ConfigDict

from ccgjax.errors import InputError, suggestion
from ccgjax.models.interface import Model
from ccgjax.models.registry import recipe
from ccgjax.run.configs import config_names, flattened, load_config
from ccgjax.run.storage import DESCRIPTION, load_model
from ccgjax.runtime.messages import note, warn
from ccgjax.tagging import own
from ccgjax.tagging.pretrained import encoder_paths

if TYPE_CHECKING:
    from ml_collections import ConfigDict


NETWORK = "network"  # among the hashes, it describes a user's own module
_FIELD, _TAGGER_FIELD = "--config.tri_training.teachers", "--config.tagger"
_SHARED_FIELDS = ("data.labelled", "data.dev", "data.holdout", "data.scheme")


def teacher_names(config: ConfigDict) -> dict[str, list[str]]:
    """Config names and workdirs, under the field that gives them, if the run uses one."""
    if "tagger" in config:
        return {"tagger": [config.tagger]}
    if config.get("teacher"):
        return {"teacher": [config.teacher]}
    if "tri_training" not in config or not config.data.raw or not config.data.labelled:
        return {}
    if "chart" in config and config.chart.raw:  # the raw text is the chart's
        return {}
    names = map(str.strip, config.tri_training.teachers.split(","))
    return {"tri_training.teachers": list(filter(None, names))}


def is_config_name(field: str, name: str) -> bool:
    """Otherwise it is a workdir, as `teacher` always is."""
    return field != "teacher" and name in config_names()


def plan_teachers(config: ConfigDict) -> list[ConfigDict | Model]:
    """A config for each teacher that has yet to be trained, and a model for each workdir."""
    if "tagger" in config:
        return [_tagger(config)]
    if config.get("teacher"):
        return [_stored(config.teacher, "--config.teacher")]
    if (names := teacher_names(config).get("tri_training.teachers")) is None:
        return []
    if len(names) < 2:
        raise InputError("needs two or more config names or workdirs, comma-separated", _FIELD)
    return [_teacher(config, name, number) for number, name in enumerate(names, 1)]


def warn_of_other_schemes(config: ConfigDict) -> None:
    """For a run that converts UD trees: a given model may have learned other categories."""
    for field, names in teacher_names(config).items():
        for name in (name for name in names if not is_config_name(field, name)):
            with suppress(InputError):  # a model may come without its config
                theirs = load_config(Path(name).expanduser() / "config.json").data.scheme
                if theirs != config.data.scheme:
                    warn(
                        f"{field}: {name} was trained with data.scheme {theirs!r}, and this run "
                        f"has {config.data.scheme!r}; if it learned from UD trees, its categories "
                        f"fit only --config.data.scheme={theirs}"
                    )


def trained_teachers(
    plan: list[ConfigDict | Model], folder: Path, train: Callable[[ConfigDict, Path], object]
) -> list[Model]:
    """Each teacher is a run of its own under `folder`, so it is checkpointed and resumed too."""
    models = []
    for number, teacher in enumerate(plan, 1):
        if isinstance(teacher, ConfigDict):
            note(f"Tri-training: teacher {number} of {len(plan)}." if plan[1:] else "The tagger.")
            with own.using(None):  # a user's module is the student's alone
                train(teacher, folder / str(number))
            teacher = load_model(folder / str(number))
        models.append(teacher)
    return models


def _tagger(parser: ConfigDict) -> ConfigDict | Model:
    """A config name is trained on the parser's treebank, for `tagger_steps` epochs if above 0."""
    name, steps = parser.tagger, parser.get("tagger_steps", 0)
    if name not in config_names():
        if tagger := _stored(name, _TAGGER_FIELD).supertagger():
            return tagger
    elif _trains_supertagger(name):
        given = flattened(parser)
        fields = {field: given[field] for field in (*_SHARED_FIELDS, "seed") if field in given}
        return load_config(name, fields | ({"steps": steps} if steps else {}))
    raise InputError(f"{name!r} is not a supervised supertagger", _TAGGER_FIELD)


def _trains_supertagger(name: str) -> bool:
    return recipe(load_config(name).learner).trains_supertagger


def _tagger_names() -> list[str]:
    return [name for name in config_names() if _trains_supertagger(name)]


def _stored(name: str, place: str) -> Model:
    folder = Path(name).expanduser()
    if not name or not folder.exists():
        hint = suggestion(name, _tagger_names())
        raise InputError(f"{name!r} is neither a config name nor a workdir; {hint}", place)
    return load_model(folder)


def _teacher(student: ConfigDict, name: str, number: int) -> ConfigDict | Model:
    if name not in config_names():
        return _stored(name, _FIELD)
    if load_config(name).learner != student.learner:
        raise InputError(f"train {name} first, and give its workdir in place of its name", _FIELD)
    fields = flattened(student)
    if name != student.name:
        fields = {field: fields[field] for field in _SHARED_FIELDS}
    seed = (student.seed + number) % 2**32
    return load_config(name, fields | {"seed": seed, "data.raw": "", "data.eval": ""})


def ingredient_hashes(config: ConfigDict) -> dict[str, str]:
    """By config field. A missing file is left out: whatever needs it will say so."""
    fields, files = flattened(config), {}
    if embeddings := fields.get("model.embeddings"):
        files["model.embeddings"] = [Path(embeddings).expanduser()]
    if fields.get("prior", "auto") not in ("auto", "always", "never"):
        files["prior"] = [Path(fields["prior"]).expanduser()]
    if encoder := fields.get("model.encoder"):
        files["model.encoder"] = encoder_paths(encoder)
    for field, names in teacher_names(config).items():
        # A model's description holds the fingerprint of its arrays.
        if workdirs := [name for name in names if not is_config_name(field, name)]:
            files[field] = [Path(workdir).expanduser() / DESCRIPTION for workdir in workdirs]
    hashes = {f: _hash(paths) for f, paths in files.items() if all(map(Path.is_file, paths))}
    module = own.current()
    return hashes if module is None else hashes | {NETWORK: own.describe(module)}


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
