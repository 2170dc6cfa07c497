"""A derivation for every sentence: by the beam, by a wider one, or else from pieces."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build import lexicalised_beam as head_beam
from ccgjax.forest.build.bitset import Edges
from ccgjax.forest.build.lexicalised_beam import (
    LEAF,
    NO_EVENT,
    NO_ITEM,
    NO_LEAF,
    NO_STATE,
    Beam,
    Chart,
)
from ccgjax.forest.inside import best, edge_scores, inside
from ccgjax.forest.outside import log_partition
from ccgjax.forest.packed import BLOCK, FAN_IN, LEFT, PRODUCTION, RIGHT, Forest
from ccgjax.forest.packing import pack_forest
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.models.lexcat.grammar import Events, Grammar
from ccgjax.models.lexcat.lexicon import Lexicon, Tokens
from ccgjax.parsing.trees import joined
from ccgjax.tagging.given_tags import given_tags
from ccgjax.tagging.scores import beta_candidates

# A sentence with no derivation is tried again, with every word smoothed and this much more beam.
WIDER_MARGIN, WIDER_WIDTH = math.log(100), 2
LONGEST_FOR_WIDER_BEAM = 80
_BATCH_SIZE = 64

Candidates = tuple[tuple[tuple[Category, float], ...], ...]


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
            uses = jax.jit(expected_uses)(None, packed(chart, self.events.depth, _BATCH_SIZE))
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
        found = []
        for row in rows:
            own = slice(*counts.indptr[row : row + 2])
            tags = [self.events.tags[tag] for tag in counts.indices[own]]
            found.append(
                beta_candidates(tags, counts.data[own] / counts.data[own].sum(), self.beta)
            )
        return tuple(found)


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


class Weighted(NamedTuple):
    """Edge n of the chart is production n + 1, so no shape depends on the size of the lexicon."""

    forest: Forest
    weights: Float[Array, "productions"]


class Uses(NamedTuple):
    scores: Float[Array, "sentences"]  # minus infinity where there is no derivation
    counts: Float[Array, "productions"]

    def of_edges(self, chart: Chart) -> Float[np.ndarray, "edges"]:
        return np.asarray(self.counts)[1 : 1 + len(chart.edges)]


def packed(chart: Chart, unary_depth: Int[np.ndarray, "states"], batch_size: int) -> Weighted:
    size = len(chart.edges)
    items = np.column_stack([np.pad(chart.items, ((0, 1), (0, 0))), chart.first_edges()])
    states = items[:, head_beam.STATE]
    states[states == head_beam.NO_STATE] = len(unary_depth)
    children = chart.edges[:, [head_beam.LEFT, head_beam.RIGHT]]
    edges = np.column_stack([np.arange(1, size + 1), children]).astype(np.uint32)
    found = Edges(items.astype(np.int32), edges, chart.top)
    forest = pack_forest(found, unary_depth, batch_size)
    weights = np.zeros(FAN_IN * len(forest.edges), np.float32)
    weights[1 : 1 + size] = chart.scores[:, head_beam.WEIGHT]
    return Weighted(forest, jnp.asarray(weights))


def expected_uses(_: None, batch: Weighted) -> Uses:
    """Over all derivations, for classic EM: the gradient of the log-partition."""
    scores, pull_back = jax.vjp(lambda weights: log_partition(batch.forest, weights), batch.weights)
    return Uses(scores, pull_back(jnp.isfinite(scores).astype(scores.dtype))[0])


def best_uses(_: None, batch: Weighted) -> Uses:
    """In each sentence's Viterbi derivation. Of equal edges the first wins, so counts are whole."""
    forest, weights = batch
    chart = inside(forest, weights, best)

    def descend(done: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
        used, counts = totals
        first = (forest.blocks - done) * BLOCK
        edges, times = (lax.dynamic_slice_in_dim(a, first, BLOCK) for a in (forest.edges, used))
        chosen = edges[jnp.arange(BLOCK), edge_scores(edges, weights, chart).argmax(1)]
        used = used.at[chosen[:, LEFT]].add(times).at[chosen[:, RIGHT]].add(times)
        return used, counts.at[chosen[:, PRODUCTION]].add(times)

    start = jnp.zeros_like(chart).at[forest.top].set(1), jnp.zeros_like(weights)
    return Uses(chart[forest.top], lax.fori_loop(1, forest.blocks, descend, start)[1])
