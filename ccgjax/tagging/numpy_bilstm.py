"""The BiLSTM's forward pass in NumPy and Numba, so that parsing starts without importing JAX."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.runtime.matrices import Linear
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.annotation import Annotator, Readings
from ccgjax.tagging.features import FIRST_SPELLING, WORD, WordFeatures, plain_word
from ccgjax.tagging.lstm_kernel import head_scores, lstm
from ccgjax.tagging.scores import LONGEST_WITH_HEADS, WordScores, chunks, distance_classes

T = TypeVar("T")
Vectors = Float[np.ndarray, "words size"]

CHUNK_WORDS = 2048
_REMEMBERED_WORDS = 1 << 15
_CLASSES = distance_classes(LONGEST_WITH_HEADS)


@dataclass(frozen=True, eq=False)
class HostLabeller:
    """`weights` are a `BiLstm`'s parameters and fixed tables, by path, in any precision."""

    featuriser: WordFeatures
    labels: tuple[str, ...]
    weights: Mapping[str, np.ndarray]
    annotator: Annotator | None = None
    in_integers: bool = True  # see `Linear`

    def log_probabilities(
        self, sentences: Sequence[Sentence]
    ) -> Iterator[Float[np.ndarray, "words labels"]]:
        return _in_threads(lambda c: _by_sentence(self._tags(self._hidden(c)), c), sentences)

    def scores(self, sentences: Sequence[Sentence]) -> Iterator[WordScores]:
        return _in_threads(lambda chunk: self._scores(chunk, self._hidden(chunk), True), sentences)

    def analyses(
        self, sentences: Sequence[Sentence], heads: bool = True
    ) -> Iterator[tuple[WordScores, Readings]]:
        def analysed(chunk: Sequence[Sentence]) -> list[tuple[WordScores, Readings]]:
            assert self.annotator
            hidden = self._hidden(chunk)
            whole = self.annotator.readings(self._layers["annotations/outputs"](hidden))
            readings = map(Readings, *(_by_sentence(part, chunk) for part in whole))
            return list(zip(self._scores(chunk, hidden, heads), readings, strict=True))

        return _in_threads(analysed, sentences)

    @cached_property
    def relation_layer(self) -> dict[str, Any]:
        layer = {n: self.weights[f"annotations/{n}"].astype("f4") for n in ("distances", "bias")}
        return layer | {"kernel": Linear(self.weights["annotations/kernel"], 0, self.in_integers)}

    def _scores(self, chunk: Sequence[Sentence], hidden: Vectors, heads: bool) -> list[WordScores]:
        tags = _by_sentence(self._tags(hidden), chunk)
        if not heads or "head_layer/roles" not in self._layers:
            return list(map(WordScores, tags))
        roles = self._layers["head_layer/roles"](hidden)
        dependents, keys = (np.maximum(half, 0) for half in np.split(roles, 2, 1))
        queries = self._layers["head_layer/wishes"].padded(dependents)
        return list(map(WordScores, tags, _heads(queries, keys, _lengths(chunk))))

    @cached_property
    def _layers(self) -> dict[str, Linear]:
        """The two large tables are not among them: only their rows in use are converted."""
        layers = {}
        for path, weights in self.weights.items():
            name, _, kind = path.rpartition("/")
            if kind == "recurrent":
                layers[path] = Linear(weights, 0, self.in_integers)
            elif kind == "kernel" and name != "annotations":
                prior = self.weights["log_prior"] if name == "output" else 0
                bias = self.weights[f"{name}/bias"].astype("f4") + prior
                layers[name] = Linear(weights, bias, self.in_integers)
        return layers

    @cached_property
    def _features(self) -> dict[str, list[int]]:
        return {}

    def _remembered(self, word: str) -> list[int]:
        if len(self._features) >= _REMEMBERED_WORDS:
            self._features.clear()
        columns = self._features[word] = self.featuriser.columns(plain_word(word))
        return columns

    def _hidden(self, sentences: Sequence[Sentence]) -> Vectors:
        # The first layer's input is the same for each occurrence of a word.
        seen: dict[str, int] = {}
        rows = np.array([seen.setdefault(w, len(seen)) for s in sentences for w in s.words], int)
        features = np.array([self._features.get(w) or self._remembered(w) for w in seen], np.int32)
        features = features.reshape(len(seen), FIRST_SPELLING + len(self.featuriser.spellings))
        spellings = self.weights["spellings"][features[:, FIRST_SPELLING:]].astype(np.float32)
        hidden = np.hstack([self.weights["words"][features[:, WORD]], spellings.sum(1)])
        orders, bounds = _schedule(_lengths(sentences))
        for layer in range(sum(name.endswith("/recurrent") for name in self.weights) // 2):
            size = len(self.weights[f"forward{layer}/recurrent"])
            states = np.empty((len(rows), 2, size), np.float32)
            for side, name in enumerate((f"forward{layer}", f"backward{layer}")):
                projected, order = self._layers[f"{name}/input"].padded(hidden), orders[side]
                inputs = rows[order] if layer == 0 else order
                recurrent = self._layers[f"{name}/recurrent"].matrix
                gates = np.empty((len(sentences), projected.shape[1]), np.float32)
                memory = np.zeros((2, len(sentences), size), np.float32)
                lstm(projected, inputs, order, bounds, recurrent, gates, memory, states, side)
            hidden = states.reshape(len(rows), 2 * size)
        return hidden

    def _tags(self, hidden: Vectors) -> Float[np.ndarray, "words labels"]:
        logits = self._layers["output"](hidden)
        scores = logits - logits.max(1, keepdims=True)
        scores -= np.log(np.exp(scores, out=logits).sum(1, keepdims=True))
        return scores


def _in_threads(
    work: Callable[[Sequence[Sentence]], list[T]], sentences: Sequence[Sentence]
) -> Iterator[T]:
    """Later chunks are scored while the caller searches the earlier ones."""
    return chain.from_iterable(thread_map(work, chunks(sentences, CHUNK_WORDS), ahead=2))


def _lengths(sentences: Sequence[Sentence]) -> Int[np.ndarray, "sentences"]:
    return np.array([len(sentence.words) for sentence in sentences], int)


def _schedule(
    lengths: Int[np.ndarray, "sentences"],
) -> tuple[tuple[np.ndarray, np.ndarray], Int[np.ndarray, "steps+1"]]:
    """The words in the order that each direction reads them, and where each time step starts.

    Longer sentences come first within a step, so those still being read are always a prefix.
    """
    starts, sizes = np.repeat(np.cumsum(lengths) - lengths, lengths), np.repeat(lengths, lengths)
    time = np.arange(len(starts)) - starts
    forward = np.lexsort((-sizes, time))
    backward = (starts + sizes - 1 - time)[forward]
    return (forward, backward), np.append(0, np.bincount(time).cumsum())


def _heads(
    queries: Vectors, keys: Vectors, lengths: Int[np.ndarray, "sentences"]
) -> Iterator[Float[np.ndarray, "words words+1"] | None]:
    sizes = np.where(lengths <= LONGEST_WITH_HEADS, lengths * (lengths + 1), 0)
    bounds, places = np.append(0, lengths.cumsum()), np.append(0, sizes.cumsum())
    flat = np.empty(places[-1], np.float32)
    head_scores(queries, keys, _CLASSES, bounds, places, flat)
    for words, (start, end) in zip(lengths.tolist(), pairwise(places.tolist()), strict=True):
        yield flat[start:end].reshape(words, -1) if end > start else None


def _by_sentence(values: Vectors, sentences: Sequence[Sentence]) -> list[Vectors]:
    bounds = accumulate((len(sentence.words) for sentence in sentences), initial=0)
    return [values[start:end] for start, end in pairwise(bounds)]
