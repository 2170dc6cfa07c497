"""The parser that a treebank alone gives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import jax
import numpy as np
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, atoms, without_features
from ccgjax.models.lexcat.events import Events
from ccgjax.models.lexcat.grammar import Grammar
from ccgjax.models.lexcat.lexicon import Lexicon, Settings
from ccgjax.models.lexcat.model import LexCat, Pruning
from ccgjax.models.lexcat.tokens import Tokens
from ccgjax.tagging.pos import PosTagger, train_pos_tagger, with_pos

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def supervised_model(config: ConfigDict, labelled: Sequence[Sentence]) -> LexCat:
    """Sentences with supertags and no derivation add to the lexicon and the POS tagger alone."""
    parsed = [s for s in labelled if s.derivation and not s.fallback]
    if not parsed:
        cause = "lexcat needs derivations or UD trees; supertags alone give it no grammar"
        raise InputError(cause, "--config.data.labelled")
    events, counts = Events.counted(s.derivation for s in parsed if s.derivation)
    has_pos = any(sentence.pos for sentence in labelled)
    if not has_pos:
        labelled = [replace(s, pos=tuple(map(_word_class, s.supertags or ()))) for s in labelled]
    tagger = train_pos_tagger(jax.random.key(config.seed), labelled)
    assert tagger is not None
    return LexCat(
        Grammar(events, counts, config.grammar.diversity),
        treebank_lexicon(config, labelled, events, tagger),
        tagger,
        has_pos,
        config.given_pos,
        Pruning(**config.beam),
        Counter(sentence.head_rule for sentence in parsed).most_common(1)[0][0],
    )


def treebank_lexicon(
    config: ConfigDict, labelled: Sequence[Sentence], events: Events, tagger: PosTagger
) -> Lexicon:
    """Leaves out the tokens of any category that no derivation has."""
    vocabulary = Vocabulary(tuple(sorted({word for s in labelled for word in s.words})))
    names, size = tagger.labeller.labels, len(events.tags)
    lengths, words, pos = Tokens.of(with_pos(labelled, tagger, use_given=True), vocabulary, names)
    tags = np.array([events.tag_numbers.get(t, -1) for s in labelled for t in s.supertags or ()])
    times = np.repeat([float(sentence.count) for sentence in labelled], lengths)
    words, pos, times, tags = (column[tags >= 0] for column in (words, pos, times, tags))
    treebank = csr_array((times, (words, tags)), (len(vocabulary.words) + 1, size))
    by_pos = csr_array((times, (pos, tags)), (len(names), size)).toarray()
    by_pos[~by_pos.any(1)] = by_pos.sum(0)
    rare = np.bincount(words, times)[words] <= config.lexicon.cutoff
    rare_by_pos = csr_array((times[rare], (pos[rare], tags[rare])), by_pos.shape)
    return Lexicon(
        Settings(**config.lexicon),
        vocabulary,
        treebank,
        learned=csr_array(treebank.shape),
        raw_pos=csr_array((treebank.shape[0], len(names))),
        scale=1.0,
        by_pos=csr_array(by_pos),
        rare_by_pos=rare_by_pos,
    )


def _word_class(tag: Category) -> str:
    """Stands in for a POS tag: the kind of clause that a predicate makes, or the bare category."""
    result = atoms(tag)[0]
    return result.text if result.name == "S" and result.feature else without_features(tag).text
