"""Several categories for a word: Musa (2016), §3.2 and Table 3.2."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.adaptive import BETAS
from ccgjax.grammar.category import Category


def within_beam(
    scores: Float[np.ndarray, "words labels"], beta: float
) -> Bool[np.ndarray, "words labels"]:
    """Whether a label's probability is at least `beta` times that of the word's best."""
    return scores >= scores.max(1, keepdims=True) + np.log(beta)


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
    candidates = []
    for row, kept in zip(scores, within_beam(scores, beta), strict=True):
        ranked = sorted(np.flatnonzero(kept).tolist(), key=lambda label: -row[label])
        probabilities = np.exp(np.minimum(row[ranked], 0)).tolist()
        candidates.append(tuple(zip((categories[r] for r in ranked), probabilities, strict=True)))
    return replace(sentence.unlabelled(), supertags=best, candidates=tuple(candidates))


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
