"""Training as one pure function, which `jax.grad` and `jax.vmap` go through."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import struct
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.tagging.batches import WIDTHS, Batch, gather, pack
from ccgjax.tagging.crf import Crf
from ccgjax.tagging.features import NONE, Encoded, sentence_of_each_word
from ccgjax.tagging.fit import OPTIMISERS, Labels, descend, word_losses
from ccgjax.tagging.labeller import BATCH_SIZE, Labeller, number_labels, predict, supertags
from ccgjax.tagging.network import Network, Parameters
from ccgjax.tagging.own import OwnNetwork

_OPTIMISERS = {"adam": OPTIMISERS["adam"], "sgd": optax.trace(decay=0.9)}


class Hyper(struct.PyTreeNode):
    """The first two are differentiable, and are numbers or have one entry for each step."""

    learning_rate: ArrayLike = 0.003
    weight_decay: ArrayLike = 0.0
    steps: int = struct.field(pytree_node=False, default=100)
    batch_size: int = struct.field(pytree_node=False, default=512)  # in words or word pieces
    optimiser: str = struct.field(pytree_node=False, default="adam")


class Data(struct.PyTreeNode):
    """Sentences encoded for one tagger. `data.replace(labels=...)` changes the labels."""

    labels: Labels
    _sentence: Int[Array, "words"]
    _encoded: Encoded
    _rows: Int[Array, "rows width"]
    _fixed: dict[str, Array]
    _network: Network = struct.field(pytree_node=False)
    _sentences: int = struct.field(pytree_node=False)
    _words: Int[Array, ""] | None = None  # how many are real, if it is padded


def encode(labeller: Labeller, sentences: Sequence[Sentence]) -> Data:
    (arrays,) = jax.tree.map(jnp.asarray, _laid_out(labeller, [sentences]))
    return Data(*arrays, labeller.fixed, labeller.network, len(sentences))  # type: ignore[call-arg]


def encode_alike(labeller: Labeller, batches: Sequence[Sequence[Sentence]]) -> Iterator[Data]:
    """Padded to one shape. The words that this adds come last, and have no label."""
    laid_out = _laid_out(labeller, batches)
    longest = jax.tree.map(lambda *arrays: max(map(len, arrays)), *laid_out)
    fixed = labeller.fixed, labeller.network, max(map(len, batches))

    def padded(array: np.ndarray, length: int) -> Array:
        widths = [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1)
        return jnp.asarray(np.pad(array, widths, constant_values=NONE))

    for arrays in laid_out:
        words = jnp.int32(len(arrays[0]))
        yield Data(*jax.tree.map(padded, arrays, longest), *fixed, words)  # type: ignore[call-arg]


def _laid_out(labeller: Labeller, batches: Sequence[Sequence[Sentence]]) -> list[tuple[Any, ...]]:
    """Each batch's arrays. All rows have one width, since a scan has one shape."""
    encodings = [labeller.featuriser.encode(sentences) for sentences in batches]
    if not encodings or not all(len(encoded.word) for encoded in encodings):
        raise InputError("there are no words to encode")
    width = max(WIDTHS[0], *(int(np.bincount(encoded.segment).max()) for encoded in encodings))
    return [
        (
            number_labels(supertags(sentences), labeller.labels),
            sentence_of_each_word(sentences),
            encoded,
            _rows(labeller, encoded, width),
        )
        for sentences, encoded in zip(batches, encodings, strict=True)
    ]


def _rows(labeller: Labeller, encoded: Encoded, width: int) -> Int[np.ndarray, "rows width"]:
    if not isinstance(labeller.network, OwnNetwork):
        return pack(encoded, widths=(width,))[0]
    # A user's module knows no segments, so short sentences may not share the wide rows.
    return np.concatenate(
        [
            np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=NONE)
            for rows in pack(encoded)
        ]
    )


@jax.jit
def train(
    key: PRNGKeyArray,
    parameters: Parameters,
    hyper: Hyper,
    data: Data,
    weights: Float[Array, "sentences"] | None = None,
) -> Parameters:
    """The parameters after `hyper.steps` updates.

    An update follows the gradient of Σ weights[sentence] × loss(word) / batch size.

    Args:
        key: fixes the order of the data, and dropout.
        parameters: where training starts.
        hyper: the learning rate, weight decay, steps, batch size and optimiser.
        data: from `encode`. Its labels are `[words]`, or soft ones `[words, categories]`.
        weights: `[sentences]`. By default they are all 1.
    """
    _check(hyper, data, weights)
    if not hyper.steps:
        return parameters
    optimiser = _OPTIMISERS[hyper.optimiser]

    def update(state: tuple[Parameters, Any], given: tuple[Array, ...]) -> tuple[Parameters, Any]:
        rows, dropout, rate, weight_decay = given
        batch = gather(data._encoded, data._rows[rows])

        def batch_loss(parameters: Parameters) -> Array:
            losses = word_losses(
                data._network, parameters, data._fixed, batch, data.labels, dropout
            )
            return jnp.mean(
                losses * (1 if weights is None else weights[data._sentence[batch.word]])
            )

        direction, moments = optimiser.update(jax.grad(batch_loss)(state[0]), state[1])
        return descend(state[0], direction, rate, weight_decay), moments

    order, dropout = jax.random.split(key)
    schedule = (
        _shuffled_rows(order, data, hyper),
        jax.random.split(dropout, hyper.steps),
        *(
            jnp.broadcast_to(value, hyper.steps)
            for value in (hyper.learning_rate, hyper.weight_decay)
        ),
    )
    return _rematerialised_loop(update, (parameters, optimiser.init(parameters)), schedule)[0]


@jax.jit
def loss(parameters: Parameters, data: Data) -> Float[Array, ""]:
    """The mean cross-entropy of a word, without dropout. A word with no label counts as zero."""
    _check_labels(data)

    def total(batch: Batch) -> Array:
        return word_losses(data._network, parameters, data._fixed, batch, data.labels).sum()

    words = len(data.labels) if data._words is None else data._words
    return jax.lax.map(jax.checkpoint(total), _batches(data)).sum() / words


@jax.jit
def log_probabilities(parameters: Parameters, data: Data) -> Float[Array, "words categories"]:
    """`[words, categories]`, for the words of all the sentences of `data`, end to end."""

    def score(batch: Batch) -> Array:
        return predict(data._network, parameters, data._fixed, batch)[0]

    batches = _batches(data)
    scores = jax.lax.map(jax.checkpoint(score), batches)
    word = batches.word.ravel()
    place = jnp.argsort(jnp.where(word == NONE, len(word), word))[: len(data.labels)]
    return scores.reshape(len(word), -1)[place]


def _rematerialised_loop(update: Callable[[Any, Any], Any], state: Any, schedule: Any) -> Any:
    """A scan of scans, so that a gradient keeps about 2√steps states and not one for each step.

    The price is that each update runs three times. The last block skips its surplus steps.
    """
    steps = len(jax.tree.leaves(schedule)[0])
    blocks = math.isqrt(steps)
    length = -(-steps // blocks)

    @jax.checkpoint
    def step(state: Any, index: Array) -> tuple[Any, None]:
        updated = update(state, jax.tree.map(lambda a: a[jnp.minimum(index, steps - 1)], schedule))
        if blocks * length == steps:
            return updated, None
        return jax.tree.map(
            lambda new, old: jnp.where(index < steps, new, old), updated, state
        ), None

    @jax.checkpoint
    def block(state: Any, indices: Array) -> tuple[Any, None]:
        return jax.lax.scan(step, state, indices)

    return jax.lax.scan(block, state, jnp.arange(blocks * length).reshape(blocks, length))[0]


def _shuffled_rows(key: PRNGKeyArray, data: Data, hyper: Hyper) -> Int[Array, "steps height"]:
    rows, width = data._rows.shape
    height = min(rows, max(1, hyper.batch_size // width))
    epochs = jax.random.split(key, -(-hyper.steps * height // rows))
    order = jax.vmap(lambda epoch: jax.random.permutation(epoch, rows))(epochs)
    return order.ravel()[: hyper.steps * height].reshape(hyper.steps, height)


def _batches(data: Data) -> Batch:
    rows, width = data._rows.shape
    height = min(rows, max(1, BATCH_SIZE // width))
    padded = jnp.pad(data._rows, ((0, -rows % height), (0, 0)), constant_values=NONE)
    return gather(data._encoded, padded.reshape(-1, height, width))


def _check(hyper: Hyper, data: Data, weights: Array | None) -> None:
    """Shapes are checked since JAX clamps an index that is out of range, in silence."""
    _check_labels(data)
    if hyper.optimiser not in _OPTIMISERS:
        known = ", ".join(_OPTIMISERS)
        raise InputError(f"must be one of {known}, got {hyper.optimiser!r}", "optimiser")
    if hyper.steps < 0 or hyper.batch_size < 1:
        raise InputError("steps must be at least 0, and batch_size at least 1", "hyper")
    if weights is not None and jnp.shape(weights) != (data._sentences,):
        cause = f"expected one for each of {data._sentences} sentences, got {jnp.shape(weights)}"
        raise InputError(cause, "weights")


def _check_labels(data: Data) -> None:
    hard, soft = data._sentence.shape, (*data._sentence.shape, data._network.labels)
    if isinstance(data._network, Crf) and data.labels.shape != hard:
        raise InputError(f"a crf takes no soft labels: expected shape {hard}", "labels")
    if data.labels.shape not in (hard, soft):
        raise InputError(f"expected shape {hard} or {soft}, got {data.labels.shape}", "labels")
