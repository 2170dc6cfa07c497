"""What a tagger tells a parser about a sentence, and the tags that follow from it. No JAX.

Multitagging keeps each category whose probability is at least β times that of the word's best:
Musa (2016), §3.2 and Table 3.2.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.adaptive import BETAS
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS

IMPOSSIBLE = -1e4
# Head scores grow with the square of the length, and no parser searches a longer sentence.
LONGEST_WITH_HEADS = MAX_PARSED_WORDS
# Stored models depend on these: the least distance of each class, on either side.
_DISTANCES = (1, 2, 3, 4, 5, 7, 10, 15, 25)
DISTANCE_CLASSES = 2 * len(_DISTANCES) + 1


class WordScores(NamedTuple):
    """Log-probabilities. Heads are counted from 1, with 0 for the root."""

    tags: Float[np.ndarray, "words categories"]
    heads: Float[np.ndarray, "words words+1"] | None = None


def distance_classes(width: int) -> Int[np.ndarray, "width width"]:
    """For each dependent and head."""
    return distance_class(np.arange(width) - np.arange(width)[:, None])


def distance_class(offset: Int[np.ndarray, "*arcs"]) -> Int[np.ndarray, "*arcs"]:
    """`offset` is the head's place less the dependent's."""
    return (len(_DISTANCES) + np.sign(offset) * np.digitize(abs(offset), _DISTANCES)).astype("i1")


def root_first(arcs: Float[np.ndarray, "words words"]) -> Float[np.ndarray, "words words+1"]:
    """From scores in which the root is its own head."""
    heads = np.concatenate([arcs.diagonal()[:, None], arcs], 1)
    np.fill_diagonal(heads[:, 1:], IMPOSSIBLE)
    return heads


def chunks(sentences: Sequence[Sentence], size: int) -> Iterator[Sequence[Sentence]]:
    """Of about `size` words each, to bound the memory of their scores."""
    start = words = 0
    for end, sentence in enumerate(sentences, 1):
        words += len(sentence.words)
        if words >= size or end == len(sentences):
            yield sentences[start:end]
            start, words = end, 0


def within_beam(
    scores: Float[np.ndarray, "*words labels"], beta: float
) -> Bool[np.ndarray, "*words labels"]:
    """Whether a label's probability is at least `beta` times that of the word's best."""
    return scores >= scores.max(-1, keepdims=True) + np.log(beta)


def beta_candidates(
    categories: Sequence[Category],
    row: Float[np.ndarray, "labels"],
    beta: float,
    chosen: int | None = None,
    logs: bool = False,
) -> tuple[tuple[Category, float], ...]:
    """A word's categories within `beta` of its best, and any `chosen` one, likeliest first.

    `row` has their probabilities, or with `logs` the logs of those.
    """
    is_kept = within_beam(row, beta) if logs else (row >= beta * row.max()) & (row > 0)
    if chosen is not None:
        is_kept[chosen] = True
    ranked = sorted(np.flatnonzero(is_kept).tolist(), key=lambda label: -row[label])
    shares = np.exp(np.minimum(row[ranked], 0)) if logs else np.minimum(row[ranked], 1)
    return tuple(zip((categories[label] for label in ranked), shares.tolist(), strict=True))


def with_supertags(
    sentence: Sentence,
    categories: Sequence[Category],
    scores: Float[np.ndarray, "words labels"],
    beta: float | None,
) -> Sentence:
    """Each word's best category and, with `beta`, its candidates. Other labels are dropped."""
    best = tuple(categories[label] for label in scores.argmax(1))
    if beta is None:
        return replace(sentence.unlabelled(), supertags=best)
    listed = tuple(beta_candidates(categories, row, beta, logs=True) for row in scores)
    return replace(sentence.unlabelled(), supertags=best, candidates=listed)


def multitagging_scores(
    scores: Iterable[Float[np.ndarray, "words labels"]],
    gold: Iterable[Bool[np.ndarray, "words labels"]],
) -> dict[str, float]:
    """For each β, labels per word, and the percentage of words with a true label among them."""
    words, kept, right = 0, np.zeros(len(BETAS)), np.zeros(len(BETAS))
    for found, true in zip(scores, gold, strict=True):
        beams = np.stack([within_beam(found, beta) for beta in BETAS])
        words += len(true)
        kept += beams.sum((1, 2))
        right += (beams & true).any(2).sum(1)
    measures = {}
    for beta, labels, hits in zip(BETAS, kept.tolist(), right.tolist(), strict=True):
        measures[f"ambiguity_at_{beta}"] = labels / words
        measures[f"multitag_accuracy_at_{beta}"] = 100 * hits / words
    return measures
