"""Every learner and kind of model, by the name that configs and stored models give it."""

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ccgjax.errors import InputError
from ccgjax.models.interface import Model, Stored

LEARNERS = {
    "compact": "ccgjax.models.taggers.compact_learner",
    "hmm": "ccgjax.models.hmm.learner",
    "induction": "ccgjax.models.induction.learner",
    "lexcat": "ccgjax.models.lexcat.learner",
    "loglinear": "ccgjax.models.loglinear.learner",
    "penalty": "ccgjax.models.penalty.learner",
    "scm": "ccgjax.models.scm.learner",
    "scm_best": "ccgjax.models.beam_em.learner",
    "taggers": "ccgjax.models.taggers.learner",
}
# Each module has `restore` and the `VERSION` of its layout. A file can only choose among these.
KINDS = {
    "compact": "ccgjax.models.taggers.compact",
    "hmm": "ccgjax.models.hmm.model",
    "induction": "ccgjax.models.induction.model",
    "lexcat": "ccgjax.models.lexcat.model",
    "loglinear": "ccgjax.models.loglinear.model",
    "penalty": "ccgjax.models.penalty.model",
    "scm": "ccgjax.models.scm.model",
    "scm_best": "ccgjax.models.beam_em.model",
    "taggers": "ccgjax.models.taggers.model",
}

TAGGER_KINDS = ("taggers", "compact", "hmm")
_PREFIX = "tagger/"


def store_tagger(tagger: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    stored = tagger.store()
    header = {"kind": stored.kind, "version": stored.version, "description": stored.description}
    return header, {_PREFIX + name: array for name, array in stored.arrays.items()}


def restore_tagger(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Any:
    kind, version = header["kind"], header["version"]
    module = kind in TAGGER_KINDS and importlib.import_module(KINDS[kind])
    if not module or version > module.VERSION:
        raise InputError(f"holds a {kind!r} tagger that this ccgjax cannot read; upgrade ccgjax")
    own = {n.removeprefix(_PREFIX): a for n, a in arrays.items() if n.startswith(_PREFIX)}
    return module.restore(Stored(kind, version, header["description"], own))
