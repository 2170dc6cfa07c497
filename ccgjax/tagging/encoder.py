"""A BERT-family encoder with a softmax over categories on top: Devlin et al. (2019)."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Bool, Float

from ccgjax.errors import InputError
from ccgjax.tagging.batches import Batch
from ccgjax.tagging.network import LogProbabilities, Network, Parameters
from ccgjax.tagging.pretrained import CASE, CASES, CONFIG, PIECE, POSITION, WEIGHTS, EncoderFiles

Vectors = Float[Array, "positions size"]

# The stored names of the token and position embeddings.
TOKENS, POSITIONS = "pieces", "places"
ACTIVATIONS = {
    "gelu": lambda values: jax.nn.gelu(values, approximate=False),
    "gelu_new": jax.nn.gelu,
    "relu": jax.nn.relu,
}
# The new output layers have further to move than the pretrained weights, at the same rate.
OUTPUT_GAIN = 4.0
CASE_GAIN = 16.0  # hidden states are that much larger than embeddings before their norm


class Encoder(Network):
    """The token and position embeddings are fixed: they are half or more of the weights.

    A learned vector for capitalisation, zero at first, gives back what an uncased model loses.
    No gradient reaches the lowest `frozen_layers`, so that vector is added above them.
    """

    layers: int
    heads: int
    inner_size: int
    activation: str
    epsilon: float
    dropout: float
    head_size: int = 0
    annotations: tuple[int, ...] = ()
    relation_size: int = 0
    frozen_layers: int = 0

    @nn.compact
    def __call__(self, batch: Batch) -> LogProbabilities:
        features = batch.features.reshape(-1, batch.features.shape[-1])
        token_embeddings, position_embeddings = self.table(TOKENS), self.table(POSITIONS)
        shape = len(CASES), token_embeddings.shape[1]
        cases = jnp.asarray(self.param("cases", nn.initializers.zeros, shape, jnp.float32))
        hidden = token_embeddings[features[:, PIECE]] + position_embeddings[features[:, POSITION]]
        case = cases[features[:, CASE]]
        hidden = self._norm("embedding_norm", hidden if self.frozen_layers else hidden + case)
        visible = batch.segment[:, None, :, None] == batch.segment[:, None, None, :]
        for layer in range(self.layers):
            hidden = self._layer(f"layer{layer}", hidden, visible)
            if layer + 1 == self.frozen_layers:
                hidden = jax.lax.stop_gradient(hidden) + CASE_GAIN * case
        hidden = hidden.reshape(*batch.word.shape, -1)
        self.sow("intermediates", "hidden", hidden)
        hidden = OUTPUT_GAIN * self.drop(hidden, self.dropout)
        self.score_heads(hidden, batch, self.head_size)
        self.annotate(hidden, self.annotations, self.relation_size)
        return self.output(hidden)

    @nn.nowrap
    def _layer(
        self, name: str, hidden: Vectors, visible: Bool[Array, "rows 1 width width"]
    ) -> Vectors:
        rows, _, width, _ = visible.shape
        size = hidden.shape[-1]
        projected = nn.Dense(3 * size, name=f"{name}_attention")(hidden)
        query, key, value = projected.reshape(rows, width, 3, self.heads, -1).transpose(
            2, 0, 3, 1, 4
        )
        affinity = query @ key.swapaxes(-1, -2) * query.shape[-1] ** -0.5
        attended = jax.nn.softmax(jnp.where(visible, affinity, -1e9)) @ value
        mixed = nn.Dense(size, name=f"{name}_mix")(attended.swapaxes(1, 2).reshape(-1, size))
        hidden = self._norm(f"{name}_mix_norm", hidden + self.drop(mixed, self.dropout))
        inner = ACTIVATIONS[self.activation](nn.Dense(self.inner_size, name=f"{name}_up")(hidden))
        outer = nn.Dense(size, name=f"{name}_down")(inner)
        return self._norm(f"{name}_down_norm", hidden + self.drop(outer, self.dropout))

    @nn.nowrap
    def _norm(self, name: str, hidden: Vectors) -> Vectors:
        return nn.LayerNorm(self.epsilon, name=name)(hidden)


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
    """From a Hugging Face checkpoint's names and layout to those of `Encoder`."""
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
    positions = weights.table("position")
    if config["model_type"] in _ROBERTAS:  # they count positions from after the padding piece
        positions = positions[config.get("pad_token_id", 1) + 1 :]
    if config["model_type"] != "distilbert":  # all our text is of the first type
        positions = positions + weights.table("token_type")[0]
    return {TOKENS: weights.table("word"), POSITIONS: positions}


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
