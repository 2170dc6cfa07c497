"""P(word | category), with the two treatments of rare words: Deoskar et al. (2014), §4.1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array, diags_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.forest.build.lexicalised_beam import Leaves
from ccgjax.models.lexcat.grammar import Events


class Tokens(NamedTuple):
    """Sentences end to end."""

    lengths: Int[np.ndarray, "sentences"]
    words: Int[np.ndarray, "tokens"]
    pos: Int[np.ndarray, "tokens"]

    @staticmethod
    def of(sentences: Sequence[Sentence], words: Vocabulary, pos: Sequence[str]) -> Tokens:
        return Tokens(
            np.array([len(sentence.words) for sentence in sentences], np.int32),
            words.encode(word for sentence in sentences for word in sentence.words),
            Vocabulary(tuple(pos)).encode(tag for s in sentences for tag in s.pos or ()),
        )

    def batches(self, size: int) -> list[Tokens]:
        """Of `size` sentences."""
        firsts = np.arange(size, len(self.lengths), size)
        cuts = np.cumsum(self.lengths)[firsts - 1]
        parts = np.split(self.lengths, firsts), np.split(self.words, cuts), np.split(self.pos, cuts)
        return [Tokens(*batch) for batch in zip(*parts, strict=True) if len(batch[0])]

    def leaves(self, entries: csr_array, events: Events) -> Leaves:
        """`entries` has log-probabilities, by token and lexical category."""
        starts = np.append(0, np.cumsum(self.lengths)), entries.indptr.astype(np.int64)
        return Leaves(*starts, events.leaf_state[entries.indices], entries.data)


SMOOTHING, BACKOFF = "smoothing", "backoff"


class LexiconSettings(NamedTuple):
    unseen: str  # SMOOTHING or BACKOFF
    cutoff: int  # a word is rare if the treebank has it at most this often
    top: int  # categories for each POS tag
    treebank_weight: float  # λ


def corpus_counts(word_pos: csr_array, pos_category: csr_array, top: int) -> csr_array:
    """Equation 1: a word's count with a POS tag is shared out as the treebank shares the tag's.

    Only the tag's `top` categories get their part.
    """
    counts = pos_category.toarray()
    rank = np.argsort(np.argsort(-counts, axis=1, kind="stable"), axis=1)
    shares = np.where(rank < top, counts, 0) / np.maximum(counts.sum(1, keepdims=True), 1)
    return word_pos @ csr_array(shares)


def smoothed_counts(treebank: csr_array, corpus: csr_array, treebank_weight: float) -> csr_array:
    """Equation 2."""
    return treebank_weight * treebank + (1 - treebank_weight) * corpus


def count_table(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """How often each pair of a row and a column occurs."""
    return csr_array((np.ones(len(rows)), (rows, columns)), shape)


@dataclass(frozen=True, eq=False)
class Lexicon:
    """Tables of counts. A table of words has an empty last row, for the words that it lacks."""

    settings: LexiconSettings
    vocabulary: Vocabulary
    treebank: csr_array  # words × categories
    learned: csr_array  # words × categories, in the parses of raw text
    raw_pos: csr_array  # words × POS tags, in the raw text; rare words alone
    scale: float  # a treebank token counts as this many raw ones
    by_pos: csr_array  # POS tags × categories, in the treebank
    rare_by_pos: csr_array  # the same, for its rare words alone

    @cached_property
    def frequency(self) -> Float[np.ndarray, "words"]:
        return self.treebank.sum(axis=1)

    @cached_property
    def is_rare(self) -> Bool[np.ndarray, "words"]:
        return self.frequency <= self.settings.cutoff

    @cached_property
    def merged(self) -> csr_array:
        """Dividing the raw counts, in place of multiplying the treebank's, leaves those intact."""
        return self.treebank + self.learned / self.scale

    def counts(
        self, words: Int[np.ndarray, "tokens"], pos: Int[np.ndarray, "tokens"], widen: bool = False
    ) -> csr_array:
        """Tokens × categories. `widen` smooths every word, for a sentence that had no parse.

        The corpus of Equation 1 is the raw text and the token itself, so a sentence's parse does
        not depend on those beside it.
        """
        unseen, cutoff, top, weight = self.settings
        own_pos = count_table(np.arange(len(words)), pos, (len(words), self.by_pos.shape[0]))
        if unseen == BACKOFF and not widen:
            replaced = self.merged[words].sum(axis=1) <= cutoff
            by_tag = _only(replaced, own_pos) @ self._backoff
            return weight * (_only(~replaced, self.merged[words]) + by_tag)
        word_pos = own_pos + self.raw_pos[words] / self.scale
        added = corpus_counts(_only(self.is_rare[words] | widen, word_pos), self.by_pos, top)
        return smoothed_counts(self.merged[words], added, weight)

    def log_probabilities(
        self, words: Int[np.ndarray, "tokens"], pos: Int[np.ndarray, "tokens"], widen: bool = False
    ) -> csr_array:
        """log P(word | category), for the entries that `counts` has."""
        table = self.counts(words, pos, widen)
        table.eliminate_zeros()
        table.sort_indices()
        table.data = np.log(table.data / self._totals[table.indices])
        return table

    def possible_entries(self) -> csr_array:
        """Non-zero wherever a word of the raw text could get a count."""
        if self.settings.unseen == BACKOFF:
            return self.treebank + self.raw_pos @ self._backoff
        return self.treebank + corpus_counts(self.raw_pos, self.by_pos, self.settings.top)

    def with_words(self, words: tuple[str, ...]) -> Lexicon:
        """The same counts, with rows for these words."""
        rows = np.append(self.vocabulary.encode(words), len(self.vocabulary.words))
        tables = {name: getattr(self, name)[rows] for name in ("treebank", "learned", "raw_pos")}
        return replace(self, vocabulary=Vocabulary(words), **tables)

    def with_raw_pos(self, word_pos: csr_array) -> Lexicon:
        return replace(self, raw_pos=_only(self.is_rare, word_pos))

    def supervised(self) -> Lexicon:
        learned, raw_pos = csr_array(self.learned.shape), csr_array(self.raw_pos.shape)
        return replace(self, learned=learned, raw_pos=raw_pos)

    @cached_property
    def _backoff(self) -> csr_array:
        return self.rare_by_pos + _only(self.rare_by_pos.sum(axis=1) == 0, self.by_pos)

    @cached_property
    def _totals(self) -> Float[np.ndarray, "categories"]:
        unseen, _, top, weight = self.settings
        totals = csr_array(self.merged.sum(axis=0)[None])
        raw = csr_array(self.raw_pos.sum(axis=0)[None] / self.scale * (unseen == SMOOTHING))
        return smoothed_counts(totals, corpus_counts(raw, self.by_pos, top), weight).toarray()[0]


def _only(chosen: Bool[np.ndarray, "rows"], table: csr_array) -> csr_array:
    return diags_array(chosen.astype(float), format="csr") @ table
