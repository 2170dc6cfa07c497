"""The models that label raw text: several in tri-training, and one in distillation."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ccgjax.errors import InputError
from ccgjax.models.interface import Model
from ccgjax.run.configs import config_names, flattened, load_config
from ccgjax.run.messages import note
from ccgjax.run.storage import load_model

if TYPE_CHECKING:
    from ml_collections import ConfigDict

_FIELD = "--config.tri_training.teachers"
_SHARED_FIELDS = ("data.labelled", "data.dev", "data.holdout")


def plan_teachers(config: ConfigDict) -> list[ConfigDict | Model]:
    """A config for each teacher that has yet to be trained, and a model for each workdir."""
    if not (config.data.get("raw") and config.data.get("labelled")):
        return []
    if "distillation" in config:
        return [_soft_teacher(config)]
    if "tri_training" not in config:
        return []
    names = [name.strip() for name in config.tri_training.teachers.split(",") if name.strip()]
    if len(names) < 2:
        raise InputError("needs two or more config names or workdirs, comma-separated", _FIELD)
    return [_teacher(config, name, number) for number, name in enumerate(names, 1)]


def trained_teachers(
    plan: list[ConfigDict | Model], folder: Path, train: Callable[[ConfigDict, Path], object]
) -> list[Model]:
    """Each teacher is a run of its own under `folder`, so it is checkpointed and resumed too."""
    models = []
    for number, teacher in enumerate(plan, 1):
        if not hasattr(teacher, "tag"):
            note(f"Teacher {number} of {len(plan)}.")
            train(teacher, folder / str(number))
            teacher = load_model(folder / str(number))
        models.append(teacher)
    return models


def _soft_teacher(student: ConfigDict) -> ConfigDict | Model:
    name, place = student.distillation.teacher, "--config.distillation.teacher"
    if name not in config_names():
        if hasattr(teacher := _stored(name, place), "log_probabilities"):
            return teacher
    elif load_config(name).learner == "taggers":
        fields = {field: flattened(student)[field] for field in (*_SHARED_FIELDS, "seed")}
        return load_config(name, fields | {"steps": student.distillation.teacher_steps})
    raise InputError(f"{name!r} is not one of the supervised supertaggers", place)


def _stored(name: str, place: str) -> Model:
    folder = Path(name).expanduser()
    if not name or not folder.exists():
        raise InputError(f"{name!r} is neither a config name nor a workdir", place)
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
