"""The feed-forward, Elman and BiLSTM taggers: Musa (2016), §3.3.2 to §3.3.4."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Bool, Float, Int

from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features import COUNT, FIRST_SPELLING, PRETRAINED, UNKNOWN, WORD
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
    input_gate, forget_gate, output_gate, candidate = jnp.split(gates, 4, -1)
    cell = jax.nn.sigmoid(forget_gate) * cell + jax.nn.sigmoid(input_gate) * jnp.tanh(candidate)
    return cell, jax.nn.sigmoid(output_gate) * jnp.tanh(cell)


def _continues(batch: Batch, offset: int) -> Bool[Array, "width rows 1"]:
    return within_segment(batch.segment, offset).T[..., None]


Gates = Float[Array, "width rows 4*size"]
Weights = Float[Array, "size 4*size"]
Continues = Bool[Array, "width rows 1"]  # false where a segment starts, in the order of reading
States = Float[Array, "width rows size"]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def recurrence(reverse: bool, projected: Gates, weights: Weights, continues: Continues) -> States:
    """The LSTM's recurrence with its gradient written out, which is much quicker on a CPU.

    A scan's own gradient adds to the recurrent weights' at every step. Here one product gives it.
    """
    return _forward(reverse, projected, weights, continues)[0]


def _forward(
    reverse: bool, projected: Gates, weights: Weights, continues: Continues
) -> tuple[States, tuple]:
    def step(state: tuple[Array, Array], position: tuple[Array, Array]) -> tuple:
        given, continues = position
        before, hidden = (jnp.where(continues, part, 0) for part in state)
        # sigmoid(x) = (1 + tanh(x / 2)) / 2, so that one call serves all four gates.
        gates = jnp.tanh((given + hidden @ weights) * scale) * scale + (1 - scale)
        input_gate, forget_gate, output_gate, candidate = jnp.split(gates, 4, -1)
        cell = forget_gate * before + input_gate * candidate
        hidden = output_gate * jnp.tanh(cell)
        return (cell, hidden), (hidden, gates, before)

    scale = jnp.repeat(jnp.array([0.5, 0.5, 0.5, 1], projected.dtype), len(weights))
    empty = jnp.zeros((projected.shape[1], len(weights)), projected.dtype)
    kept: tuple[Array, ...]
    _, kept = jax.lax.scan(step, (empty, empty), (projected, continues), reverse=reverse)
    return kept[0], (*kept, weights, continues)


def _backward(reverse: bool, kept: tuple, d_states: States) -> tuple[Gates, Weights, None]:
    """Each `d_` is the gradient of what it names."""
    states, all_gates, befores, weights, continues = kept
    transposed = weights.T

    def step(later: tuple[Array, Array], position: tuple[Array, ...]) -> tuple:
        d_output, gates, before, continues = position
        input_gate, forget_gate, output_gate, candidate = jnp.split(gates, 4, -1)
        squashed = jnp.tanh(forget_gate * before + input_gate * candidate)
        d_hidden = later[1] + d_output
        d_cell = later[0] + d_hidden * output_gate * (1 - squashed**2)
        parts = [
            d_cell * candidate * input_gate * (1 - input_gate),
            d_cell * before * forget_gate * (1 - forget_gate),
            d_hidden * squashed * output_gate * (1 - output_gate),
            d_cell * input_gate * (1 - candidate**2),
        ]
        d_gates = jnp.concatenate(parts, -1)
        earlier = d_cell * forget_gate, d_gates @ transposed
        return tuple(jnp.where(continues, part, 0) for part in earlier), d_gates

    empty, positions = jnp.zeros_like(d_states[0]), (d_states, all_gates, befores, continues)
    d_gates: Array
    _, d_gates = jax.lax.scan(step, (empty, empty), positions, reverse=not reverse)
    read = jnp.where(continues, jnp.roll(states, -1 if reverse else 1, 0), 0)
    d_weights = read.reshape(-1, len(weights)).T @ d_gates.reshape(-1, weights.shape[1])
    return d_gates, d_weights, None


recurrence.defvjp(_forward, _backward)
