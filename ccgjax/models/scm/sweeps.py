"""The blocked sampler of §4. Each sweep feeds the devices this host's live forests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray

from ccgjax.dirichlet.sparse import sparse_counts
from ccgjax.forest.build.bitset import LiveGrammar, find_edges, live_grammar
from ccgjax.forest.packed import Trees
from ccgjax.forest.packing import lay_out, locate
from ccgjax.models.interface import Learner
from ccgjax.models.scm.model import ScmModel
from ccgjax.models.scm.parameters import (
    Parameters,
    Prior,
    count_outcomes,
    draw_parameters,
    mean_weights,
)
from ccgjax.models.scm.sampler import Batch, Sweep, move_trees
from ccgjax.runtime.mesh import Shards


class State(NamedTuple):
    trees: Trees  # of this host's sentences, on the host
    parameters: Parameters
    pooled: Int[np.ndarray, "outcomes"]  # counts, summed over the sweeps after burn-in
    sweeps: Int[np.ndarray, ""]


@dataclass(frozen=True)
class ScmLearner(Learner[State]):
    untrained: ScmModel
    prior: Prior
    sentences: Sequence[Int[np.ndarray, "words"]]  # this host's
    first_trees: Trees
    first: int  # the place in the corpus of this host's first sentence
    lengths: Int[np.ndarray, "all_sentences"]
    burn_in: int  # sweeps
    least_live_weight: float
    proposals: int
    spans: tuple[int, ...]
    batch_size: int
    shards: Shards
    statistics: dict[str, float]

    any_layout = True

    def init(self, key: PRNGKeyArray) -> State:
        counts = self.shards.total(count_outcomes(self.first_trees, self.prior))
        pooled = np.zeros(len(self.prior.alpha), np.int32)
        return State(self.first_trees, self._draw(key, counts), pooled, np.zeros((), np.int32))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        tree_key, parameter_key = jax.random.split(key)
        trees, totals = self._move(tree_key, state)
        counts, totals = self.shards.total((count_outcomes(trees, self.prior), totals))
        parameters, pooled = self._draw(parameter_key, counts), state.pooled
        if state.sweeps >= self.burn_in:
            pooled = pooled + counts[: len(pooled)]
        accepted, changed, log_probability = totals.tolist()
        return State(trees, parameters, pooled, state.sweeps + 1), {
            "acceptance_rate": 100 * accepted / (self.proposals * len(self.lengths)),
            "new_tree_rate": 100 * changed / len(self.lengths),
            "log_probability": log_probability,
        }

    def finalize(self, state: State) -> ScmModel:
        """The PCFG of the pooled trees. The context parameters are dropped, as in the paper."""
        counts = np.float32(state.pooled) / max(int(state.sweeps) - self.burn_in, 1)
        return replace(self.untrained, weights=np.asarray(mean_weights(counts, self.prior)))

    def gather(self, state: State) -> State:
        return state._replace(trees=self.shards.gather(state.trees))

    def resume(self, state: State, steps_done: int) -> State:
        if steps_done <= self.burn_in:  # what a shorter run pooled is burn-in to a longer one
            state = state._replace(pooled=np.zeros_like(state.pooled))
        own = slice(self.first, self.first + len(self.sentences))
        return state._replace(trees=_rows(state.trees, own))

    @cached_property
    def batches(self) -> list[Int[np.ndarray, "sentences"]]:
        """Sentences are dealt out by length, so that forests are of a size and share one shape."""
        order = np.argsort([len(words) for words in self.sentences], kind="stable")
        count = self.shards.devices * math.ceil(len(order) / self.batch_size / self.shards.devices)
        return [order[first::count] for first in range(min(count, len(order)))]

    def grammar(self, parameters: Parameters) -> LiveGrammar:
        live = np.asarray(parameters.weights) >= np.float32(self.least_live_weight)
        return live_grammar(self.untrained.productions, live)

    def batch(self, grammar: LiveGrammar, trees: Trees, rows: Int[np.ndarray, "rows"]) -> Batch:
        size = len(self.batches[0])
        found = find_edges(grammar, [self.sentences[row] for row in rows])
        forest, node = lay_out(found, grammar.unary_depth, size)
        padded = np.resize(rows, size).astype(np.int32)  # the repeats have no forest
        trees = _rows(trees, padded)
        nodes = None
        if self.spans:
            items = np.zeros_like(trees.start)
            locate(*found, trees.production, trees.end, items)
            nodes = np.where(items > 0, node[items], 0).astype(np.int32)
        return Batch(forest, self.first + padded, trees, nodes)

    def _move(self, key: PRNGKeyArray, state: State) -> tuple[Trees, Float[np.ndarray, "3"]]:
        """This host's new trees, and the totals of their diagnostics."""
        grammar = self.grammar(state.parameters)
        least = np.array(self.least_live_weight, np.float32)
        results = self.shards.map(
            move_trees,
            Sweep(key, state.parameters, self.prior.sparse.group, least),
            lambda rows: self.batch(grammar, state.trees, rows),
            self.batches,
            max_words=int(self.lengths.max()),
            proposals=self.proposals,
            spans=self.spans,
        )
        trees, totals = jax.tree.map(np.empty_like, self.first_trees), np.zeros(3)
        for rows, (moved, info) in zip(self.batches, results, strict=True):
            for array, part in zip(trees, moved, strict=True):
                array[rows] = part[: len(rows)]
            totals += [part[: len(rows)].sum(dtype=np.float64) for part in info]
        return trees, totals

    def _draw(self, key: PRNGKeyArray, counts: Int[np.ndarray, "all_outcomes"]) -> Parameters:
        room = min(2 * int(self.lengths.sum()), len(counts))
        return draw_parameters(key, sparse_counts(counts, room), self.prior)


def _rows(trees: Trees, rows: slice | Int[np.ndarray, "rows"]) -> Trees:
    return jax.tree.map(lambda array: np.asarray(array)[rows], trees)
