"""The neural tagger that learns from the grammar's parses, and then gives it a second opinion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.category import Category
from ccgjax.models.beam_em.charts import Arcs, Leaves
from ccgjax.tagging.architectures import build
from ccgjax.tagging.fit import Schedule
from ccgjax.tagging.labeller import Labeller

# Small, and briefly trained: a tagger that learns its teacher's errors by heart adds nothing.
_BILSTM = {
    "architecture": "bilstm", "word_size": 48, "spelling_size": 48, "hidden_size": 96,
    "layers": 1, "dropout": 0.3, "word_dropout": 1.0,
}  # fmt: skip
_HEAD_SIZE = 64
_BILSTM_SCHEDULE = Schedule(learning_rate=0.008, warmup=20, decay=0.1, weight_decay=0.05)
_ENCODER_SCHEDULE = Schedule(learning_rate=0.0003, warmup=20, decay=0.3, weight_decay=0.01)
LEAST_PROBABILITY = 1e-6


def untrained_tagger(
    encoder: str, raw: Sequence[Sentence], dictionary: TagDictionary
) -> tuple[Labeller, Schedule]:
    model = {"architecture": "encoder", "encoder": encoder, "dropout": 0.1} if encoder else _BILSTM
    labeller = build(model, raw, list(dictionary.entries.values()))
    labeller = replace(labeller, network=labeller.network.clone(head_size=_HEAD_SIZE))
    return labeller, _ENCODER_SCHEDULE if encoder else _BILSTM_SCHEDULE


def opinions(
    tagger: Labeller, tags: Sequence[Category], sentences: Sequence[Sentence]
) -> Iterator[tuple[Leaves, Arcs | None]]:
    """Probabilities, with columns in the order of `tags`."""
    column = {label: number for number, label in enumerate(tagger.labels)}
    columns = [column[str(tag)] for tag in tags]
    for scores in tagger.scores(sentences):
        arcs = None
        if scores.heads is not None:
            arcs = np.exp(scores.heads[:, 1:]) + np.diag(np.exp(scores.heads[:, 0]))
        yield np.exp(scores.tags[:, columns]) + LEAST_PROBABILITY, arcs
