"""What training compares: derivations near A*'s best, and the two that an update moves apart."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.grammar.heads import word_heads
from ccgjax.models.parsing.parser import Parser, Scored
from ccgjax.models.penalty.features import TEMPLATES, Names, Text, encode
from ccgjax.models.penalty.rescoring import Gold, Rescorer
from ccgjax.search.astar import Chart, Limits, Scores
from ccgjax.search.astar_rules import NAT, quantised
from ccgjax.search.hypergraph import Hypergraph

# These bound the time and the memory that one sentence takes.
_LIMITS, _FURTHER_STEPS, _MAX_EDGES = Limits(max_steps=100_000), 20_000, 600
_MARGIN = 6 * NAT
_WIDTH = 3
_HOPE = 2


class Example(NamedTuple):
    graph: Hypergraph
    text: Text
    labels: Int[np.ndarray, "2 words"]  # as `Gold` has them


class Steps(NamedTuple):
    """Of the better derivations, and of their rivals. Padding is in neither."""

    features: Int[np.ndarray, "steps templates"]
    in_better: Float[np.ndarray, "steps"]
    in_rival: Float[np.ndarray, "steps"]


def examples(
    parser: Parser, names: Names, treebank: Sequence[Sentence], scores: Iterable[Scores]
) -> list[Example]:
    """Leaves out a sentence that A* cannot parse quickly."""
    return list(parser.in_threads(partial(_examples, parser, names), treebank, scores))


def _examples(parser: Parser, names: Names, chart: Chart, chunk: list[Scored]) -> list[Example]:
    made, numbers = [], {tag: number for number, tag in enumerate(parser.tags)}
    for sentence, scores in chunk:
        tree = sentence.derivation
        if not tree or len(sentence.words) > MAX_PARSED_WORDS:
            continue
        if not (edge := chart.search(scores, _LIMITS, keep_rivals=True)):
            continue
        chart.explore_within(chart.cost(edge) + _MARGIN, _FURTHER_STEPS)
        graph = chart.hypergraph(_MARGIN)
        if len(graph) > _MAX_EDGES:
            graph = chart.hypergraph(int(np.partition(graph["slack"], _MAX_EDGES)[_MAX_EDGES]))
        tags = [numbers.get(tag, -1) for tag in tree.supertags()]
        labels = np.array([tags, [head - 1 for head in word_heads(tree)]], np.int32)
        made.append(Example(graph.copy(), encode(sentence.words, scores[0], names), labels))
    return made


def contrasted(
    names: Names, weights: Float[np.ndarray, "weights"], margin: float, batch: Sequence[Example]
) -> Steps:
    """The better derivation pays for its errors, and its rival is paid for them."""
    rescorer, cost = Rescorer(names), quantised(margin)
    features, roles = [np.zeros((0, TEMPLATES), np.int32)], [np.zeros((0, 2), bool)]
    for graph, text, labels in batch:
        sides = []
        for gold in Gold(labels, _HOPE * cost), Gold(labels, -cost):
            rescorer.best(graph, text, weights, _WIDTH, gold=gold)
            sides.append(rescorer.features())
        better, rival = sides
        same = (better[:, None] == rival).all(2)
        rival = rival[~same.any(0)]
        features += [better, rival]
        roles += [np.c_[np.ones(len(better)), same.any(1)], np.tile([0, 1], (len(rival), 1))]
    count = sum(map(len, features))
    padding = (0, 4 ** max(5, (count.bit_length() + 1) // 2) - count), (0, 0)  # few shapes
    in_better, in_rival = np.pad(np.concatenate(roles).astype(np.float32), padding).T
    return Steps(np.pad(np.concatenate(features), padding), in_better, in_rival)
