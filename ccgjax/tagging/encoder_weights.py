"""From a Hugging Face checkpoint's names and layout to those of `Encoder`."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from ccgjax.errors import InputError
from ccgjax.tagging.encoder import ACTIVATIONS
from ccgjax.tagging.network import Parameters
from ccgjax.tagging.pretrained import CONFIG, WEIGHTS, EncoderFiles

_ROBERTAS = ("roberta", "xlm-roberta", "camembert")
FAMILIES = ("bert", "distilbert", *_ROBERTAS)
_DISTILBERT_FIELDS = {
    "n_layers": "num_hidden_layers",
    "n_heads": "num_attention_heads",
    "dim": "hidden_size",
    "hidden_dim": "intermediate_size",
    "activation": "hidden_act",
}
# Other spellings of BERT's names: a task model's prefix, TensorFlow's, and DistilBERT's.
_RENAMINGS = (
    (r"^(bert|distilbert|roberta)\.", ""),
    (r"\.gamma$", ".weight"),
    (r"\.beta$", ".bias"),
    (r"^transformer\.", "encoder."),
    ("q_lin", "self.query"),
    ("k_lin", "self.key"),
    ("v_lin", "self.value"),
    ("out_lin", "output.dense"),
    ("sa_layer_norm", "attention.output.LayerNorm"),
    (r"ffn\.lin1", "intermediate.dense"),
    (r"ffn\.lin2", "output.dense"),
    ("output_layer_norm", "output.LayerNorm"),
)


class Pretrained(NamedTuple):
    fields: dict[str, Any]  # of `Encoder`
    fixed: dict[str, np.ndarray]
    parameters: Parameters


def convert(files: EncoderFiles) -> Pretrained:
    config = {_DISTILBERT_FIELDS.get(name, name): value for name, value in files.config.items()}
    config = {"hidden_act": "gelu", "position_embedding_type": "absolute"} | config
    supported = {
        "model_type": FAMILIES,
        "hidden_act": tuple(ACTIVATIONS),
        "position_embedding_type": ("absolute",),
    }
    for field, values in supported.items():
        if config.get(field) not in values:
            known = ", ".join(values)
            raise InputError(f"{CONFIG} has {field} {config.get(field)!r}; supported: {known}")
    for field in "num_hidden_layers", "num_attention_heads", "hidden_size", "intermediate_size":
        if not isinstance(config.get(field), int) or config[field] < 1:
            raise InputError(f"{CONFIG} needs a positive whole number for {field}")
    if config["hidden_size"] % config["num_attention_heads"]:
        raise InputError(f"in {CONFIG}, num_attention_heads does not divide hidden_size")
    fields = {
        "layers": config["num_hidden_layers"],
        "heads": config["num_attention_heads"],
        "inner_size": config["intermediate_size"],
        "activation": config["hidden_act"],
        "epsilon": config.get("layer_norm_eps", 1e-12),
    }
    weights = _Weights(files.weights, config["hidden_size"])
    return Pretrained(fields, _tables(weights, config), _parameters(weights, fields))


class _Weights:
    def __init__(self, arrays: dict[str, np.ndarray], size: int) -> None:
        self.arrays = {_bert_name(name): array for name, array in arrays.items()}
        self.size = size

    def take(self, name: str, *shape: int | None) -> np.ndarray:
        if name not in self.arrays:
            raise InputError(f"{WEIGHTS} lacks {name}")
        array = self.arrays[name]
        if array.ndim != len(shape) or any(
            wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
        ):
            raise InputError(f"{name} in {WEIGHTS} has shape {array.shape}, unlike {CONFIG}")
        return array

    def table(self, name: str) -> np.ndarray:
        return self.take(f"embeddings.{name}_embeddings.weight", None, self.size)

    def dense(self, names: list[str], inputs: int, outputs: int) -> Parameters:
        """Several layers with one input become one wider layer."""
        kernels = [self.take(f"{name}.weight", outputs, inputs).T for name in names]
        biases = [self.take(f"{name}.bias", outputs) for name in names]
        return {"kernel": np.concatenate(kernels, 1), "bias": np.concatenate(biases)}

    def norm(self, name: str) -> Parameters:
        scale, bias = (self.take(f"{name}.LayerNorm.{p}", self.size) for p in ("weight", "bias"))
        return {"scale": scale, "bias": bias}


def _bert_name(name: str) -> str:
    for pattern, replacement in _RENAMINGS:
        name = re.sub(pattern, replacement, name)
    return name


def _tables(weights: _Weights, config: dict[str, Any]) -> dict[str, np.ndarray]:
    places = weights.table("position")
    if config["model_type"] in _ROBERTAS:  # they count places from after the padding piece
        places = places[config.get("pad_token_id", 1) + 1 :]
    if config["model_type"] != "distilbert":  # all our text is of the first type
        places = places + weights.table("token_type")[0]
    return {"pieces": weights.table("word"), "places": places}


def _parameters(weights: _Weights, fields: dict[str, Any]) -> Parameters:
    size, inner = weights.size, fields["inner_size"]
    parameters = {"embedding_norm": weights.norm("embeddings")}
    for layer in range(fields["layers"]):
        theirs, ours = f"encoder.layer.{layer}", f"layer{layer}"
        attention = [f"{theirs}.attention.self.{part}" for part in ("query", "key", "value")]
        parameters |= {
            f"{ours}_attention": weights.dense(attention, size, size),
            f"{ours}_mix": weights.dense([f"{theirs}.attention.output.dense"], size, size),
            f"{ours}_mix_norm": weights.norm(f"{theirs}.attention.output"),
            f"{ours}_up": weights.dense([f"{theirs}.intermediate.dense"], size, inner),
            f"{ours}_down": weights.dense([f"{theirs}.output.dense"], inner, size),
            f"{ours}_down_norm": weights.norm(f"{theirs}.output"),
        }
    return parameters
