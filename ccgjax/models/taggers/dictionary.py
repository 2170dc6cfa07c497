"""Gives a trained `crf` the entries of another tag dictionary: Deoskar et al. (2014), §6.3."""

import math
from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import tag_counts
from ccgjax.grammar.category import Category, without_nb
from ccgjax.tagging.features.templates import TemplateFeatures
from ccgjax.tagging.labeller import Labeller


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
