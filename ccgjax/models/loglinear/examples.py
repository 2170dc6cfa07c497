"""What both log-linear parsers learn from: charts that hold the gold derivations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.fields import BETAS
from ccgjax.forest.build.adaptive import Failure, adaptively
from ccgjax.forest.build.headed_cky import HeadedCky
from ccgjax.forest.hypergraph import Hypergraph
from ccgjax.grammar.category import Category
from ccgjax.models.loglinear.features import UNKNOWN, Index, Keys, Tokens, encode, frequent
from ccgjax.models.loglinear.model import Inventory
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.scores import IMPOSSIBLE, WordScores

EDGES_PER_WORD = 100  # a training chart's margin shrinks until it has no more

Weights = Float[Array, "features"]
Loss = Float[Array, ""]


class Example(NamedTuple):
    graph: Hypergraph
    tokens: Tokens

    @property
    def gold(self) -> Hypergraph:
        return self.graph._replace(edges=self.graph.edges[self.graph.edges["gold"] > 0])


def examples(
    scored: Iterable[tuple[Sentence, WordScores]],
    categories: Sequence[Category],
    inventory: Inventory,
    beta: float,
    margin: float,
    use_pos: bool,
) -> list[Example]:
    """A sentence is left out if its derivation is not in normal form, or no chart can hold it."""
    columns, betas = inventory.columns(categories), [beta, *(b for b in BETAS if b > beta)]

    def example(chart: HeadedCky, pair: tuple[Sentence, WordScores]) -> Example | None:
        sentence, given = pair
        assert sentence.derivation is not None
        scores, gold = inventory.scores(given, columns), inventory.gold(sentence.derivation)
        own = gold["code"][1 : len(sentence.words) + 1]

        def attempt(beta: float) -> int | Failure:
            # A gold tag outside the beam gets its word to itself. Were it merely added, rare
            # categories would be right whenever they appeared, and the weights would learn that.
            for word in np.flatnonzero(scores.tags[np.arange(len(own)), own] <= math.log(beta)):
                scores.tags[word], scores.tags[word, own[word]] = IMPOSSIBLE, 0
            return chart.fill(scores, beta, margin, gold)

        if (goal := adaptively(attempt, betas, reverse=True)) is None:
            return None
        graph = chart.graph([goal], margin, EDGES_PER_WORD * len(sentence.words))
        tags = sentence.pos if use_pos else [categories[best] for best in given.tags.argmax(1)]
        return Example(graph, encode(sentence.words, tags or ()))

    return list(filter(None, Workers(partial(HeadedCky, inventory.table)).map(example, scored)))


def frequent_overall(keys: Keys, cutoff: int, shards: Shards) -> Index:
    """Counts over all hosts. None needs to send a key more than `cutoff` times."""
    distinct, counts = np.unique(keys, return_counts=True)
    return frequent(shards.gather(np.repeat(distinct, counts.clip(max=cutoff))), cutoff)


def concatenated(parts: Sequence[Keys]) -> Keys:
    """A host may have none."""
    return np.concatenate([np.zeros(0, np.int64), *parts], axis=None)


def without_unknown(weights: Weights) -> Weights:
    return jnp.asarray(weights).at[UNKNOWN].set(0)
