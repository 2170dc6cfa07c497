"""From a treebank to packed training charts, each of which holds its gold derivation."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.adaptive import BETAS, Failure, adaptively
from ccgjax.forest.build.headed_cky import Graph, HeadChart
from ccgjax.grammar.category import Category
from ccgjax.models.loglinear.features import Tokens
from ccgjax.models.loglinear.inventory import Inventory
from ccgjax.models.loglinear.tokens import tokens
from ccgjax.runtime.threads import Workers
from ccgjax.tagging.scores import IMPOSSIBLE, WordScores

EDGES_PER_WORD = 100  # a training chart's margin shrinks until it has no more


class Example(NamedTuple):
    graph: Graph
    tokens: Tokens

    @property
    def gold(self) -> Graph:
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

    def example(chart: HeadChart, pair: tuple[Sentence, WordScores]) -> Example | None:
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
        return Example(graph, tokens(sentence.words, tags or ()))

    return list(filter(None, Workers(partial(HeadChart, inventory.rules)).map(example, scored)))
