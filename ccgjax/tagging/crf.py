"""The trigram conditional random field: Musa (2016), §3.3.1, after Clark and Curran (2007)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features.encoded import NONE, Encoded
from ccgjax.tagging.features.templates import ENTRY, FIRST_FEATURE, UNSEEN, TemplateFeatures
from ccgjax.tagging.network import LogProbabilities, Network, Targets, cross_entropy
from ccgjax.tagging.trigram_chain import (
    Transitions,
    Trigrams,
    exact_forward,
    index_trigrams,
    pruned_forward,
)

# A feature seen with at most this many labels has weights for those alone; any other, for all.
SLOTS = 8
BARRED = -1e9


class Crf(Network):
    """With a `beam`, the chain runs over each word's best labels under the local features alone.

    So that those are good, the local model has a loss of its own beside the chain's, as in Müller,
    Schmid and Schütze (2013). A beam of 0 is exact. `dropout` hides features.
    """

    shared_rows: int
    beam: int
    dropout: float

    def setup(self) -> None:
        def zeros(name: str, *shape: int) -> Array:
            return jnp.asarray(self.param(name, nn.initializers.zeros, shape, jnp.float32))

        self.shared = zeros("shared", self.shared_rows, self.labels)
        self.slotted = zeros("slotted", *self.table("slots").shape)
        self.bigram = zeros("bigram", self.labels + 1, self.labels)
        self.trigram = zeros("trigram", len(self.table("listed")))
        self.log_gain = zeros("log_gain")
        self.hide = nn.Dropout(self.dropout)

    def __call__(self, batch: Batch) -> LogProbabilities:
        """Marginals, with -inf for a label that the dictionary or the beam rules out."""
        local = self._local(batch)
        scores = self._emission_scores(local)
        if not self.beam:
            return _log_marginals(scores, lambda e: exact_forward(e, batch.segment, self._chain()))
        candidates = self._best(local)
        marginals = _log_marginals(
            jnp.take_along_axis(scores, candidates, -1),
            lambda emission: pruned_forward(emission, candidates, batch.segment, self._chain()),
        )
        impossible = jnp.full_like(local, -jnp.inf)
        return jnp.put_along_axis(impossible, candidates, marginals, -1, inplace=False)

    def losses(self, batch: Batch, targets: Targets) -> Float[Array, "rows width"]:
        local = self._local(batch)
        return cross_entropy(local, targets) + self.chain_losses(local, batch.segment, targets)

    def chain_losses(
        self, local: LogProbabilities, segment: Array, targets: Int[Array, "rows width"]
    ) -> Float[Array, "rows width"]:
        # Where the true label is too rare to be among ours, the best guess stands in.
        gold = jnp.where(targets == NONE, local.argmax(-1), targets)[..., None]
        scores, chain = self._emission_scores(local), self._chain()
        transitions = pruned_forward(jnp.ones(gold.shape, local.dtype), gold, segment, chain)
        gold_score = transitions + jnp.take_along_axis(scores, gold, -1)[..., 0]
        if not self.beam:
            return exact_forward(jnp.exp(scores), segment, chain) - gold_score
        with_gold = jnp.where(gold == jnp.arange(self.labels), 1, jax.lax.stop_gradient(local))
        candidates = self._best(with_gold)
        emission = jnp.exp(jnp.take_along_axis(scores, candidates, -1))
        return pruned_forward(emission, candidates, segment, chain) - gold_score

    def _best(self, scores: LogProbabilities) -> Int[Array, "rows width beam"]:
        # On the CPU, XLA has a fast kernel for matrices alone, and sorts anything else in full.
        best = jax.lax.top_k(scores.reshape(-1, self.labels), min(self.beam, self.labels))[1]
        return best.reshape(*scores.shape[:-1], -1)

    def _chain(self) -> Transitions:
        index = Trigrams(*(self.table(name) for name in Trigrams._fields))
        return Transitions(self.bigram, self.trigram, index)

    def _emission_scores(self, local: LogProbabilities) -> LogProbabilities:
        return jnp.exp(self.log_gain) * local

    def _local(self, batch: Batch) -> LogProbabilities:
        slots, shared_row, allowed, prior = (
            self.table(name) for name in ("slots", "shared_row", "allowed", "log_prior")
        )
        features = batch.features[..., FIRST_FEATURE:].reshape(batch.word.size, -1)
        present = jnp.ones(features.shape, self.shared.dtype)
        present = self.hide(present, deterministic=not self.has_rng("dropout"))
        rows = shared_row[features]
        scores = prior + ((present * (rows != UNSEEN))[..., None] * self.shared[rows]).sum(1)
        position = jnp.arange(len(features))[:, None, None]
        weights = present[..., None] * self.slotted[features]
        scores = scores.at[position, slots[features]].add(weights, mode="drop")
        scores = scores.reshape(*batch.word.shape, -1)
        return jax.nn.log_softmax(jnp.where(allowed[batch.features[..., ENTRY]], scores, BARRED))


def _log_marginals(scores: Array, forward: Callable[[Array], Array]) -> Array:
    """A marginal is emission × ∂ log Z / ∂ emission; the first factor stays in log space."""
    context = jax.grad(lambda emission: forward(emission).sum())(jnp.exp(scores))
    marginals = scores + jnp.log(jnp.maximum(context, 0))
    return jnp.where(scores > BARRED / 1000, marginals, -jnp.inf)


def crf_tables(
    featuriser: TemplateFeatures,
    sentences: Sequence[Sentence],
    targets: Int[np.ndarray, "words"],
    labels: int,
) -> dict[str, np.ndarray]:
    """The fixed tables of a `Crf`: what was seen with what in training."""
    encoded, known = featuriser.encode(sentences), targets != NONE
    allowed = np.zeros((featuriser.entries, labels), bool)
    for entries in encoded.features[:, ENTRY], featuriser.pos_entries(sentences):
        allowed[entries[known], targets[known]] = True
    allowed[~allowed.any(1)] = allowed[UNSEEN] = True
    features = encoded.features[known, FIRST_FEATURE:]
    return (
        {"allowed": allowed}
        | _support(features, targets[known], len(featuriser.keys) + 1, labels)
        | index_trigrams(_seen_trigrams(encoded, targets, labels), labels)
    )


def _support(
    features: Int[np.ndarray, "words templates"],
    targets: Int[np.ndarray, "words"],
    size: int,
    labels: int,
) -> dict[str, np.ndarray]:
    """An empty slot holds `labels`, which is out of range, so that its weight is dropped."""
    pairs = np.unique((features.astype(np.int64) * labels + targets[:, None])[features != UNSEEN])
    feature, label = np.divmod(pairs, labels)
    is_shared = np.bincount(feature, minlength=size) > SLOTS
    rank = np.arange(len(pairs)) - np.searchsorted(feature, feature)
    slots, slotted = np.full((size, SLOTS), labels, np.int32), ~is_shared[feature]
    slots[feature[slotted], rank[slotted]] = label[slotted]
    return {"slots": slots, "shared_row": (np.cumsum(is_shared) * is_shared).astype(np.int32)}


def _seen_trigrams(
    encoded: Encoded, targets: Int[np.ndarray, "words"], labels: int
) -> Int[np.ndarray, "trigrams 3"]:
    place = np.arange(len(targets)) - np.searchsorted(encoded.segment, encoded.segment)
    columns = [np.where(place >= back, np.roll(targets, back), labels) for back in (2, 1, 0)]
    trigrams = np.column_stack(columns)
    return np.unique(trigrams[(trigrams != NONE).all(1)], axis=0)
