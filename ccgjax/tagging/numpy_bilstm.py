"""The BiLSTM's forward pass in NumPy, so that parsing starts without importing or compiling JAX."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, islice, pairwise
from typing import TypeVar

import numpy as np
from jaxtyping import Float, Int
from threadpoolctl import ThreadpoolController

from ccgjax.corpus.sentence import Sentence
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.annotation import Annotator, Readings
from ccgjax.tagging.features import FIRST_SPELLING, WORD, WordFeatures, plain_word
from ccgjax.tagging.scores import (
    LONGEST_WITH_HEADS,
    WordScores,
    chunks,
    distance_classes,
    root_first,
)

T = TypeVar("T")
Vectors = Float[np.ndarray, "words size"]

CHUNK_WORDS, _CHUNKS_AT_ONCE = 2048, 16
_REMEMBERED_WORDS = 1 << 15
_BLAS = ThreadpoolController().select(user_api="blas")
_BLAS_LOCK = threading.Lock()  # the limit is the whole process's, so two threads cannot both set it
_CLASSES = distance_classes(LONGEST_WITH_HEADS)


@dataclass(frozen=True, eq=False)
class HostLabeller:
    """`weights` are a `BiLstm`'s parameters and fixed tables, by path, in any precision."""

    featuriser: WordFeatures
    labels: tuple[str, ...]
    weights: Mapping[str, np.ndarray]
    annotator: Annotator | None = None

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
            whole = self.annotator.readings(self._dense("annotations/outputs", hidden))
            readings = map(Readings, *(_by_sentence(part, chunk) for part in whole))
            return list(zip(self._scores(chunk, hidden, heads), readings, strict=True))

        return _in_threads(analysed, sentences)

    @property
    def relation_layer(self) -> dict[str, np.ndarray]:
        return {n: self._layers[f"annotations/{n}"] for n in ("distances", "kernel", "bias")}

    def _scores(self, chunk: Sequence[Sentence], hidden: Vectors, heads: bool) -> list[WordScores]:
        if not heads or "head_layer/roles/kernel" not in self.weights:
            return list(map(WordScores, _by_sentence(self._tags(hidden), chunk)))
        roles = np.maximum(self._dense("head_layer/roles", hidden), 0)
        dependents, keys = np.split(roles, 2, 1)
        parts = self._tags(hidden), self._dense("head_layer/wishes", dependents), keys
        rows = zip(*(_by_sentence(part, chunk) for part in parts), strict=True)
        return [WordScores(tags, _heads(*vectors)) for tags, *vectors in rows]

    @cached_property
    def _layers(self) -> dict[str, np.ndarray]:
        """BLAS needs single precision. Of the two large tables, only the rows in use get it."""
        layers = {name: w.astype(np.float32) for name, w in self.weights.items() if "/" in name}
        for name, weights in layers.items():
            if name.startswith(("forward", "backward")):
                weights[..., : weights.shape[-1] * 3 // 4] /= 2  # for `_lstm`'s sigmoids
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
        orders, bounds = _schedule(np.array([len(sentence.words) for sentence in sentences]))
        for layer in range(sum(name.endswith("/recurrent") for name in self.weights) // 2):
            halves = []
            for name, order in zip((f"forward{layer}", f"backward{layer}"), orders, strict=True):
                projected = self._dense(f"{name}/input", hidden)
                read = rows[order] if layer == 0 else order
                steps = (projected[read[start:end]] for start, end in pairwise(bounds))
                states = _lstm(steps, self._layers[f"{name}/recurrent"])
                halves.append(np.empty_like(states))
                halves[-1][order] = states
            hidden = np.hstack(halves)
        return hidden

    def _tags(self, hidden: Vectors) -> Float[np.ndarray, "words labels"]:
        return _log_softmax(self._dense("output", hidden) + self.weights["log_prior"])

    def _dense(self, name: str, values: Vectors) -> Vectors:
        result = values @ self._layers[f"{name}/kernel"]
        result += self._layers[f"{name}/bias"]
        return result


def _in_threads(
    work: Callable[[Sequence[Sentence]], list[T]], sentences: Sequence[Sentence]
) -> Iterator[T]:
    """A chunk for each core. BLAS's own threads gain nothing on such small matrices, and spin."""
    pending = iter(chunks(sentences, CHUNK_WORDS))
    while several := list(islice(pending, _CHUNKS_AT_ONCE)):
        with _BLAS_LOCK, _BLAS.limit(limits=1):
            results = list(thread_map(work, several))
        yield from chain.from_iterable(results)


def _schedule(
    lengths: Int[np.ndarray, "sentences"],
) -> tuple[tuple[np.ndarray, np.ndarray], list[int]]:
    """The words in the order that each direction reads them, and where each time step starts.

    Longer sentences come first within a step, so those still being read are always a prefix.
    """
    starts, sizes = np.repeat(np.cumsum(lengths) - lengths, lengths), np.repeat(lengths, lengths)
    time = np.arange(len(starts)) - starts
    forward = np.lexsort((-sizes, time))
    backward = (starts + sizes - 1 - time)[forward]
    return (forward, backward), [0, *np.cumsum(np.bincount(time)).tolist()]


def _lstm(steps: Iterable[Vectors], recurrent: Float[np.ndarray, "size 4*size"]) -> Vectors:
    """The states, end to end. It overwrites `steps`, the projected inputs at each time.

    sigmoid(x) = (1 + tanh(x / 2)) / 2, which cannot overflow and makes one call of all the gates.
    The weights are already halved.
    """
    size = len(recurrent)
    states, cell = [np.empty((0, size), np.float32)], None
    scale = np.repeat(np.array([0.5, 0.5, 0.5, 1], np.float32), size)
    shift = 1 - scale
    for gates in steps:
        if cell is not None:
            gates += states[-1][: len(gates)] @ recurrent
        np.tanh(gates, out=gates)
        gates *= scale
        gates += shift
        input_gate, forget_gate, output_gate, candidate = gates.reshape(-1, 4, size).swapaxes(0, 1)
        added = input_gate * candidate
        cell = added if cell is None else forget_gate * cell[: len(gates)] + added
        states.append(output_gate * np.tanh(cell))
    return np.concatenate(states)


def _heads(queries: Vectors, keys: Vectors) -> Float[np.ndarray, "words words+1"] | None:
    words, size = keys.shape
    if not 0 < words <= LONGEST_WITH_HEADS:
        return None
    arcs = queries[:, :size] @ keys.T * size**-0.5
    np.fill_diagonal(arcs, 0)
    arcs += queries[:, size:][np.arange(words)[:, None], _CLASSES[:words, :words]]
    return root_first(_log_softmax(arcs))


def _log_softmax(scores: Vectors) -> Vectors:
    scores -= scores.max(1, keepdims=True)
    scores -= np.log(np.exp(scores).sum(1, keepdims=True))
    return scores


def _by_sentence(values: Vectors, sentences: Sequence[Sentence]) -> list[Vectors]:
    bounds = accumulate((len(sentence.words) for sentence in sentences), initial=0)
    return [values[start:end] for start, end in pairwise(bounds)]
