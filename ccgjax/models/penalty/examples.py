"""What training compares: derivations near A*'s best, and the two that an update moves apart."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.build.astar import Chart, Limits
from ccgjax.forest.build.rule_table import NAT, ROOT_CODE, quantised
from ccgjax.forest.hypergraph import Hypergraph
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import marked_heads
from ccgjax.grammar.steps import Step
from ccgjax.models.penalty.features import TEMPLATES, Names, Text, encode
from ccgjax.models.penalty.rescoring import Gold, Rescorer
from ccgjax.parsing.parser import Parser, Scored

# These bound the time and the memory that one sentence takes.
_LIMITS, _FURTHER_STEPS, _MAX_EDGES = Limits(max_steps=100_000), 20_000, 600
_MARGIN = 6 * NAT
_WIDTH = 3  # subderivations of an item
_HOPE = 2  # the better derivation pays this many times what its rival is paid
_TAG_ERRORS = 2  # a wrong step or head is one

Codes = Mapping[Category | Step, int]


class Example(NamedTuple):
    graph: Hypergraph
    text: Text
    errors: Int[np.ndarray, "edges"]  # these two as `Gold` has them
    heads: Int[np.ndarray, "words"]


class Steps(NamedTuple):
    """Of the better derivations, and of their rivals. Padding is in neither."""

    features: Int[np.ndarray, "steps templates"]
    in_better: Float[np.ndarray, "steps"]
    in_rival: Float[np.ndarray, "steps"]


def examples(parser: Parser, names: Names, scored: Iterable[Scored]) -> list[Example]:
    """Leaves out a sentence that A* cannot parse quickly."""
    coded: list[Category | Step] = [*parser.tags, *parser.steps]
    codes = {each: code for code, each in enumerate(coded)}
    return list(parser.in_threads(partial(_examples, codes, names), scored))


def _examples(codes: Codes, names: Names, chart: Chart, chunk: list[Scored]) -> list[Example]:
    made = []
    for sentence, scores in chunk:
        tree, edge = sentence.derivation, chart.search(scores, _LIMITS, keep_rivals=True)
        if not (tree and edge):
            continue
        chart.explore_within(chart.cost(edge) + _MARGIN, _FURTHER_STEPS)
        graph = chart.hypergraph(_MARGIN)
        if len(graph) > _MAX_EDGES:
            graph = chart.hypergraph(int(np.partition(graph["slack"], _MAX_EDGES)[_MAX_EDGES]))
        text, heads = (
            encode(sentence.words, scores[0], names),
            np.array(marked_heads(tree), np.int32),
        )
        made.append(Example(graph.copy(), text, errors_of(graph, tree, codes), heads - 1))
    return made


def errors_of(graph: Hypergraph, gold: Derivation, codes: Codes) -> Int[np.ndarray, "edges"]:
    """Steps count too: with the same tags and heads, they can still give other dependencies."""
    starts: list[int] = []
    right, words = set(), 0
    for node in gold.postorder():
        words += not node.children
        below = [starts.pop() for _ in node.children]
        starts.append(below[-1] if below else words - 1)
        right.add((codes.get(Step.of(node) if below else node.category), starts[-1], words))
    is_wrong = [edge not in right for edge in graph[["code", "start", "end"]].tolist()]
    sizes = np.where(graph["left"], graph["code"] != ROOT_CODE, _TAG_ERRORS)
    return (sizes * is_wrong).astype(np.int8)


def contrasted(
    names: Names, weights: Float[np.ndarray, "weights"], margin: float, batch: Sequence[Example]
) -> Steps:
    """The better derivation pays for its errors, and its rival is paid for them."""
    rescorer, cost = Rescorer(names), quantised(margin)
    features, roles = [np.zeros((0, TEMPLATES), np.int32)], [np.zeros((0, 2), bool)]
    for graph, text, errors, heads in batch:
        sides = []
        for gold in Gold(errors, heads, _HOPE * cost), Gold(errors, heads, -cost):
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
