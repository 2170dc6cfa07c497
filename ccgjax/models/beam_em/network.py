"""The prior's network: from a chart's marginals to better guesses of the heads and tags.

A chart weighs each rule apart from the rest of the tree. This graph network passes messages along
the chart's likely arcs, and adds its scores to the chart's log-probabilities. It sees no word, so
it is fitted once, to other languages. Stored priors and models depend on its layers' names.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import linen as nn
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from ccgjax.runtime.random import philox_key
from ccgjax.tagging.fit import descend
from ccgjax.tagging.scores import DISTANCE_CLASSES, IMPOSSIBLE, distance_classes

Parameters = dict[str, Any]  # by `layer.name`
UNKNOWN = -1

SIZE, LAYERS, ARC_SIZE, TAG_SIZE = 64, 2, 32, 24
# Seven languages are soon learned by heart, so all of these are strong.
DROPOUT, INPUT_DROPOUT, WEIGHT_DECAY = 0.3, 0.35, 0.8
LEARNING_RATE, WARMUP, TAG_LOSS = 0.003, 0.05, 0.7
BATCH_PLACES, TRAINING_WIDTHS = 448, (22, 48)


class Inputs(NamedTuple):
    """Of one sentence, or with a leading axis of several."""

    words: Float[ArrayLike, "words features"]
    barriers: Float[ArrayLike, "words kinds"]  # what is counted between a word and its head
    forms: Int[ArrayLike, "words 2"]  # equal for the same word, and for the same ending
    arcs: Float[ArrayLike, "words words"]  # the chart's; the root is its own head
    candidates: Float[ArrayLike, "words tags 3"]  # the lexicon's and chart's share; if listed
    traits: Int[ArrayLike, "words tags traits"]
    is_word: Bool[ArrayLike, "words"]

    def padded(self, width: int) -> Inputs:
        def grown(name: str, part: np.ndarray) -> np.ndarray:
            axes = 2 if name == "arcs" else 1
            table = np.zeros((width,) * axes + part.shape[axes:], part.dtype)
            table[(slice(len(part)),) * axes] = part
            return table

        return Inputs(*map(grown, self._fields, map(np.asarray, self)))


class Example(NamedTuple):
    inputs: Inputs
    tags: Int[ArrayLike, "words"]  # among the candidates, or UNKNOWN
    heads: Int[ArrayLike, "words"]


class Network(nn.Module):
    @nn.compact
    def __call__(self, given: Inputs) -> tuple[Array, Array]:
        """Log-probabilities of each word's candidates and heads, for a batch."""
        words, barriers, forms, arcs, candidates, traits, is_word = (
            jnp.asarray(part, jnp.float32) for part in given
        )
        width = is_word.shape[1]
        offsets = jnp.arange(width) - jnp.arange(width)[:, None]
        itself, later, earlier = offsets == 0, offsets > 0, offsets < 0
        links = jnp.where(itself, 0, arcs)
        governs, near = links.mT, 0.3 * 0.8 ** jnp.abs(offsets)

        logs = jnp.log(candidates[..., :2] + jnp.array([1e-5, 1e-4]))
        tags = self.dense("candidates", TAG_SIZE, logs / 3, candidates, traits)
        chances = nn.softmax(logs[..., 0] + self.score("lexicon", tags))
        sums = (arcs * mask for mask in (itself, later, jnp.log1p(jnp.abs(offsets))))
        ties = [part.sum(2) for part in (*sums, governs * earlier, governs * later)]
        hidden = self.dense(
            "words",
            SIZE,
            self.drop(words, INPUT_DROPOUT, 1),
            (chances[..., None] * traits).sum(2),
            jnp.stack([*ties, arcs.max(2)], -1),
        )
        beside = offsets == -1, offsets == 1, near * earlier, near * later
        routes = links, governs * earlier, governs * later, *beside
        for layer in range(LAYERS):
            state = nn.LayerNorm(name=f"norm {layer}")(hidden) * is_word[..., None]
            heard = self.dense(f"messages {layer}", SIZE, state, *(way @ state for way in routes))
            hidden += self.dense(f"update {layer}", SIZE, self.drop(nn.relu(heard), DROPOUT))
        state = nn.LayerNorm(name="norm")(hidden)

        passed = jnp.cumsum(barriers, 1)
        between = ((passed - barriers)[:, None] - passed[:, :, None]) * later[..., None]
        between = jnp.maximum(between + between.swapaxes(1, 2), 0)
        log_arcs = jnp.log(arcs + 1e-3)
        paths = 2 * arcs, 2 * arcs.mT, 2 * links @ links, 2 * links @ governs
        pairs = self.dense(
            "pairs",
            ARC_SIZE,
            jnp.stack([log_arcs / 3, log_arcs.mT / 3, *paths], -1),
            jnp.minimum(between, 1),
            jnp.log1p(between[..., :3]),
            (forms[:, :, None] == forms[:, None]) & ~itself[..., None],
        )
        distances = nn.one_hot(distance_classes(width), DISTANCE_CLASSES)
        below, above, query, key = jnp.split(self.dense("roles", 4 * ARC_SIZE, state), 4, -1)
        pairs += self.dense("distances", ARC_SIZE, distances) + below[:, :, None] + above[:, None]
        reach = self.dense("reach", DISTANCE_CLASSES, state, start=nn.zeros)
        heads = 0.5 * log_arcs + self.score("arcs", pairs) + 0.05 * ~itself * (query @ key.mT)
        heads += jnp.einsum("bdc,dhc->bdh", reach, distances)

        wanted = self.dense("wanted", traits.shape[-1], state, start=nn.zeros)
        tags = self.score("tags", tags + self.dense("context", TAG_SIZE, state)[:, :, None])
        tags += 0.3 * (traits * wanted[:, :, None]).sum(-1) + logs @ jnp.array([0.5, 0.4])
        heads = jnp.where(is_word[:, None], heads, IMPOSSIBLE)
        return nn.log_softmax(tags), nn.log_softmax(heads)

    @nn.nowrap
    def dense(
        self,
        name: str,
        size: int,
        *parts: Array,
        start: nn.initializers.Initializer = nn.linear.default_kernel_init,
    ) -> Array:
        """As one matrix: XLA's CPU gradients are much faster with a single batch axis."""
        joined, layer = jnp.concatenate(parts, -1), nn.Dense(size, kernel_init=start, name=name)
        return layer(joined.reshape(-1, joined.shape[-1])).reshape(*joined.shape[:-1], size)

    @nn.nowrap
    def score(self, name: str, hidden: Array) -> Array:
        return self.dense(name, 1, nn.relu(hidden), start=nn.zeros)[..., 0]

    @nn.nowrap
    def drop(self, values: Array, rate: float, *shared_axes: int) -> Array:
        return nn.Dropout(rate, shared_axes, not self.has_rng("dropout"))(values)


def _variables(parameters: Parameters) -> dict:
    return {"params": unflatten_dict(parameters, sep=".")}


@jax.jit
def predict(parameters: Parameters, inputs: Inputs) -> tuple[Array, Array]:
    """One sentence's probabilities of candidates and heads."""
    logs = Network().apply(_variables(parameters), jax.tree.map(lambda a: a[None], inputs))
    return jax.tree.map(lambda table: jnp.exp(table[0]), logs)


@jax.jit
def initial(key: PRNGKeyArray, inputs: Inputs) -> Parameters:
    batch = jax.tree.map(lambda part: part[None], inputs)
    return flatten_dict(Network().init(philox_key(key), batch)["params"], sep=".")


def fit(
    key: PRNGKeyArray, parameters: Parameters, examples: Sequence[Example], epochs: int
) -> Parameters:
    """Maximises the likelihood of tags and heads. Sentences of over 48 words are left out."""
    random = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    batches = [batch for _ in range(epochs) for batch in _batches(examples, random)]
    moments = _OPTIMISER.init(parameters)
    for done, (width, chosen) in enumerate(batches):
        share = (done + 0.5) / len(batches)
        rate = LEARNING_RATE * min(share / WARMUP, (1 - share) / (1 - WARMUP))
        batch = _stacked(chosen, width)
        parameters, moments = _update(key, done, rate, parameters, moments, batch)
    return parameters


def _batches(
    examples: Sequence[Example], random: np.random.Generator
) -> Iterator[tuple[int, list[Example]]]:
    shuffled, batches = [examples[at] for at in random.permutation(len(examples))], []
    for least, width in zip((0, *TRAINING_WIDTHS), TRAINING_WIDTHS, strict=False):
        own = [each for each in shuffled if least < np.size(each.heads) <= width]
        rows = BATCH_PLACES // width
        batches += [(width, own[at : at + rows]) for at in range(0, len(own), rows)]
    return (batches[at] for at in random.permutation(len(batches)))


def _stacked(examples: Sequence[Example], width: int) -> Example:
    """A short batch repeats its sentences."""
    rows = [examples[at % len(examples)] for at in range(BATCH_PLACES // width)]
    labels = np.full((2, len(rows), width), UNKNOWN, np.int32)
    for at, (_, tags, heads) in enumerate(rows):
        labels[:, at, : np.size(heads)] = np.array([tags, heads])
    parts = zip(*(row.inputs.padded(width) for row in rows), strict=True)
    return Example(Inputs(*map(np.stack, parts)), *labels)


_OPTIMISER = optax.flatten(
    optax.chain(optax.clip_by_global_norm(300.0), optax.scale_by_adam(b2=0.98))
)


@jax.jit
def _update(
    key: PRNGKeyArray,
    done: int,
    rate: float,
    parameters: Parameters,
    moments: optax.OptState,
    batch: Example,
) -> tuple[Parameters, optax.OptState]:
    def loss(parameters: Parameters) -> Array:
        rngs = {"dropout": philox_key(jax.random.fold_in(key, done))}
        logs: Any = Network().apply(_variables(parameters), batch.inputs, rngs=rngs)
        tags, heads = (
            (nn.one_hot(right, table.shape[-1]) * table).sum()
            for right, table in zip(batch[1:], logs, strict=True)
        )
        return -(TAG_LOSS * tags + heads)

    direction, moments = _OPTIMISER.update(jax.grad(loss)(parameters), moments)
    return descend(parameters, direction, rate, WEIGHT_DECAY), moments
