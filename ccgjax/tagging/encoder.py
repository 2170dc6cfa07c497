"""A BERT-family encoder with a softmax over categories on top: Devlin et al. (2019)."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Bool, Float

from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features.pieces import CASE, CASES, PIECE, PLACE
from ccgjax.tagging.network import LogProbabilities, Network

Vectors = Float[Array, "positions size"]

ACTIVATIONS = {
    "gelu": lambda values: jax.nn.gelu(values, approximate=False),
    "gelu_new": jax.nn.gelu,
    "relu": jax.nn.relu,
}
# The new output layers have further to move than the pretrained weights, at the same rate.
OUTPUT_GAIN = 4.0
CASE_GAIN = 16.0  # hidden states are that much larger than embeddings before their norm


class Encoder(Network):
    """The tables of pieces and places are fixed: they are half or more of the weights.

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
        pieces, places = (self.table(name) for name in ("pieces", "places"))
        shape = len(CASES), pieces.shape[1]
        cases = jnp.asarray(self.param("cases", nn.initializers.zeros, shape, jnp.float32))
        hidden = pieces[features[:, PIECE]] + places[features[:, PLACE]]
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
