"""From a config's `model` fields to an untrained `Labeller`, and from any to JSON and arrays."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.tagging import own
from ccgjax.tagging.annotation import Annotator
from ccgjax.tagging.crf import Crf, TemplateFeatures, crf_tables
from ccgjax.tagging.encoder import POSITIONS, TOKENS, Encoder, convert
from ccgjax.tagging.features import SPELLINGS, Featuriser, WordFeatures, read_embeddings
from ccgjax.tagging.labeller import Labeller, number_labels
from ccgjax.tagging.network import Network, Parameters
from ccgjax.tagging.neural import BiLstm, Elman, FeedForward
from ccgjax.tagging.pretrained import PieceFeatures, read_encoder

# The five-word window of words and POS tags, with bigrams and skip-bigrams of each.
_WINDOW = range(-2, 3)
SUPERTAG_TEMPLATES = (
    *(f"{name}:{at}" for name in ("word", "pos") for at in _WINDOW),
    *(f"{name}:{at} {name}:{at + 1}" for name in ("word", "pos") for at in _WINDOW[:-1]),
    *(f"pos:{at} pos:{at + 2}" for at in _WINDOW[:-2]),
    *(f"pos:{at} pos:{at + 1} pos:{at + 2}" for at in _WINDOW[:-2]),
    *(f"word:0 pos:{at}" for at in (-1, 0, 1)),
    "word:-1 word:1",
    "suffix3:0",
    "shape:0",
)
LEAST_FEATURE_COUNT = 2
WINDOW_SPELLINGS = ("capitalisation", "suffix2")
BILSTM_SPELLINGS = tuple(name for name in SPELLINGS if name not in ("word", "capitalisation"))


class Examples(NamedTuple):
    sentences: Sequence[Sentence]
    targets: Int[np.ndarray, "words"]
    labels: int


class Parts(NamedTuple):
    featuriser: Featuriser
    fields: dict[str, Any]  # of the network, but for `labels`
    fixed: dict[str, np.ndarray]
    parameters: Parameters


class Architecture(NamedTuple):
    network: type[Network]
    featuriser: Callable[..., Featuriser]
    parts: Callable[[Mapping[str, Any], Examples], Parts]


def build(
    model: Mapping[str, Any],
    sentences: Sequence[Sentence],
    labels: Sequence[Sequence[object]],
    cutoff: float = 0.0,
) -> Labeller:
    """Keeps the labels that at least the share `cutoff` of words have, most frequent first."""
    counts = Counter(str(label) for line in labels for label in line if label is not None)
    least = min(cutoff * counts.total(), max(counts.values()))
    kept = tuple(sorted((c for c in counts if counts[c] >= least), key=lambda c: (-counts[c], c)))
    architecture = ARCHITECTURES[model["architecture"] if own.current() is None else "own"]
    parts = architecture.parts(model, Examples(sentences, number_labels(labels, kept), len(kept)))
    prior = np.log([counts[label] / counts.total() for label in kept], dtype=np.float32)
    fixed = jax.tree.map(jnp.asarray, parts.fixed | {"log_prior": prior})
    fields: dict[str, Any] = parts.fields | {"labels": len(kept)}
    if model.get("head_size") and any(sentence.derivation for sentence in sentences):
        fields["head_size"] = model["head_size"]
    annotator = Annotator.from_sentences(sentences) if model.get("relation_size") else None
    if annotator:
        fields |= {"annotations": annotator.sizes, "relation_size": model["relation_size"]}
    network = architecture.network(**fields)
    return Labeller(parts.featuriser, kept, network, fixed, parts.parameters, annotator=annotator)


def _crf(model: Mapping[str, Any], examples: Examples) -> Parts:
    featuriser = TemplateFeatures.from_sentences(
        examples.sentences,
        model.get("templates", SUPERTAG_TEMPLATES),
        LEAST_FEATURE_COUNT,
        model["dictionary_count"],
    )
    tables = crf_tables(featuriser, *examples)
    shared_rows = int(tables["shared_row"].max()) + 1
    fields = {"shared_rows": shared_rows, "beam": model["beam"], "dropout": model["dropout"]}
    return Parts(featuriser, fields, tables, {})


def _words(model: Mapping[str, Any], examples: Examples) -> Parts:
    sizes = "word_size", "spelling_size", "hidden_size", "layers", "dropout", "word_dropout"
    fields = {name: model[name] for name in (*sizes, "quick_gradient") if name in model}
    pretrained: list[str] = []
    fixed = {}
    if model.get("embeddings"):
        pretrained, vectors = read_embeddings(model["embeddings"])
        fixed["pretrained"] = np.pad(vectors, ((1, 0), (0, 0)))
        if not model.get("project_embeddings"):
            fields["word_size"] = vectors.shape[1]
    spellings = BILSTM_SPELLINGS if model["architecture"] == "bilstm" else WINDOW_SPELLINGS
    least = model.get("least_count", 1)
    featuriser = WordFeatures.from_sentences(examples.sentences, spellings, pretrained, least)
    fields |= {"word_rows": featuriser.word_rows, "spelling_rows": featuriser.spelling_rows}
    return Parts(featuriser, fields, fixed, {})


def _own(model: Mapping[str, Any], examples: Examples) -> Parts:
    featuriser, fields, fixed, parameters = _words(model, examples)
    fields = {name: fields[name] for name in fields.keys() - {"layers", "quick_gradient"}}
    fields["body"] = own.current()
    return Parts(own.RowFeatures(**featuriser.store()[0]), fields, fixed, parameters)


def _encoder(model: Mapping[str, Any], _: Examples) -> Parts:
    try:
        files = read_encoder(model["encoder"])
        fields, fixed, parameters = convert(files)
        featuriser = PieceFeatures(files.tokeniser, len(fixed[POSITIONS]))
        if featuriser.pieces > len(fixed[TOKENS]):
            raise InputError("its tokeniser has more pieces than its table of embeddings")
    except InputError as error:
        raise InputError(error.cause, error.place or model["encoder"]) from error
    fields |= {"dropout": model["dropout"], "frozen_layers": model.get("frozen_layers", 0)}
    if fields["frozen_layers"] >= fields["layers"]:
        cause = f"must be less than the encoder's {fields['layers']} layers"
        raise InputError(cause, "--config.model.frozen_layers")
    return Parts(featuriser, fields, fixed, parameters)


ARCHITECTURES = {
    "crf": Architecture(Crf, TemplateFeatures, _crf),
    "feed_forward": Architecture(FeedForward, WordFeatures, _words),
    "rnn": Architecture(Elman, WordFeatures, _words),
    "bilstm": Architecture(BiLstm, WordFeatures, _words),
    "encoder": Architecture(Encoder, PieceFeatures, _encoder),
    "own": Architecture(own.OwnNetwork, own.RowFeatures, _own),
}


_FLAX_FIELDS = ("parent", "name")


def store_labeller(labeller: Labeller, name: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The arrays' names start with `name`, so that one model can hold several labellers."""
    network = labeller.network
    fields = [field.name for field in dataclasses.fields(network)]
    featuriser, tables = labeller.featuriser.store()
    description: dict[str, Any] = {
        "architecture": next(n for n, a in ARCHITECTURES.items() if a.network is type(network)),
        "network": {f: getattr(network, f) for f in fields if f not in _FLAX_FIELDS},
        "featuriser": featuriser,
        "labels": list(labeller.labels),
    }
    if isinstance(network, own.OwnNetwork):
        description["network"]["body"] = own.describe(network.body)
    if labeller.preferences:
        description["preferences"] = labeller.preferences
    if labeller.annotator:
        description["annotator"] = labeller.annotator.store()
    arrays = {"featuriser": tables, "fixed": labeller.fixed, "parameters": labeller.parameters}
    return description, jax.tree.map(np.asarray, flatten_dict({name: arrays}, sep="/"))


def _given_module(described: str) -> object:
    if (module := own.current()) is None:
        hint = "open it in Python, with ccgjax.load(folder, network=...)"
        raise InputError(f"holds the weights of a user's own module, {described}; {hint}")
    if (given := own.describe(module)) != described:
        raise InputError(f"holds the weights of {described}, and the network given is {given}")
    return module


def restore_labeller(
    description: dict[str, Any], arrays: dict[str, np.ndarray], name: str
) -> Labeller:
    architecture = ARCHITECTURES[description["architecture"]]
    stored = unflatten_dict(arrays, sep="/")[name]
    fields = dict(description["network"])
    if "annotations" in fields:  # JSON has no tuples, and a network has to be hashable
        fields["annotations"] = tuple(fields["annotations"])
    if "body" in fields:
        fields["body"] = _given_module(fields["body"])
    return Labeller(
        architecture.featuriser(**description["featuriser"], **stored.get("featuriser", {})),
        tuple(description["labels"]),
        architecture.network(**fields),
        jax.tree.map(jnp.asarray, stored["fixed"]),
        jax.tree.map(jnp.asarray, stored["parameters"]),
        description.get("preferences"),
        Annotator(**description["annotator"]) if "annotator" in description else None,
    )
