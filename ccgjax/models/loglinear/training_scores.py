"""The sentences that a rescoring parser trains on, and their tag scores."""

from collections.abc import Iterable, Sequence
from typing import Any

from jaxtyping import PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.loglinear.jackknife import Jackknife
from ccgjax.models.parallel import Shards
from ccgjax.models.settings import Rule
from ccgjax.models.taggers.scores import WordScores

FOLDS: Rule = "0, or from 2 to 20", lambda count: count == 0 or 2 <= count <= 20


def whole_derivations(labelled: Iterable[Sentence]) -> list[Sentence]:
    whole = (s for s in labelled if s.derivation and not s.fallback)
    return [sentence for sentence in whole if len(sentence.words) <= MAX_PARSED_WORDS]


def training_scores(
    key: PRNGKeyArray, treebank: Sequence[Sentence], tagger: Any, folds: int, shards: Shards
) -> tuple[Iterable[tuple[Sentence, WordScores]], Sequence[Category] | None]:
    """This host's sentences with their scores, and the scores' categories if not the tagger's."""
    if (folds := min(folds, len(treebank))) > 1:
        jackknife = Jackknife(treebank, folds)
        return jackknife.scores(key, shards), jackknife.categories
    own = shards.own(treebank)
    return zip(own, tagger.scores(own), strict=True), None
