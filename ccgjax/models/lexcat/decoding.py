"""A derivation for every sentence: by the beam, by a wider one, or else from pieces."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build import lexicalised_beam as head_beam
from ccgjax.forest.build.lexicalised_beam import (
    LEAF,
    NO_EVENT,
    NO_ITEM,
    NO_LEAF,
    NO_STATE,
    Beam,
    Chart,
)
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.models.lexcat.events import Events
from ccgjax.models.lexcat.forests import expected_uses, packed
from ccgjax.models.lexcat.grammar import Grammar
from ccgjax.models.lexcat.lexicon import Lexicon
from ccgjax.models.lexcat.tokens import Tokens
from ccgjax.parsing.trees import joined
from ccgjax.tagging.given_tags import given_tags

# A sentence with no derivation is tried again, with every word smoothed and this much more beam.
WIDER_MARGIN, WIDER_WIDTH = math.log(100), 2
LONGEST_FOR_WIDER_BEAM = 80
_BATCH_SIZE = 64

Candidates = tuple[tuple[tuple[Category, float], ...], ...]

_expected_uses = jax.jit(expected_uses)


class Analysis(NamedTuple):
    derivation: Derivation
    fallback: str
    candidates: Candidates | None


class Decoder:
    """With a `beta`, each word also gets its categories' probabilities within the beam."""

    def __init__(
        self,
        grammar: Grammar,
        lexicon: Lexicon,
        tokens: Callable[[Sequence[Sentence]], Tokens],
        beam: Callable[[float], Beam],
        beta: float | None,
    ) -> None:
        self.events, self.rules, self.lexicon = grammar.events, grammar.rules, lexicon
        self.tokens, self.beta = tokens, beta
        self.beam = beam(0.0 if beta is None else math.log(100 / beta))

    def analyse(self, tagged: Sequence[Sentence]) -> list[Analysis]:
        fitting = [sentence for sentence in tagged if len(sentence.words) <= MAX_PARSED_WORDS]
        found = iter(self._search(fitting, self.beam) if fitting else ())
        return [
            self._flat(s) if len(s.words) > MAX_PARSED_WORDS else next(found) or self._second_try(s)
            for s in tagged
        ]

    def _second_try(self, sentence: Sentence) -> Analysis:
        beam = self.beam._replace(fragments=True)
        if len(sentence.words) <= LONGEST_FOR_WIDER_BEAM:
            beam = beam._replace(margin=beam.margin + WIDER_MARGIN, width=beam.width * WIDER_WIDTH)
        return self._search([sentence], beam)[0] or self._flat(sentence)

    def _search(self, sentences: Sequence[Sentence], beam: Beam) -> list[Analysis | None]:
        tokens = self.tokens(sentences)
        entries = self.lexicon.log_probabilities(tokens.words, tokens.pos, widen=beam.fragments)
        entries = self._with_given(entries, sentences, 0.0)
        chart = head_beam.search(self.rules, tokens.leaves(entries, self.events), beam)
        if self.beta is not None:
            uses = _expected_uses(None, packed(chart, self.events.depth, _BATCH_SIZE))
            entries = leaf_counts(chart, uses.of_edges(chart), entries)
        starts = np.cumsum(tokens.lengths) - tokens.lengths
        results: list[Analysis | None] = [None] * len(sentences)
        for n, pieces, is_whole in best_derivations(chart, self.events):
            fallback = "" if is_whole else "fragments" if pieces[1:] else "any_root"
            rows = range(starts[n], starts[n] + tokens.lengths[n])
            results[n] = Analysis(joined(pieces, None), fallback, self._candidates(entries, rows))
        return results

    def _flat(self, sentence: Sentence) -> Analysis:
        counts = self._with_given(self.lexicon.counts(*self.tokens([sentence])[1:]), [sentence], 1)
        leaves = [Derivation(self.events.tags[tag]) for tag in counts.argmax(axis=1)]
        return Analysis(joined(leaves, None), "flat", self._candidates(counts, range(len(leaves))))

    def _with_given(
        self, table: csr_array, sentences: Sequence[Sentence], sure: float
    ) -> csr_array:
        """A token whose supertag is given has that one entry, whether or not the lexicon has it."""
        given = given_tags(sentences, self.events.tags, warn=False)
        if not any(given):
            return table
        tags, values = (np.split(part, table.indptr[1:-1]) for part in (table.indices, table.data))
        start = 0
        for sentence, own in zip(sentences, given, strict=True):
            for at, tag in own.items():
                tags[start + at], values[start + at] = np.array([tag]), np.array([sure])
            start += len(sentence.words)
        rows = np.cumsum([0, *map(len, tags)])
        return csr_array((np.concatenate(values), np.concatenate(tags), rows), table.shape)

    def _candidates(self, counts: csr_array, rows: range) -> Candidates | None:
        if self.beta is None:
            return None
        words = []
        for row in rows:
            own = slice(*counts.indptr[row : row + 2])
            shares, tags = counts.data[own] / counts.data[own].sum(), counts.indices[own]
            kept = [n for n in np.argsort(-shares) if shares[n] >= self.beta * shares.max()]
            words.append(tuple((self.events.tags[tags[n]], float(shares[n])) for n in kept))
        return tuple(words)


def leaf_counts(chart: Chart, uses: Float[np.ndarray, "edges"], entries: csr_array) -> csr_array:
    """A table like `entries`, the chart's leaves, that says how often each was used."""
    leaf = chart.edges[:, LEAF]
    counts = np.bincount(leaf[leaf != NO_LEAF], uses[leaf != NO_LEAF], entries.nnz)
    return csr_array((counts, entries.indices, entries.indptr), entries.shape)


def best_derivations(chart: Chart, events: Events) -> list[tuple[int, list[Derivation], bool]]:
    """For each sentence that has a top item: its number, its pieces, and whether one is a root."""
    if not len(chart.edges):
        return []
    best = chart.edges[np.minimum(chart.first_edges()[:-1], len(chart.edges) - 1)].tolist()
    state = chart.items[:, head_beam.STATE].tolist()
    results = []
    for sentence in np.flatnonzero(chart.top).tolist():
        order = [top := int(chart.top[sentence])]
        for item in order:
            order += filter(None, best[item][1:3])
        built: dict[int, list[Derivation]] = {NO_ITEM: []}
        for item in reversed(order):
            _, left, right, event, _, leaf = best[item]
            below = built[left] + built[right]
            if state[item] == NO_STATE:
                built[item] = below
            elif leaf != NO_LEAF:
                built[item] = [Derivation(events.states[state[item]][0])]
            else:
                step = events.steps[events.step[event]]
                built[item] = [Derivation(step.parent, tuple(below), step.rule, step.head)]
        results.append((sentence, built[top], best[top][head_beam.EVENT] != NO_EVENT))
    return results
