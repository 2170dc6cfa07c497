"""Trains as `bilstm` does, and stores the result in half precision, for NumPy."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from flax.traverse_util import flatten_dict

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.generation.constructions import GENERATED
from ccgjax.errors import InputError
from ccgjax.models.interface import Corpora, Recipe
from ccgjax.models.taggers.compact import Compact
from ccgjax.models.taggers.distillation import distil, is_distilled
from ccgjax.models.taggers.learner import State, TaggerLearner, labelled_and_dev, why_not_extended
from ccgjax.models.taggers.model import SupervisedTagger
from ccgjax.models.taggers.settings import check_config
from ccgjax.tagging.features.spelling import normal_form
from ccgjax.tagging.features.typography import plainly_typed
from ccgjax.tagging.features.words import PRETRAINED, WORD, WordFeatures
from ccgjax.tagging.numpy_bilstm import HostLabeller

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def prepare(config: ConfigDict, corpora: Corpora) -> CompactLearner:
    """Labelled sentences that are generated, or have a teacher's candidates, join the distilled."""
    check_config(config)
    own, distilled = list(map(plainly_typed, corpora.labelled)), []
    if "distilled_ratio" in config:
        own, distilled = [s for s in own if not _is_plenty(s)], list(filter(_is_plenty, own))
    dev = list(map(plainly_typed, corpora.dev))
    labelled, dev = labelled_and_dev(config, replace(corpora, labelled=own, dev=dev))
    for teacher in corpora.teachers:
        distilled += distil(teacher, list(map(plainly_typed, corpora.raw)))
    learner = CompactLearner(config, labelled, distilled, dev, config.get("distilled_ratio", 0.0))
    if distilled:
        learner.statistics["distilled_words"] = sum(len(s.words) for s in distilled)
    return learner


def _is_plenty(sentence: Sentence) -> bool:
    return is_distilled(sentence) or sentence.id.startswith(GENERATED)


def check_data(config: ConfigDict, corpora: Corpora) -> None:
    if not corpora.raw:
        raise InputError("needs text to label: give --config.data.raw", "--config.teacher")


class CompactLearner(TaggerLearner):
    def finalize(self, state: State) -> Compact:  # type: ignore[override]
        return compacted(super().finalize(state))


def compacted(bilstm: SupervisedTagger) -> Compact:
    labeller = bilstm.labeller
    arrays = flatten_dict(labeller.parameters, sep="/") | labeller.fixed
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    featuriser = cast(WordFeatures, labeller.featuriser)
    if "pretrained" in arrays:
        given = arrays.pop("pretrained")
        if "projection/kernel" in arrays:
            given = given @ arrays.pop("projection/kernel")
        featuriser, arrays["words"] = _folded(featuriser, arrays["words"], given)
    weights = {name: array.astype(np.float16) for name, array in arrays.items()}
    host = HostLabeller(featuriser, labeller.labels, weights, labeller.annotator)
    return Compact(host, bilstm.grammar)


def _folded(
    featuriser: WordFeatures, learned: np.ndarray, given: np.ndarray
) -> tuple[WordFeatures, np.ndarray]:
    """One table, with the sum of each word's learned and pretrained vectors.

    It knows words by their normal forms. Of two pretrained vectors for one, the first is kept.
    """
    spelled = {normal_form(word): word for word in reversed(featuriser.pretrained)}
    unseen = dict.fromkeys(spelled, 0)
    joint = WordFeatures(unseen | featuriser.counts, featuriser.spellings, ())
    rows = np.array([featuriser.columns(spelled.get(word, word)) for word in joint.counts])
    return joint, np.vstack([learned[:1], learned[rows[:, WORD]] + given[rows[:, PRETRAINED]]])


RECIPE = Recipe(prepare, check_data, why_not_extended, trains_supertagger=True)
