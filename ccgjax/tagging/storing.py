"""A `Labeller` as JSON values and named arrays."""

from __future__ import annotations

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from ccgjax.tagging.annotation import Annotator
from ccgjax.tagging.architectures import ARCHITECTURES
from ccgjax.tagging.labeller import Labeller

_FLAX_FIELDS = ("parent", "name")


def store_labeller(labeller: Labeller, name: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The arrays' names start with `name`, so that one model can hold several labellers."""
    network = labeller.network
    fields = [field.name for field in dataclasses.fields(network)]
    featuriser, tables = labeller.featuriser.store()
    description = {
        "architecture": next(n for n, a in ARCHITECTURES.items() if a.network is type(network)),
        "network": {f: getattr(network, f) for f in fields if f not in _FLAX_FIELDS},
        "featuriser": featuriser,
        "labels": list(labeller.labels),
    }
    if labeller.preferences:
        description["preferences"] = labeller.preferences
    if labeller.annotator:
        description["annotator"] = labeller.annotator.store()
    arrays = {"featuriser": tables, "fixed": labeller.fixed, "parameters": labeller.parameters}
    return description, jax.tree.map(np.asarray, flatten_dict({name: arrays}, sep="/"))


def restore_labeller(
    description: dict[str, Any], arrays: dict[str, np.ndarray], name: str
) -> Labeller:
    architecture = ARCHITECTURES[description["architecture"]]
    own = unflatten_dict(arrays, sep="/")[name]
    fields = dict(description["network"])
    if "annotations" in fields:  # JSON has no tuples, and a network has to be hashable
        fields["annotations"] = tuple(fields["annotations"])
    return Labeller(
        architecture.featuriser(**description["featuriser"], **own.get("featuriser", {})),
        tuple(description["labels"]),
        architecture.network(**fields),
        jax.tree.map(jnp.asarray, own["fixed"]),
        jax.tree.map(jnp.asarray, own["parameters"]),
        description.get("preferences"),
        Annotator(**description["annotator"]) if "annotator" in description else None,
    )
