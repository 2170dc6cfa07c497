"""The maximum-entropy Markov model that is trained on the HMM's tagging of the raw text.

P(tᵢ | tᵢ₋₁, words) is a softmax over all tags. A feature has a weight only for the tags that it
was seen with.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax.chain.algorithms import Cells
from ccgjax.chain.lattice import Lattice
from ccgjax.corpus.sentence import Sentence
from ccgjax.runtime import messages
from ccgjax.tagging.features import SPELLINGS

# Stored models name their features, so changing these needs a new model version.
_SPELLINGS = ("shape", "prefix1", "prefix2", "prefix3", "suffix1", "suffix2", "suffix3", "suffix4")
_OFFSETS = (-2, -1, 1, 2)
TEMPLATES = 2 + len(_SPELLINGS) + len(_OFFSETS)

LEAST_FEATURE_COUNT = 2
BATCH_SIZE = 128
OPTIMISER = optax.adagrad(0.3, initial_accumulator_value=0.1)
# The least log weight of a token's tag, beside its best: far from underflow, and from mattering.
_LEAST_LOG_WEIGHT = -30.0


class Memm:
    """Rows of `weights`: one of zeros, one for each feature, one for each previous tag."""

    def __init__(self, features: Sequence[str], weights: Float[Array, "rows tags"]) -> None:
        self.features = list(features)
        self.weights = weights
        self._rows = {feature: row for row, feature in enumerate(features, start=1)}

    def encode(self, sentences: Sequence[Sentence]) -> Int[np.ndarray, "tokens TEMPLATES"]:
        rows = [self._rows.get(feature, 0) for s in sentences for feature in _features(s.words)]
        return np.array(rows, dtype=np.int32).reshape(-1, TEMPLATES)

    def as_chain(
        self, sentences: Sequence[Sentence], lattice: Lattice
    ) -> tuple[Array, Cells, Lattice]:
        """The arguments of the functions in `chain.algorithms`, for the lattice of `sentences`."""
        is_token = (lattice.position > 0) & (np.roll(lattice.position, -1) > 0)
        features = np.zeros((len(is_token), TEMPLATES), dtype=np.int32)
        features[is_token] = self.encode(sentences)
        transitions, weights = _chain_weights(self.weights, features, is_token, lattice)
        return transitions, weights, lattice


def weights_shape(features: Sequence[str], num_tags: int) -> tuple[int, int]:
    return 1 + len(features) + num_tags + 1, num_tags


_State = tuple[Array, optax.OptState]  # the weights, and their squared gradients so far


class _Batch(NamedTuple):
    rows: Int[Array, " used"]  # the rows of the weights that the batch uses, padded with 0
    features: Int[Array, "tokens features"]  # places in `rows`
    tags: Int[Array, " tokens"]


def fit(
    sentences: Sequence[Sentence],
    paths: Sequence[Int[np.ndarray, " words"]],
    num_tags: int,
    epochs: int,
    seed: int,
) -> Memm:
    counts = Counter(feature for sentence in sentences for feature in _features(sentence.words))
    names = sorted(name for name, count in counts.items() if count >= LEAST_FEATURE_COUNT)
    memm = Memm(names, jnp.zeros(weights_shape(names, num_tags)))
    previous = np.concatenate([np.append(num_tags, path[:-1]) for path in paths])
    features = np.column_stack([memm.encode(sentences), 1 + len(names) + previous])
    tags = np.concatenate(paths)
    seen = np.zeros(memm.weights.shape, dtype=bool)
    seen[features, tags[:, None]] = features > 0

    order = np.random.default_rng(seed).permutation(len(tags))
    data = jnp.asarray(seen), _batches(features[order], tags[order])
    state = memm.weights, OPTIMISER.init(memm.weights)
    with messages.progress(0, epochs, "MEMM") as show:
        for epoch in range(1, epochs + 1):
            began = time.monotonic()
            state = jax.block_until_ready(_epoch(state, *data))
            show(epoch, time.monotonic() - began, {})
    memm.weights = state[0]
    return memm


def _features(words: Sequence[str]) -> Iterator[str]:
    padded = ["", "", *map(SPELLINGS["word"], words), "", ""]
    for at, word in enumerate(words, start=2):
        yield "bias"
        yield f"word {word}"
        yield from (f"{name} {SPELLINGS[name](word)}" for name in _SPELLINGS)
        yield from (f"word{offset:+} {padded[at + offset]}" for offset in _OFFSETS)


def _batches(features: np.ndarray, tags: np.ndarray) -> _Batch:
    """Stacked. The last is filled up with tokens that have no features, and so no gradient."""
    spare = -len(tags) % BATCH_SIZE
    features = np.pad(features, ((0, spare), (0, 0))).reshape(-1, BATCH_SIZE, features.shape[1])
    rows, places = zip(*(np.unique(batch, return_inverse=True) for batch in features), strict=True)
    used = -(-max(map(len, rows)) // 256) * 256
    return _Batch(
        jnp.array(np.stack([np.pad(row, (0, used - len(row))) for row in rows])),
        jnp.array(np.stack(places).reshape(features.shape)),
        jnp.array(np.pad(tags, (0, spare)).reshape(-1, BATCH_SIZE)),
    )


@partial(jax.jit, donate_argnames="state")
def _epoch(state: _State, seen: Bool[Array, "rows tags"], batches: _Batch) -> _State:
    """AdaGrad leaves a weight with no gradient alone, so a step need only touch its own rows."""

    def loss(rows: Array, batch: _Batch) -> Array:
        logits = rows[batch.features].sum(axis=1)
        return optax.softmax_cross_entropy_with_integer_labels(logits, batch.tags).sum()

    def update(state: _State, batch: _Batch) -> tuple[_State, None]:
        rows, history = jax.tree.map(lambda table: table[batch.rows], state)
        gradient = jax.grad(loss)(rows, batch) * seen[batch.rows]
        change, history = OPTIMISER.update(gradient, history)
        changed = optax.apply_updates(rows, change), history
        return jax.tree.map(lambda old, new: old.at[batch.rows].set(new), state, changed), None

    return lax.scan(update, state, batches)[0]


@jax.jit
def _chain_weights(
    weights: Float[Array, "rows tags"],
    features: Int[Array, "nodes TEMPLATES"],
    is_token: Bool[Array, " nodes"],
    lattice: Lattice,
) -> tuple[Array, Cells]:
    """P(u | t, token i) is exp(W[t, u]) exp(sᵢ(u)) / Zᵢ(t), and Zᵢ(t) is charged to token i - 1."""
    num_tags = weights.shape[1]
    transitions = jax.nn.softmax(weights[-num_tags - 1 :])
    scores = jax.nn.log_softmax(sum(weights[column] for column in features.T))
    log_z = jnp.log(jnp.matmul(jnp.exp(scores), transitions[:-1].T, precision="highest"))
    log_weights = scores - jnp.roll(jnp.where(is_token[:, None], log_z, 0), -1, axis=0)
    log_weights -= log_weights.max(axis=1, keepdims=True)
    tokens = jnp.exp(jnp.maximum(log_weights, _LEAST_LOG_WEIGHT))
    cells = Cells(tokens[lattice.narrow.node[:, None], lattice.tags], tokens[lattice.wide.node])
    return jnp.pad(transitions, ((0, 0), (0, 1)), constant_values=1), cells
