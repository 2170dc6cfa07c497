"""A teacher's analyses of raw text, as training data: Hinton et al. (2015), Kim and Rush (2016)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.models.interface import Model
from ccgjax.parsing.annotating import AnnotatingModel
from ccgjax.parsing.options import DEFAULTS
from ccgjax.tagging.features.encoded import NONE
from ccgjax.tagging.multitagging import with_supertags
from ccgjax.tagging.scores import chunks

BETA, RIVALS = 0.02, 4  # which of the teacher's candidates a word keeps
SOFT_SHARE = 0.5  # of a word's target. The rest goes to its category in the teacher's parse.
_CHUNK_WORDS = 1 << 15


def distil(teacher: Model, raw: Sequence[Sentence]) -> list[Sentence]:
    """The teacher's parses, with their `candidates`, but for those that needed a fallback."""
    if not isinstance(teacher, AnnotatingModel):
        raise InputError("has to be a supervised supertagger", "--config.teacher")
    labeller, taught = teacher.labeller, []
    for chunk in chunks([sentence for sentence in raw if sentence.words], _CHUNK_WORDS):
        if labeller.annotator:
            scores, readings = zip(*labeller.analyses(chunk), strict=True)
        else:
            scores = tuple(teacher.scores(chunk))
        parsed = [parses[0].sentence for parses in teacher.search_scored(chunk, scores, DEFAULTS)]
        if labeller.annotator:
            parsed = labeller.annotator.annotated(parsed, readings, labeller.relation_layer)
        for sentence, found in zip(parsed, scores, strict=True):
            if not sentence.fallback:
                soft = with_supertags(sentence, teacher.grammar.tags, found.tags, BETA).candidates
                taught.append(replace(sentence, candidates=tuple(c[:RIVALS] for c in soft or ())))
    return taught


def is_distilled(sentence: Sentence) -> bool:
    return sentence.candidates is not None


def soft_targets(
    sentences: Sequence[Sentence], labels: Sequence[str]
) -> tuple[Int[np.ndarray, "words rivals"], Float[np.ndarray, "words rivals"]]:
    """Each word's candidates and their shares of its target: none, unless it was distilled."""
    numbers = {label: number for number, label in enumerate(labels)}
    words = sum(len(sentence.words) for sentence in sentences)
    rivals, shares = np.full((words, RIVALS), NONE, np.int32), np.zeros((words, RIVALS), np.float32)
    start = 0
    for sentence in sentences:
        for word, candidates in enumerate(sentence.candidates or (), start):
            for rank, (category, probability) in enumerate(candidates[:RIVALS]):
                if (number := numbers.get(category.text)) is not None:
                    rivals[word, rank], shares[word, rank] = number, probability
        start += len(sentence.words)
    return rivals, SOFT_SHARE * shares
