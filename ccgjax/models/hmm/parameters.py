"""An HMM's words and tags, and its tables of probabilities, counts or concentrations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax.chain.algorithms import Cells, look_up
from ccgjax.chain.lattice import NO_TAG, Lattice, TagTable
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary

TableTags = Int[Array, "rows WIDTH"]

# Keeps every sentence possible in float32, where small transitions round to zero.
LEAST_TRANSITION = 1e-20
# XLA sums a smaller table on one thread.
_LEAST_SPLIT = 4096
_GROUPS = 4, 4, 16


class TaggedVocabulary:
    """The dictionary's words, then the raw text's unknown words, then one for all others."""

    def __init__(self, dictionary: TagDictionary, raw_words: Iterable[str]) -> None:
        self.dictionary = dictionary
        self.tags = dictionary.tags()
        self.unknown = sorted(set(raw_words).difference(dictionary.entries))
        tag_numbers = {tag: number for number, tag in enumerate(self.tags)}
        self.allowed = [[tag_numbers[tag] for tag in tags] for tags in dictionary.entries.values()]
        self.table = TagTable.of(self.allowed, len(self.tags))
        # For each row of the table, its word.
        self.row_words = np.repeat(np.arange(self.table.known), np.diff(self.table.first_row))
        words = [*dictionary.entries, *self.unknown]
        self._numbers = {word: number for number, word in enumerate(words)}
        self.unseen = len(words)

    def encode(self, sentences: Sequence[Sentence]) -> list[list[int]]:
        return [[self._numbers.get(word, self.unseen) for word in s.words] for s in sentences]


class Tables(NamedTuple):
    """The last tag of `transitions` is the sentence boundary.

    `emissions` has the rows of the vocabulary's tag table, and a wide row for each unknown word.
    Its last wide row is for words that the raw text lacks, and is zero until `for_new_text`.
    """

    transitions: Float[Array, "tags+1 tags+1"]
    emissions: Cells


def as_chain(hmm: Tables, lattice: Lattice) -> tuple[Array, Cells, Lattice]:
    """The arguments of the functions in `chain.algorithms`."""
    return jnp.maximum(hmm.transitions, LEAST_TRANSITION), look_up(hmm.emissions, lattice), lattice


def column_sums(table: Float[Array, "rows columns"]) -> Float[Array, " columns"]:
    """`table.sum(axis=0)`, in one order.

    XLA's own sum splits the rows among its CPU threads, of which it has at least one for each
    device, so its rounding follows the devices. This is the order that it takes on one thread:
    groups within groups, and then Kahan's compensated sum.
    """
    if table.size < _LEAST_SPLIT:
        return table.sum(axis=0)

    def add(carry: tuple[Array, Array], rows: Array) -> tuple[Array, Array]:
        total, excess = carry
        for size in _GROUPS:
            rows = reduce(jnp.add, jnp.unstack(rows.reshape(-1, size, rows.shape[1]), axis=1))
        term = rows[0] - excess
        return total + term, (total + term - total) - term

    def add_block(at: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return add(carry, lax.dynamic_slice_in_dim(table, at * block, block))

    block, zero = math.prod(_GROUPS), jnp.zeros_like(table[0])
    carry = zero, zero
    blocks, rest = divmod(len(table), block)
    if blocks:
        carry = lax.fori_loop(0, blocks, add_block, carry)
    if rest:
        carry = add(carry, jnp.pad(table[-rest:], ((0, block - rest), (0, 0))))
    total, excess = carry
    return total - excess


@jax.jit
def normalised(weights: Tables, tags: TableTags) -> Tables:
    """A tag with no weight at all keeps zeros."""
    narrow, wide = weights.emissions
    emitted = column_sums(wide).at[tags].add(narrow)
    emitted = jnp.where(emitted > 0, emitted, 1)
    left = weights.transitions.sum(axis=1, keepdims=True)
    return Tables(
        weights.transitions / jnp.where(left > 0, left, 1),
        Cells(narrow / emitted[tags], wide / emitted),
    )


def constant(value: float, like: Tables, tags: TableTags) -> Tables:
    """`value` for every transition, and for every emission that training allows."""
    return Tables(
        jnp.full_like(like.transitions, value),
        Cells(
            jnp.where(tags == NO_TAG, 0, jnp.float32(value)),
            jnp.full_like(like.emissions.wide, value).at[-1].set(0),
        ),
    )


def add_marginals(totals: Cells, marginals: Cells, lattice: Lattice) -> Cells:
    narrow = marginals.narrow * _holds_word(lattice, totals)
    return Cells(
        totals.narrow.at[lattice.narrow.entry].add(narrow),
        totals.wide.at[lattice.wide.entry].add(marginals.wide),
    )


def add_paths(totals: Tables, paths: Int[Array, " nodes"], lattice: Lattice) -> Tables:
    """Adds the counts of one tagging of a batch to integer `totals`."""
    is_link = (lattice.position[1:] > 0).astype(jnp.int32)
    narrow, wide = lattice.narrow, lattice.wide
    chosen = _holds_word(lattice, totals.emissions) & (lattice.tags == paths[narrow.node, None])
    return Tables(
        totals.transitions.at[paths[:-1], paths[1:]].add(is_link),
        Cells(
            totals.emissions.narrow.at[narrow.entry].add(chosen.astype(jnp.int32)),
            totals.emissions.wide.at[wide.entry, paths[wide.node]].add(wide.node > 0),
        ),
    )


def zero_counts(like: Tables) -> Tables:
    return jax.tree.map(lambda table: jnp.zeros(table.shape, jnp.int32), like)


def _holds_word(lattice: Lattice, emissions: Cells) -> Bool[Array, "rows 1"]:
    """Which narrow rows are neither a boundary nor padding."""
    is_word = jnp.less(lattice.tags[:, :1], emissions.wide.shape[1])
    return is_word & (lattice.narrow.node[:, None] > 0)


@jax.jit
def for_new_text(hmm: Tables, tags: TableTags, row_words: Int[Array, " rows"]) -> Tables:
    """Gives weights to the words that training did not see.

    A new unknown word stands for all unknown words together. A word that no tag emits, as after
    EM, gets the same weight under each of its tags.
    """
    narrow, wide = hmm.emissions
    emitted = jnp.zeros(len(narrow)).at[row_words].add(narrow.sum(axis=1))[row_words, None]
    unknown = column_sums(wide)
    emissions = Cells(
        jnp.where(emitted > 0, narrow, tags != NO_TAG),
        wide.at[-1].set(jnp.where(unknown.any(), unknown, 1)),
    )
    return Tables(hmm.transitions, emissions)
