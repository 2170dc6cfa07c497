"""What a supertagger may learn from besides its treebank.

- Distillation, from a teacher's analyses of raw text: Hinton et al. (2015), Kim and Rush (2016).
- Tri-training, from the raw sentences on which several models agree: Musa (2016), §3.3.4.
- For a trained `crf`, the entries of another tag dictionary: Deoskar et al. (2014), §6.3.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import tag_counts
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, without_nb
from ccgjax.models.interface import Model
from ccgjax.models.taggers.compact import NetworkTagger
from ccgjax.tagging.crf import TemplateFeatures
from ccgjax.tagging.features import NONE
from ccgjax.tagging.labeller import Labeller
from ccgjax.tagging.scores import WordScores, chunks, with_supertags

BETA, CANDIDATES = 0.02, 4  # which of the teacher's candidates a word keeps
SOFT_SHARE = 0.5  # of a word's target. The rest goes to its category in the teacher's parse.
_CHUNK_WORDS = 1 << 15


def distil(teacher: Model, raw: Sequence[Sentence]) -> list[Sentence]:
    """The teacher's parses, with their `candidates`, but for those that needed a fallback."""
    if not isinstance(teacher, NetworkTagger):
        raise InputError("has to be a supervised supertagger", "--config.teacher")
    taught = []
    for chunk in chunks([sentence for sentence in raw if sentence.words], _CHUNK_WORDS):
        scores: list[WordScores] = []
        parsed = [parses[0].sentence for parses in teacher.search(chunk, kept=scores)]
        for sentence, found in zip(parsed, scores, strict=True):
            if not sentence.fallback:
                soft = with_supertags(sentence, teacher.grammar.tags, found.tags, BETA).candidates
                taught.append(
                    replace(sentence, candidates=tuple(c[:CANDIDATES] for c in soft or ()))
                )
    return taught


def is_distilled(sentence: Sentence) -> bool:
    return sentence.candidates is not None


def soft_targets(
    sentences: Sequence[Sentence], labels: Sequence[str]
) -> tuple[Int[np.ndarray, "words candidates"], Float[np.ndarray, "words candidates"]]:
    """Each word's candidates and their shares of its target: none, unless it was distilled."""
    numbers = {label: number for number, label in enumerate(labels)}
    words = sum(len(sentence.words) for sentence in sentences)
    choices = np.full((words, CANDIDATES), NONE, np.int32)
    shares = np.zeros((words, CANDIDATES), np.float32)
    start = 0
    for sentence in sentences:
        for word, candidates in enumerate(sentence.candidates or (), start):
            for rank, (category, probability) in enumerate(candidates[:CANDIDATES]):
                if (number := numbers.get(category.text)) is not None:
                    choices[word, rank], shares[word, rank] = number, probability
        start += len(sentence.words)
    return choices, SOFT_SHARE * shares


def agreed_sentences(teachers: Sequence[Model], raw: Sequence[Sentence]) -> list[Sentence]:
    """Those to which every teacher gives the very same supertags, with those supertags."""
    agreed = teachers[0].tag(raw)
    for teacher in teachers[1:]:
        tagged = teacher.tag([sentence.unlabelled() for sentence in agreed]) if agreed else []
        pairs = zip(agreed, tagged, strict=True)
        agreed = [first for first, other in pairs if first.supertags == other.supertags]
    # A teacher's POS tags are left out: the student's POS tagger learns from true ones only.
    return [Sentence(sentence.words, supertags=sentence.supertags) for sentence in agreed]


def with_preferences(labeller: Labeller, entries: Sequence[Sentence]) -> Labeller:
    """A word that has only its POS tag's categories leans towards the dictionary's."""
    features = labeller.featuriser
    assert isinstance(features, TemplateFeatures)
    labels: dict[Category, list[str]] = {}
    for label in labeller.labels:
        labels.setdefault(without_nb(Category.parse(label)), []).append(label)
    has_entry = set(features.frequent)
    preferences = {
        word: {
            label: round(math.sqrt(count / counts.total()), 3)
            for tag, count in sorted(counts.items())
            for label in labels.get(tag, ())
        }
        for word, counts in sorted(tag_counts(entries).items())
        if word not in has_entry
    }
    return replace(labeller, preferences=preferences)


def with_dictionary(labeller: Labeller, entries: Sequence[Sentence], least_count: int) -> Labeller:
    """A word that had only its POS tag's categories gets the dictionary's in their place, if that
    has seen it `least_count` times with categories that the tagger knows."""
    features = labeller.featuriser
    assert isinstance(features, TemplateFeatures)
    labels = [without_nb(Category.parse(label)) for label in labeller.labels]
    known, has_entry = set(labels), set(features.frequent)
    rows = {
        word: [label in counts for label in labels]
        for word, counts in sorted(tag_counts(entries).items())
        if word not in has_entry
        and sum(n for tag, n in counts.items() if tag in known) >= max(least_count, 1)
    }
    added = np.array(list(rows.values()), bool).reshape(-1, len(labels))
    frequent = [*features.frequent, *rows]
    return replace(
        labeller,
        featuriser=TemplateFeatures(features.templates, features.values, frequent, features.keys),
        fixed=labeller.fixed | {"allowed": jnp.concatenate([labeller.fixed["allowed"], added])},
    )
