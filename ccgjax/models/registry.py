"""Every learner and kind of model, by the name that configs and stored models give it."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np

from ccgjax.errors import InputError
from ccgjax.models.interface import Model, Recipe, Stored, Supertagger


class Entry(NamedTuple):
    """Two modules, or one twice. Loading a model imports only the second, which may need no JAX."""

    learner: str  # has a `RECIPE`
    model: str  # is a `Kind`


class Kind(Protocol):
    VERSION: int  # of the layout that it stores

    def restore(self, stored: Stored) -> Model: ...


# The names are stored, and never change. A file can only choose among these modules.
REGISTRY = {
    "compact": Entry(".taggers.learner", ".taggers.compact"),
    "hmm": Entry(".hmm.learner", ".hmm.model"),
    "induction": Entry(".induction.learner", ".induction.model"),
    "lexcat": Entry(".lexcat.learner", ".lexcat.model"),
    "loglinear": Entry(".loglinear.learner", ".loglinear.model"),
    "penalty": Entry(".penalty.learner", ".penalty.model"),
    "scm": Entry(".scm.learner", ".scm.model"),
    "scm_best": Entry(".beam_em.learner", ".beam_em.model"),
    "taggers": Entry(".taggers.learner", ".taggers.model"),
}
_NESTED = "tagger/"


def recipe(learner: str) -> Recipe:
    return import_module(REGISTRY[learner].learner, __package__).RECIPE


def kind(name: str) -> Kind:
    if name not in REGISTRY:
        raise InputError(f"holds a model of kind {name!r}, which this ccgjax lacks; upgrade ccgjax")
    return import_module(REGISTRY[name].model, __package__)


def restore(stored: Stored) -> Model:
    return kind(stored.kind).restore(stored)


def store_tagger(tagger: Supertagger) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """For a parser that keeps its supertagger inside itself."""
    stored = tagger.store()
    header = {"kind": stored.kind, "version": stored.version, "description": stored.description}
    return header, {_NESTED + name: array for name, array in stored.arrays.items()}


def restore_tagger(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Supertagger:
    own = {n.removeprefix(_NESTED): a for n, a in arrays.items() if n.startswith(_NESTED)}
    stored = Stored(header["kind"], header["version"], header["description"], own)
    is_known = stored.kind in REGISTRY and stored.version <= kind(stored.kind).VERSION
    if not is_known or (tagger := restore(stored).supertagger()) is None:
        cause = f"holds a {stored.kind!r} tagger that this ccgjax cannot read; upgrade ccgjax"
        raise InputError(cause)
    return tagger
