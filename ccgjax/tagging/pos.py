"""A POS tagger, for the models that need POS tags on plain text. It is a small `Crf`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.architectures import build
from ccgjax.tagging.fit import Schedule, fit
from ccgjax.tagging.labeller import Labeller, number_labels

TEMPLATES = (
    *(f"word:{at}" for at in range(-2, 3)),
    *(f"{name}:{at}" for name in ("shape", "suffix2", "suffix3") for at in (-1, 0, 1)),
    *(f"{name}:0" for name in ("prefix1", "prefix2", "prefix3", "suffix1", "suffix4")),
    *("word:-1 word:0", "word:0 word:1", "shape:-1 shape:0", "word:0 shape:0"),
)
MODEL = {
    "architecture": "crf",
    "templates": TEMPLATES,
    "dictionary_count": 100,
    "beam": 4,
    "dropout": 0.2,
}
EPOCHS = 6
OPTIMISER = "adagrad"
SCHEDULE = Schedule(learning_rate=0.2, warmup=0, decay=0.0, weight_decay=0.0)


@dataclass(frozen=True)
class PosTagger:
    """Stored and restored through its `labeller`."""

    labeller: Labeller

    def tag(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """The sentences, with our POS tags in place of any that they had."""
        names, scores = self.labeller.labels, self.labeller.log_probabilities(sentences)
        return [
            replace(sentence, pos=tuple(names[best] for best in found.argmax(1)))
            for sentence, found in zip(sentences, scores, strict=True)
        ]

    def knows(self, sentence: Sentence) -> bool:
        """Whether it has POS tags, and of our tag set: any others are worse than our guesses."""
        return sentence.pos is not None and set(sentence.pos).issubset(self.labeller.labels)


def with_pos(
    sentences: Sequence[Sentence], tagger: PosTagger | None, use_given: bool
) -> list[Sentence]:
    """The sentences with the POS tags that a model should read: none, if it has no tagger."""
    if tagger is None:
        return [replace(sentence, pos=None) for sentence in sentences]
    usable = [use_given and tagger.knows(sentence) for sentence in sentences]
    tagged = iter(tagger.tag([s for s, has in zip(sentences, usable, strict=True) if not has]))
    return [s if has else next(tagged) for s, has in zip(sentences, usable, strict=True)]


def train_pos_tagger(key: PRNGKeyArray, sentences: Sequence[Sentence]) -> PosTagger | None:
    """Learns from the sentences that have POS tags; None if there are none."""
    tagged = [sentence for sentence in sentences if sentence.pos]
    if not tagged:
        return None
    tags = [sentence.pos or () for sentence in tagged]
    labeller = build(MODEL, tagged, tags).initialised(key)
    encoded = labeller.featuriser.encode(tagged)
    labels = jnp.asarray(number_labels(tags, labeller.labels))
    keys = [jax.random.fold_in(key, epoch) for epoch in range(EPOCHS)]
    return PosTagger(fit("POS tagger", keys, labeller, encoded, labels, OPTIMISER, SCHEDULE))
