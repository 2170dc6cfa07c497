"""The feed-forward, Elman and BiLSTM taggers: Musa (2016), §3.3.2 to §3.3.4."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Bool, Float, Int

from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features.words import COUNT, FIRST_SPELLING, PRETRAINED, UNKNOWN, WORD
from ccgjax.tagging.lstm import recurrence
from ccgjax.tagging.network import LogProbabilities, Network, flat, shifted, within_segment

Vectors = Float[Array, "rows width size"]

WINDOW = 3
_small = nn.initializers.normal(0.1)


class WordNetwork(Network):
    """A word's vector is a learned one plus, if there is a table of them, a pretrained one.

    So the words seen in training are fine-tuned, and no update touches the rest of a large table.
    Pretrained vectors of another size than `word_size` pass through a learned projection.
    """

    word_rows: int
    spelling_rows: int
    word_size: int
    spelling_size: int
    hidden_size: int
    dropout: float
    word_dropout: float

    @nn.nowrap
    def word_vectors(self, features: Int[Array, "rows width columns"]) -> Vectors:
        word = features[..., WORD]
        if self.word_dropout and self.has_rng("dropout"):
            # A word seen n times is hidden with probability α / (α + n), to train UNKNOWN's row.
            draw = jax.random.uniform(self.make_rng("dropout"), word.shape, jnp.float32)
            hidden = draw * (self.word_dropout + features[..., COUNT]) < self.word_dropout
            word = jnp.where(hidden, UNKNOWN, word)
        pretrained = self.table("pretrained")
        start = _small if pretrained is None else nn.initializers.zeros
        learned = self.param("words", start, (self.word_rows, self.word_size), jnp.float32)
        vectors = jnp.asarray(learned)[word]
        if pretrained is None:
            return vectors
        given = pretrained[features[..., PRETRAINED]]
        if given.shape[-1] != self.word_size:
            given = flat(nn.Dense(self.word_size, use_bias=False, name="projection"), given)
        return vectors + given

    @nn.nowrap
    def spelling_vectors(
        self, features: Int[Array, "rows width columns"]
    ) -> Float[Array, "rows width spellings size"]:
        shape = self.spelling_rows, self.spelling_size
        table = self.param("spellings", _small, shape, jnp.float32)
        return jnp.asarray(table)[features[..., FIRST_SPELLING:]]

    @nn.nowrap
    def window(self, batch: Batch) -> Vectors:
        """The lookup layer: seven words' vectors, with START and END past the sentence's ends."""
        spellings = self.spelling_vectors(batch.features).reshape(*batch.word.shape, -1)
        vectors = jnp.concatenate([self.word_vectors(batch.features), spellings], -1)
        start, end = self.param("boundaries", _small, (2, vectors.shape[-1]), jnp.float32)
        neighbours = [
            jnp.where(
                within_segment(batch.segment, offset)[..., None],
                shifted(vectors, offset),
                start if offset < 0 else end,
            )
            for offset in range(-WINDOW, WINDOW + 1)
        ]
        return self.drop(jnp.concatenate(neighbours, -1), self.dropout)


class FeedForward(WordNetwork):
    """Log-linear in the window's vectors, unless `hidden_size` asks for a hard-tanh layer."""

    @nn.compact
    def __call__(self, batch: Batch) -> LogProbabilities:
        hidden = self.window(batch)
        if self.hidden_size:
            hidden = jax.nn.hard_tanh(flat(nn.Dense(self.hidden_size, name="hidden"), hidden))
        return self.output(hidden)


class Elman(WordNetwork):
    """h[t] = hard_tanh(x[t] U + h[t-1] W), where x is the feed-forward tagger's window."""

    @nn.compact
    def __call__(self, batch: Batch) -> LogProbabilities:
        size = self.hidden_size
        inputs = flat(nn.Dense(size, name="input"), self.window(batch))
        start = nn.initializers.orthogonal(0.5)
        weights = self.param("recurrent", start, (size, size), jnp.float32)

        def step(hidden: Array, position: tuple[Array, Array]) -> tuple[Array, Array]:
            given, continues = position
            hidden = jax.nn.hard_tanh(given + jnp.where(continues, hidden, 0) @ weights)
            return hidden, hidden

        positions = inputs.swapaxes(0, 1), _continues(batch, -1)
        _, hidden = jax.lax.scan(step, jnp.zeros_like(inputs[:, 0]), positions)
        return self.output(hidden.swapaxes(0, 1))


class BiLstm(WordNetwork):
    """Stacked bidirectional LSTMs over a word's vector and the sum of its spelling vectors."""

    layers: int
    head_size: int = 0
    annotations: tuple[int, ...] = ()
    relation_size: int = 0
    quick_gradient: bool = False  # its last bits differ from those that earlier configs have

    @nn.compact
    def __call__(self, batch: Batch) -> LogProbabilities:
        parts = [self.word_vectors(batch.features), self.spelling_vectors(batch.features).sum(-2)]
        hidden = jnp.concatenate(parts, -1).swapaxes(0, 1)
        for layer in range(self.layers):
            hidden = self.drop(hidden, self.dropout)
            forward = _Lstm(self.hidden_size, False, self.quick_gradient, name=f"forward{layer}")
            backward = _Lstm(self.hidden_size, True, self.quick_gradient, name=f"backward{layer}")
            parts = [forward(hidden, _continues(batch, -1)), backward(hidden, _continues(batch, 1))]
            hidden = jnp.concatenate(parts, -1)
        hidden = self.drop(hidden, self.dropout).swapaxes(0, 1)
        self.score_heads(hidden, batch, self.head_size)
        self.annotate(hidden, self.annotations, self.relation_size)
        return self.output(hidden)


class _Lstm(nn.Module):
    """Flax's cells project their input inside the scan, and cannot restart within a row."""

    size: int
    reverse: bool
    quick_gradient: bool

    @nn.compact
    def __call__(
        self, inputs: Float[Array, "width rows inputs"], continues: Bool[Array, "width rows 1"]
    ) -> Float[Array, "width rows size"]:
        projected = flat(nn.Dense(4 * self.size, name="input"), inputs)
        start = nn.initializers.orthogonal()
        weights = self.param("recurrent", start, (self.size, 4 * self.size), jnp.float32)
        if self.quick_gradient:
            return recurrence(self.reverse, projected, weights, continues)

        def step(state: tuple[Array, Array], position: tuple[Array, Array]) -> tuple:
            given, continues = position
            cell, hidden = (jnp.where(continues, part, 0) for part in state)
            cell, hidden = _gated(cell, given + hidden @ weights)
            return (cell, hidden), hidden

        empty = jnp.zeros((inputs.shape[1], self.size), projected.dtype)
        return jax.lax.scan(step, (empty, empty), (projected, continues), reverse=self.reverse)[1]


# Computing the gates again is quicker than a scan's keeping of their many terms for the gradient.
@partial(jax.checkpoint, prevent_cse=False)
def _gated(cell: Array, gates: Array) -> tuple[Array, Array]:
    write, keep, show, new = jnp.split(gates, 4, -1)
    cell = jax.nn.sigmoid(keep) * cell + jax.nn.sigmoid(write) * jnp.tanh(new)
    return cell, jax.nn.sigmoid(show) * jnp.tanh(cell)


def _continues(batch: Batch, offset: int) -> Bool[Array, "width rows 1"]:
    return within_segment(batch.segment, offset).T[..., None]
