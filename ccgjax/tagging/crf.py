"""The trigram conditional random field: Musa (2016), §3.3.1, after Clark and Curran (2007).

A labelling y has the weight Π_t emission[t, y_t] · exp(bigram[y_t-1, y_t] + trigram[y_t-2, y_t-1,
y_t]), where the label before a segment's start is BEFORE = the number of labels. Only listed
trigrams have a weight; the rest score 0. Both forward passes return the log of each position's
scaling factor, and these add up to log Z over a segment. Marginals are the gradient of that sum.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.batches import Batch
from ccgjax.tagging.features import (
    NONE,
    SPELLINGS,
    Encoded,
    one_position_a_word,
    sentence_of_each_word,
)
from ccgjax.tagging.network import (
    LogProbabilities,
    Network,
    Targets,
    cross_entropy,
    shifted,
    within_segment,
)

# The columns: the tag dictionary's entry, and from there on one feature for each template.
ENTRY, FIRST_FEATURE = range(2)
UNSEEN = 0  # as a value, a feature or an entry
OUTSIDE = 1  # the value past a sentence's ends
POS = "pos"


class TemplateFeatures:
    """A template such as `word:0 pos:-1` joins attributes at offsets from the current word.

    A feature is a template with its values, as one number; `keys` has the known ones, sorted.
    A word among `frequent` has a dictionary entry of its own, and any other has its POS tag's.
    """

    def __init__(
        self,
        templates: Sequence[str],
        values: Mapping[str, Sequence[str]],
        frequent: Sequence[str],
        keys: Int[np.ndarray, "features"],
    ) -> None:
        self.templates = list(templates)
        self.values = dict(values)
        self.frequent = list(frequent)
        self.keys = keys
        self._numbers = {
            attribute: {value: number for number, value in enumerate(known, OUTSIDE + 1)}
            for attribute, known in values.items()
        }
        self._entries = {word: entry for entry, word in enumerate(frequent, self._radix(POS))}
        self.entries = self._radix(POS) + len(frequent)

    @staticmethod
    def from_sentences(
        sentences: Sequence[Sentence],
        templates: Sequence[str],
        least_feature_count: int,
        least_entry_count: int,
    ) -> TemplateFeatures:
        attributes = sorted({name for template in templates for name, _ in _parts(template)})
        values = {name: sorted(set(_attribute(sentences, name))) for name in attributes}
        words = Counter(_attribute(sentences, "word"))
        frequent = sorted(word for word, count in words.items() if count >= least_entry_count)
        draft = TemplateFeatures(templates, values, frequent, np.zeros(0, np.int64))
        keys, counts = np.unique(draft._keys(sentences)[0], return_counts=True)
        return TemplateFeatures(templates, values, frequent, keys[counts >= least_feature_count])

    def encode(self, sentences: Sequence[Sentence]) -> Encoded:
        keys, numbers = self._keys(sentences)
        place = np.searchsorted(self.keys, keys)
        features = np.where(np.append(self.keys, -1)[place] == keys, place + 1, UNSEEN)
        own = np.array([self._entries.get(w, UNSEEN) for w in _attribute(sentences, "word")], int)
        entries = np.where(own == UNSEEN, numbers.get(POS, UNSEEN), own)
        return one_position_a_word(np.column_stack([entries, features]), sentences)

    def pos_entries(self, sentences: Sequence[Sentence]) -> Int[np.ndarray, "words"]:
        """The entry that each word would have if it were rare."""
        if POS not in self.values:
            return np.full(sum(len(sentence.words) for sentence in sentences), UNSEEN)
        return self._numbered(sentences, POS)

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        fields = {"templates": self.templates, "values": self.values, "frequent": self.frequent}
        return fields, {"keys": self.keys}

    def _radix(self, attribute: str) -> int:
        return OUTSIDE + 1 + len(self.values.get(attribute, ()))

    def _numbered(self, sentences: Sequence[Sentence], attribute: str) -> Int[np.ndarray, "words"]:
        numbers = self._numbers[attribute]
        return np.array([numbers.get(v, UNSEEN) for v in _attribute(sentences, attribute)], int)

    def _keys(
        self, sentences: Sequence[Sentence]
    ) -> tuple[Int[np.ndarray, "words templates"], dict[str, np.ndarray]]:
        numbers = {attribute: self._numbered(sentences, attribute) for attribute in self.values}
        sentence = sentence_of_each_word(sentences)
        place = np.arange(len(sentence))
        keys = np.zeros((len(sentence), len(self.templates)), np.int64)
        for column, template in enumerate(self.templates):
            for attribute, offset in _parts(template):
                other = np.clip(place + offset, 0, len(place) - 1)
                inside = (other == place + offset) & (sentence[other] == sentence)
                value = np.where(inside, numbers[attribute][other], OUTSIDE)
                keys[:, column] = keys[:, column] * self._radix(attribute) + value
        return keys * len(self.templates) + np.arange(len(self.templates)), numbers


def _parts(template: str) -> list[tuple[str, int]]:
    return [(name, int(offset)) for name, offset in (p.split(":") for p in template.split())]


def _attribute(sentences: Sequence[Sentence], name: str) -> list[str]:
    """A sentence without POS tags has its words' shapes in their place."""
    if name == POS:
        return [tag for s in sentences for tag in s.pos or map(SPELLINGS["shape"], s.words)]
    words = [word for sentence in sentences for word in sentence.words]
    values = {word: SPELLINGS[name](word) for word in dict.fromkeys(words)}
    return [values[word] for word in words]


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


Segments = Int[Array, "rows width"]


class Trigrams(NamedTuple):
    """`number[pair[a, b], c]` is the place in `listed` of (a, b, c), counted from 1, or else 0."""

    listed: Int[Array, "trigrams 3"]
    pair: Int[Array, "labels+1 labels+1"]
    number: Int[Array, "pairs+1 labels"]


class Transitions(NamedTuple):
    bigram: Float[Array, "labels+1 labels"]
    trigram: Float[Array, "trigrams"]
    trigrams: Trigrams


def index_trigrams(listed: Int[np.ndarray, "trigrams 3"], labels: int) -> dict[str, np.ndarray]:
    """The fields of `Trigrams`."""
    pairs, pair_of = np.unique(listed[:, :2], axis=0, return_inverse=True)
    pair = np.zeros((labels + 1, labels + 1), np.int32)
    pair[*pairs.T] = np.arange(1, len(pairs) + 1)
    number = np.zeros((len(pairs) + 1, labels), np.int32)
    number[pair_of + 1, listed[:, 2]] = np.arange(1, len(listed) + 1)
    return {"listed": listed.astype(np.int32), "pair": pair, "number": number}


def pruned_forward(
    emission: Float[Array, "rows width beam"],
    candidates: Int[Array, "rows width beam"],
    segment: Segments,
    transitions: Transitions,
) -> Float[Array, "rows width"]:
    """Sums over the labellings that keep to `candidates`, in O(beam³) for each word."""
    before = transitions.bigram.shape[1]
    a, b = (
        jnp.where(within_segment(segment, -back)[..., None], shifted(candidates, -back), before)
        for back in (2, 1)
    )
    index = transitions.trigrams
    pair = index.pair[a[..., :, None], b[..., None, :]]
    number = index.number[pair[..., None], candidates[..., None, None, :]]
    triple = jnp.exp(jnp.pad(transitions.trigram, (1, 0)))[number]
    double = jnp.exp(transitions.bigram[b[..., :, None], candidates[..., None, :]])

    # At a segment's start no factor depends on a or b, so the segment before just sums to one.
    def step(forward: Array, factors: tuple[Array, Array]) -> tuple[Array, Array]:
        return _scaled((forward[..., None] * factors[0]).sum(1) * factors[1])

    rows, _, beam = emission.shape
    factors = triple.swapaxes(0, 1), (double * emission[..., None, :]).swapaxes(0, 1)
    uniform = jnp.full((rows, beam, beam), beam**-2, emission.dtype)
    return jax.lax.scan(step, uniform, factors)[1].T


def exact_forward(
    emission: Float[Array, "rows width labels"], segment: Segments, transitions: Transitions
) -> Float[Array, "rows width"]:
    """Sums over all labellings, in O(labels² + trigrams) for each word.

    Every trigram first gets the factor 1, and the listed ones then add exp(weight) - 1.
    """
    rows, _, labels = emission.shape
    a, b, c = transitions.trigrams.listed.T
    excess, double = jnp.expm1(transitions.trigram), jnp.exp(transitions.bigram)
    fresh = jnp.zeros((labels + 1, labels + 1), emission.dtype).at[labels, labels].set(1)

    @jax.checkpoint
    def step(forward: Array, position: tuple[Array, Array]) -> tuple[Array, Array]:
        emitted, continues = position
        forward = jnp.where(continues[:, None, None], forward, fresh)
        plain = jnp.broadcast_to(forward.sum(1)[..., None], (rows, labels + 1, labels))
        summed = plain.at[:, b, c].add(forward[:, a, b] * excess)
        return _scaled(jnp.pad(summed * double * emitted[:, None], ((0, 0), (0, 0), (0, 1))))

    positions = emission.swapaxes(0, 1), within_segment(segment, -1).T
    return jax.lax.scan(step, jnp.broadcast_to(fresh, (rows, *fresh.shape)), positions)[1].T


def _scaled(forward: Float[Array, "rows b c"]) -> tuple[Array, Float[Array, "rows"]]:
    total = forward.sum((1, 2))
    return forward / total[:, None, None], jnp.log(total)
