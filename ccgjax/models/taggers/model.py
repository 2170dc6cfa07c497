"""A trained supertagger of any architecture: words in, log-probabilities over categories out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import without_nb
from ccgjax.models.interface import Stored
from ccgjax.models.taggers.compact import NetworkTagger
from ccgjax.parsing.grammar import Grammar
from ccgjax.tagging.architectures import restore_labeller, store_labeller
from ccgjax.tagging.crf import TemplateFeatures
from ccgjax.tagging.features import WordFeatures
from ccgjax.tagging.labeller import Labeller
from ccgjax.tagging.pos import PosTagger, with_pos
from ccgjax.tagging.scores import multitagging_scores

VERSION = 3  # 1 had no grammar, and 2 no annotator


@dataclass(frozen=True)
class SupervisedTagger(NetworkTagger):
    """Only a `crf` reads POS tags: its own tagger's or, with `given_pos`, those of the input."""

    labeller: Labeller
    pos_tagger: PosTagger | None = None
    given_pos: bool = False
    treebank: Grammar | None = None  # the steps of the training derivations

    is_tagger: ClassVar[bool] = True  # training scores its own tags, not those of its parses

    @cached_property
    def grammar(self) -> Grammar:
        return self.treebank or Grammar(self.categories)

    def own_pos_tagger(self) -> PosTagger | None:
        return self.pos_tagger

    def as_read(self, sentences: Sequence[Sentence]) -> Sequence[Sentence]:
        return with_pos(sentences, self.pos_tagger, self.given_pos)

    def known_words(self) -> Iterable[str]:
        """Those of the training text, if it keeps them."""
        featuriser = self.labeller.featuriser
        if isinstance(featuriser, TemplateFeatures):
            return featuriser.values.get("word", ())
        return featuriser.counts if isinstance(featuriser, WordFeatures) else ()

    def report(self, gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> dict[str, float]:
        """Table 3.2. With a POS tagger: its accuracy, and the table again from the gold tags."""
        gold = [sentence for sentence in gold if sentence.supertags]
        # As in all our scores, [nb] does not count.
        ours = np.array([str(without_nb(category)) for category in self.categories])
        true = [ours == [[str(without_nb(tag))] for tag in s.supertags or ()] for s in gold]
        measures = multitagging_scores(self.log_probabilities(gold), true)
        if self.pos_tagger is None or not any(map(self.pos_tagger.knows, gold)):
            return measures
        scores = list(replace(self, given_pos=True).log_probabilities(gold))
        best = np.concatenate([found.argmax(1) for found in scores])
        from_gold = multitagging_scores(scores, true)
        from_gold["supertag_accuracy"] = 100 * float(
            np.concatenate(true)[range(len(best)), best].mean()
        )
        agreement = [
            guess == theirs
            for tagged, given in zip(self.pos_tagger.tag(gold), gold, strict=True)
            for guess, theirs in zip(tagged.pos or (), given.pos or (), strict=False)
        ]
        measures["pos_accuracy"] = 100 * float(np.mean(agreement))
        return measures | {f"gold_pos_{name}": value for name, value in from_gold.items()}

    def store(self) -> Stored:
        supertagger, arrays = store_labeller(self.labeller, "supertagger")
        description = {"supertagger": supertagger, "pos": None, "given_pos": self.given_pos}
        description["grammar"] = self.grammar.store()
        if self.pos_tagger is not None:
            description["pos"], pos_arrays = store_labeller(self.pos_tagger.labeller, "pos")
            arrays |= pos_arrays
        return Stored("taggers", VERSION, description, arrays)


def restore(stored: Stored) -> SupervisedTagger:
    description, arrays = stored.description, stored.arrays
    pos = description["pos"] and PosTagger(restore_labeller(description["pos"], arrays, "pos"))
    labeller = restore_labeller(description["supertagger"], arrays, "supertagger")
    tagger = SupervisedTagger(labeller, pos, description["given_pos"])
    if stored.version < 2:
        return tagger
    return replace(tagger, treebank=Grammar.restore(tagger.categories, description["grammar"]))
