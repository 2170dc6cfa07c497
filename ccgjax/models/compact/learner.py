"""Trains as `bilstm` does, and stores the result in half precision, for NumPy."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from flax.traverse_util import flatten_dict

from ccgjax.corpus.features.words import WordFeatures
from ccgjax.models.compact.forward import HostLabeller
from ccgjax.models.compact.model import Compact
from ccgjax.models.interface import Corpora
from ccgjax.models.taggers.learner import State, TaggerLearner, labelled_and_dev
from ccgjax.models.taggers.model import Supertagger
from ccgjax.models.taggers.settings import check_config

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def prepare(config: ConfigDict, corpora: Corpora) -> CompactLearner:
    check_config(config)
    labelled, dev = labelled_and_dev(config, corpora)
    return CompactLearner(config, labelled, [], dev, 0.0)


class CompactLearner(TaggerLearner):
    def finalize(self, state: State) -> Compact:  # type: ignore[override]
        return compacted(super().finalize(state))


def compacted(bilstm: Supertagger) -> Compact:
    labeller = bilstm.labeller
    arrays = flatten_dict(labeller.parameters, sep="/") | labeller.fixed
    weights = {name: np.asarray(array).astype(np.float16) for name, array in arrays.items()}
    featuriser = cast(WordFeatures, labeller.featuriser)
    return Compact(HostLabeller(featuriser, labeller.labels, weights), bilstm.grammar)
