"""The parses of each sentence, and how often each lexical entry is used in them.

The ladder is the beam, a wider one with every word smoothed, and then fragments.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.lexicalised_beam import (
    NO_EVENT,
    NO_LEAF,
    BeamLimits,
    HeadRules,
    build_hypergraph,
)
from ccgjax.forest.hypergraph import (
    NO_ITEM,
    Hypergraph,
    best_first,
    viterbi,
)
from ccgjax.forest.inside_outside import log_partition
from ccgjax.forest.packed import FAN_IN, Forest, pack
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.lexcat.grammar import Events
from ccgjax.models.lexcat.lexicon import Lexicon, Tokens
from ccgjax.parsing.fallbacks import flat, fragments, ladder
from ccgjax.parsing.options import Parse
from ccgjax.parsing.trees import Decoded
from ccgjax.tagging.given_tags import given_tags
from ccgjax.tagging.scores import beta_candidates

# A sentence with no derivation is tried again, with every word smoothed and this much more beam.
WIDER_MARGIN, WIDER_WIDTH = math.log(100), 2
LONGEST_FOR_WIDER_BEAM = 80
BATCH_SIZE = 64  # sentences that a thread takes


@dataclass(frozen=True)
class BeamDecoder:
    events: Events
    rules: HeadRules
    lexicon: Lexicon
    tokens: Callable[[Sequence[Sentence]], Tokens]
    beam: BeamLimits
    head_rule: str
    nbest: int
    beta: float | None  # with one, each word also gets its categories' marginal probabilities

    def search(self, tagged: Sequence[Sentence]) -> list[list[Parse]]:
        """At most BATCH_SIZE sentences, which have words and POS tags."""
        fitting = [sentence for sentence in tagged if len(sentence.words) <= MAX_PARSED_WORDS]
        found = iter(self._search(fitting, self.beam) if fitting else ())

        def rungs(sentence: Sentence) -> Iterator[list[Parse]]:
            yield next(found)
            beam = self.beam._replace(fragments=True)
            if len(sentence.words) <= LONGEST_FOR_WIDER_BEAM:
                margin, width = beam.margin + WIDER_MARGIN, beam.width * WIDER_WIDTH
                beam = beam._replace(margin=margin, width=width)
            yield from self._search([sentence], beam)

        return [ladder(len(s.words), rungs(s), partial(self._flat, s)) for s in tagged]

    def _search(self, sentences: Sequence[Sentence], beam: BeamLimits) -> Iterator[list[Parse]]:
        tokens = self.tokens(sentences)
        entries = self.lexicon.log_probabilities(tokens.words, tokens.pos, widen=beam.fragments)
        entries = self._with_given(entries, sentences, 0.0)
        graph = build_hypergraph(self.rules, tokens.leaves(entries, self.events), beam)
        if self.beta is not None:
            uses = jax.jit(expected_uses)(None, weighted_forest(graph, BATCH_SIZE))
            entries = leaf_counts(graph, uses.of_edges(graph), entries)
        starts = np.cumsum(tokens.lengths) - tokens.lengths
        for sentence, start, top in zip(sentences, starts, graph.tops, strict=True):
            found = self._derivations(graph, top, beam.fragments)
            rows = range(start, start + len(sentence.words))
            yield [self._parse(sentence, decoded, entries, rows) for decoded in found]

    def _derivations(self, graph: Hypergraph, top: int, may_be_fragments: bool) -> list[Decoded]:
        edges, reader = graph.edges, self.events.reader
        if may_be_fragments and top and edges["event"][edges["item"] == top][0] == NO_EVENT:
            score, rows = next(best_first(graph, edges["relative"], top))
            return [fragments(reader.trees(graph.codes(rows)), score=score)]
        return reader.nbest(graph, edges["relative"], top, self.nbest)

    def _flat(self, sentence: Sentence) -> Parse:
        counts = self._with_given(self.lexicon.counts(*self.tokens([sentence])[1:]), [sentence], 1)
        tags = [self.events.tags[tag] for tag in counts.argmax(axis=1)]
        score = np.log(counts.max(axis=1).toarray().ravel() / counts.sum(axis=1)).sum()
        return self._parse(sentence, flat(tags, score=float(score)), counts, range(len(tags)))

    def _parse(self, sentence: Sentence, decoded: Decoded, counts: csr_array, rows: range) -> Parse:
        """`rows` are the sentence's own, in a table of tokens and categories."""
        parse = decoded.parse(sentence, self.head_rule)
        if self.beta is None:
            return parse
        found = []
        for row in rows:
            own = slice(*counts.indptr[row : row + 2])
            tags = [self.events.tags[tag] for tag in counts.indices[own]]
            shares = counts.data[own] / counts.data[own].sum()
            found.append(beta_candidates(tags, shares, self.beta))
        return parse._replace(sentence=replace(parse.sentence, candidates=tuple(found)))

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


class WeightedForest(NamedTuple):
    """Edge n of the graph is production n + 1, so no shape depends on the size of the lexicon."""

    forest: Forest
    weights: Float[Array, "productions"]


class Uses(NamedTuple):
    scores: Float[Array | np.ndarray, "sentences"]  # minus infinity where there is no derivation
    counts: Float[Array | np.ndarray, "productions"]

    def of_edges(self, graph: Hypergraph) -> Float[np.ndarray, "edges"]:
        return np.asarray(self.counts)[1 : 1 + len(graph.edges)]


def weighted_forest(graph: Hypergraph, batch_size: int) -> WeightedForest:
    forest = pack([graph], batch_size=batch_size)
    weights = np.zeros(FAN_IN * len(forest.edges), np.float32)
    weights[1 : 1 + len(graph.edges)] = graph.edges["score"]
    return WeightedForest(forest, jnp.asarray(weights))


def expected_uses(_: None, batch: WeightedForest) -> Uses:
    """Over all derivations, for classic EM: the gradient of the log-partition."""
    scores, pull_back = jax.vjp(lambda weights: log_partition(batch.forest, weights), batch.weights)
    return Uses(scores, pull_back(jnp.isfinite(scores).astype(scores.dtype))[0])


def best_uses(graph: Hypergraph) -> Uses:
    """In each sentence's Viterbi derivation, which the beam has already found on the host."""
    best, chosen = viterbi(graph, graph.edges["relative"])
    counts, items = np.zeros(1 + len(graph.edges)), graph.tops
    while len(rows := chosen[items[items != NO_ITEM]]):
        counts[1 + rows] = 1
        items = np.append(graph.edges["left"][rows], graph.edges["right"][rows])
    return Uses(np.where(graph.tops, best[graph.tops], -np.inf), counts)


def leaf_counts(
    graph: Hypergraph, uses: Float[np.ndarray, "edges"], entries: csr_array
) -> csr_array:
    """A table like `entries`, the graph's leaves, that says how often each was used."""
    leaf = graph.edges["leaf"]
    counts = np.bincount(leaf[leaf != NO_LEAF], uses[leaf != NO_LEAF], entries.nnz)
    return csr_array((counts, entries.indices, entries.indptr), entries.shape)
