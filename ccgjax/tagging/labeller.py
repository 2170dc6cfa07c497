"""A network with its featuriser and labels: what a supertagger and a POS tagger both are."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import marked_heads
from ccgjax.runtime.random import philox_key
from ccgjax.tagging.annotation import Annotator, Readings
from ccgjax.tagging.batches import Batch, Layout, gather, ordered_batches
from ccgjax.tagging.features import NONE, Encoded, Featuriser, sentence_of_each_word
from ccgjax.tagging.network import (
    ANNOTATIONS,
    ARCS,
    FIXED,
    Arcs,
    LogProbabilities,
    Network,
    Outputs,
    Parameters,
)
from ccgjax.tagging.scores import IMPOSSIBLE, LONGEST_WITH_HEADS, WordScores, chunks, root_first

BATCH_SIZE = 1024
# Sentences are scored in chunks of about this many words, to bound the memory of the scores.
CHUNK_WORDS = 32 * BATCH_SIZE

_Read = tuple[WordScores, Float[np.ndarray, "words outputs"]]


@dataclass(frozen=True, eq=False)
class Labeller:
    featuriser: Featuriser
    labels: tuple[str, ...]
    network: Network
    fixed: dict[str, Array]
    # Before `initialised`, only those that are pretrained.
    parameters: Parameters
    # For some words, what to add to the log-probabilities of some labels.
    preferences: dict[str, dict[str, float]] | None = None
    annotator: Annotator | None = None

    def initialised(self, key: PRNGKeyArray) -> Labeller:
        example = self.featuriser.encode([Sentence(("a",), pos=("",))])
        batch = gather(example, np.zeros((1, 1), np.int32))
        drawn = _draw_parameters(self.network, key, self.fixed, batch, tuple(self.parameters))
        return replace(self, parameters=drawn | jax.tree.map(jnp.asarray, self.parameters))

    def log_probabilities(
        self, sentences: Sequence[Sentence]
    ) -> Iterator[Float[np.ndarray, "words labels"]]:
        """One array for each sentence, in order."""
        for chunk in chunks(sentences, CHUNK_WORDS):
            ends = np.cumsum([len(sentence.words) for sentence in chunk])
            scores = self.score(self.featuriser.encode(chunk))
            if self.preferences:
                self._prefer(scores, [self.preferences.get(w) for s in chunk for w in s.words])
            yield from np.split(scores, ends[:-1])

    def _prefer(self, scores: np.ndarray, preferences: Sequence[dict[str, float] | None]) -> None:
        numbers = {label: number for number, label in enumerate(self.labels)}
        for row, own in zip(scores, preferences, strict=True):
            if own:
                row[[numbers[label] for label in own]] += list(own.values())
                row -= np.logaddexp.reduce(row)

    def scores(self, sentences: Sequence[Sentence]) -> Iterator[WordScores]:
        """With head scores, if the network has that layer."""
        if not self.network.head_size:
            yield from map(WordScores, self.log_probabilities(sentences))
            return
        yield from (scores for scores, _ in self._outputs(sentences, heads=True))

    def analyses(
        self, sentences: Sequence[Sentence], heads: bool = True
    ) -> Iterator[tuple[WordScores, Readings]]:
        assert self.annotator
        heads = heads and bool(self.network.head_size)
        for scores, outputs in self._outputs(sentences, heads):
            yield scores, self.annotator.readings(outputs)

    def _outputs(self, sentences: Sequence[Sentence], heads: bool) -> Iterator[_Read]:
        for chunk in chunks(sentences, CHUNK_WORDS):
            usual = self._read([s for s in chunk if _gets_heads(s)], heads)
            others = self._read([s for s in chunk if not _gets_heads(s)], heads=False)
            for sentence in chunk:
                yield next(usual if _gets_heads(sentence) else others)

    @property
    def relation_layer(self) -> dict[str, np.ndarray]:
        return jax.device_get(self.parameters[ANNOTATIONS])

    def score(
        self, encoded: Encoded, layouts: Sequence[Layout] | None = None
    ) -> Float[np.ndarray, "words labels"]:
        """The log-probabilities of all the words, end to end."""
        return self._predicted(encoded, layouts)[0]

    def _read(self, sentences: Sequence[Sentence], heads: bool) -> Iterator[_Read]:
        encoded, lengths = self.featuriser.encode(sentences), [len(s.words) for s in sentences]
        tags, outputs, rows = self._predicted(encoded, None, heads, bool(self.annotator))
        starts, owners = np.cumsum([0, *lengths]), sentence_of_each_word(sentences)
        arcs = [np.full((n, n), IMPOSSIBLE, np.float32) for n in lengths if heads]
        for word, row_arcs in rows:
            places = np.flatnonzero(word != NONE)
            for owner in np.unique(owners[word[places]]):
                own = places[owners[word[places]] == owner]
                numbers = word[own] - starts[owner]
                arcs[owner][np.ix_(numbers, numbers)] = row_arcs[np.ix_(own, own)]
        for owner, (start, end) in enumerate(pairwise(starts)):
            scores = WordScores(tags[start:end], root_first(arcs[owner]) if heads else None)
            yield scores, outputs[start:end]

    def _predicted(
        self,
        encoded: Encoded,
        layouts: Sequence[Layout] | None,
        heads: bool = False,
        annotations: bool = False,
    ) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """Each word's log-probabilities and annotation outputs, and each row's words and arcs."""
        words = np.count_nonzero(encoded.word != NONE)
        width = self.parameters[ANNOTATIONS]["outputs"]["bias"].size if annotations else 0
        tags, outputs = (np.empty((words, n), np.float32) for n in (len(self.labels), width))
        rows: list[tuple[np.ndarray, np.ndarray]] = []
        for layout in ordered_batches(encoded, BATCH_SIZE) if layouts is None else layouts:
            batch = gather(encoded, layout)
            found = predict(self.network, self.parameters, self.fixed, batch, heads, annotations)
            batch_tags, batch_arcs, batch_outputs = jax.device_get(found)
            word = np.asarray(batch.word)
            predicts = word != NONE
            tags[word[predicts]] = batch_tags[predicts]
            if annotations:
                outputs[word[predicts]] = batch_outputs[predicts]
            if heads:
                rows += zip(word, batch_arcs, strict=True)
        return tags, outputs, rows


def supertags(sentences: Sequence[Sentence]) -> list[Sequence[object]]:
    """With None for each word of a sentence that has none."""
    return [sentence.supertags or [None] * len(sentence.words) for sentence in sentences]


def number_labels(
    lines: Iterable[Sequence[object]], known: Sequence[str]
) -> Int[np.ndarray, "words"]:
    """Sentences' labels end to end, with NONE for those that are not `known`."""
    numbers = {label: number for number, label in enumerate(known)}
    return np.array([numbers.get(str(label), NONE) for line in lines for label in line], np.int32)


def number_heads(
    sentences: Sequence[Sentence], rule: Callable[[Derivation], Sequence[int]] = marked_heads
) -> Int[np.ndarray, "words"]:
    """As `Supervision` has them. Only a derivation's heads count, since a search scores those."""
    heads: list[int] = []
    for sentence in sentences:
        start = len(heads)
        if sentence.derivation is None:
            heads += [NONE] * len(sentence.words)
        else:
            numbered = enumerate(rule(sentence.derivation), 1)
            heads += [start + (head or word) - 1 for word, head in numbered]
    return np.array(heads, np.int32)


@partial(jax.jit, static_argnames=("network", "heads", "annotations"))
def predict(
    network: Network,
    parameters: Parameters,
    fixed: dict[str, Array],
    batch: Batch,
    heads: bool = False,
    annotations: bool = False,
) -> tuple[LogProbabilities, Arcs | None, Outputs | None]:
    """A layer whose result is not asked for is not computed."""
    tags, left = network.apply({"params": parameters, FIXED: fixed}, batch, mutable=[ARCS])
    arcs = left[ARCS][ARCS][0] if heads else None
    return tags, arcs, left[ARCS]["outputs"][0] if annotations else None


@partial(jax.jit, static_argnames=("network", "given"))
def _draw_parameters(
    network: Network, key: PRNGKeyArray, fixed: dict[str, Array], batch: Batch, given: tuple
) -> Parameters:
    rngs = {"params": philox_key(key)}
    _, variables = network.apply({FIXED: fixed}, batch, rngs=rngs, mutable=["params"])
    return {name: drawn for name, drawn in variables["params"].items() if name not in given}


def _gets_heads(sentence: Sentence) -> bool:
    return 0 < len(sentence.words) <= LONGEST_WITH_HEADS
