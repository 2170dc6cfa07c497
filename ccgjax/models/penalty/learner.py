"""Trains the penalty by a ramp loss (Gimpel and Smith, 2012), with averaged AdaGrad.

    hope = argmax score(d) − 2 · margin · errors(d)
    fear = argmax score(d) + margin · errors(d)
    loss = penalty(hope) − penalty(fear) + caution · penalty(hope)

The host finds both among the derivations near A*'s best; the devices take the gradient. One step is
one epoch.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.errors import InputError
from ccgjax.forest.build.astar import AStar, Limits
from ccgjax.forest.build.rule_table import NAT, ROOT_CODE, quantised
from ccgjax.forest.hypergraph import EdgeRows
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.heads import marked_heads
from ccgjax.grammar.steps import Step
from ccgjax.models.interface import Corpora, Learner, Recipe, Supertagger
from ccgjax.models.penalty.features import TEMPLATES, WEIGHTS, Names, Text, code_names, encode
from ccgjax.models.penalty.model import Penalised
from ccgjax.models.penalty.rescoring import Gold, Rescorer
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser, Scored
from ccgjax.runtime.mesh import Shards, Share
from ccgjax.tagging.fit import host_generator
from ccgjax.tagging.jackknife import training_scores, whole_derivations

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# These bound the time and the memory that one sentence takes.
_LIMITS, _FURTHER_STEPS, _MAX_EDGES = Limits(max_steps=100_000), 20_000, 600
_MARGIN = 6 * NAT
_WIDTH = 3  # subderivations of an item
_HOPE_COST = 2  # of an error in the hope derivation, over its reward in the fear derivation
_TAG_ERRORS = 2  # a wrong step or head is one
_LEAST_UPDATES = 16  # in an epoch; a small treebank gets smaller batches

Weights = Float[Array, "weights"]
Codes = Mapping[Category | Step, int]


class Example(NamedTuple):
    edges: EdgeRows
    text: Text
    errors: Int[np.ndarray, "edges"]  # these two as `Gold` has them
    heads: Int[np.ndarray, "words"]


class Steps(NamedTuple):
    """Of the hope and the fear derivations. Padding is in neither."""

    features: Int[np.ndarray, "steps templates"]
    in_hope: Float[np.ndarray, "steps"]
    in_fear: Float[np.ndarray, "steps"]


def examples(parser: Parser, names: Names, scored: Iterable[Scored]) -> list[Example]:
    """Leaves out a sentence that A* cannot parse quickly."""
    coded: list[Category | Step] = [*parser.tags, *parser.steps]
    codes = {each: code for code, each in enumerate(coded)}
    return list(parser.in_threads(partial(_examples, codes, names), scored))


def _examples(codes: Codes, names: Names, astar: AStar, chunk: list[Scored]) -> list[Example]:
    made = []
    for sentence, scores in chunk:
        tree, edge = sentence.derivation, astar.search(scores, _LIMITS, keep_all=True)
        if not (tree and edge):
            continue
        astar.explore_within(astar.cost(edge) + _MARGIN, _FURTHER_STEPS)
        edges = astar.within(_MARGIN).edges
        if len(edges) > _MAX_EDGES:
            edges = astar.within(int(np.partition(edges["slack"], _MAX_EDGES)[_MAX_EDGES])).edges
        text, heads = (
            encode(sentence.words, scores[0], names),
            np.array(marked_heads(tree), np.int32),
        )
        made.append(Example(edges.copy(), text, errors_of(edges, tree, codes), heads - 1))
    return made


def errors_of(edges: EdgeRows, gold: Derivation, codes: Codes) -> Int[np.ndarray, "edges"]:
    """Steps count too: with the same tags and heads, they can still give other dependencies."""
    starts: list[int] = []
    right, words = set(), 0
    for node in gold.postorder():
        words += not node.children
        below = [starts.pop() for _ in node.children]
        starts.append(below[-1] if below else words - 1)
        right.add((codes.get(Step.of(node) if below else node.category), starts[-1], words))
    is_wrong = [edge not in right for edge in edges[["code", "start", "end"]].tolist()]
    sizes = np.where(edges["left"], edges["code"] != ROOT_CODE, _TAG_ERRORS)
    return (sizes * is_wrong).astype(np.int8)


def contrasted(
    names: Names, weights: Float[np.ndarray, "weights"], margin: float, batch: Sequence[Example]
) -> Steps:
    """Errors are subtracted from the score to find hope, and added to it to find fear."""
    rescorer, cost = Rescorer(names), quantised(margin)
    features, roles = [np.zeros((0, TEMPLATES), np.int32)], [np.zeros((0, 2), bool)]
    for edges, text, errors, heads in batch:
        sides = []
        for gold in Gold(errors, heads, _HOPE_COST * cost), Gold(errors, heads, -cost):
            rescorer.best(edges, text, weights, _WIDTH, gold=gold)
            sides.append(rescorer.features())
        hope, fear = sides
        same = (hope[:, None] == fear).all(2)
        fear = fear[~same.any(0)]
        features += [hope, fear]
        roles += [np.c_[np.ones(len(hope)), same.any(1)], np.tile([0, 1], (len(fear), 1))]
    count = sum(map(len, features))
    padding = (0, 4 ** max(5, (count.bit_length() + 1) // 2) - count), (0, 0)  # few shapes
    in_hope, in_fear = np.pad(np.concatenate(roles).astype(np.float32), padding).T
    return Steps(np.pad(np.concatenate(features), padding), in_hope, in_fear)


class State(NamedTuple):
    weights: Weights
    averaged: Weights
    optimiser: optax.OptState
    updates: Int[Array, ""]


def check_data(config: ConfigDict, corpora: Corpora) -> None:
    if not whole_derivations(corpora.labelled):
        cause = f"the penalty needs whole derivations, of at most {MAX_PARSED_WORDS} words"
        raise InputError(cause, "--config.data.labelled")


def prepare(config: ConfigDict, corpora: Corpora) -> PenaltyLearner:
    check_data(config, corpora)
    if (tagger := corpora.teachers[0].supertagger()) is None:
        raise InputError(f"{config.tagger!r} is not a supertagger", "--config.tagger")
    return PenaltyLearner(config, tagger, corpora)


class PenaltyLearner(Learner[State]):
    def __init__(self, config: ConfigDict, tagger: Supertagger, corpora: Corpora) -> None:
        self.config, self.tagger, self.shards = config, tagger, Shards.of(config)
        treebank = whole_derivations(corpora.labelled)
        self.grammar = tagger.grammar
        if not self.grammar.roots:
            self.grammar = Grammar.from_treebank(self.grammar.tags, treebank)
        key = jax.random.key(config.seed)
        scored, tags = training_scores(key, treebank, tagger, config.folds, self.shards)
        grammar = Grammar.from_treebank(tags, treebank) if tags else self.grammar
        parser = Parser(grammar.costs(), Options(heads=config.heads))
        self.names = code_names(parser.tags, parser.steps)
        self.examples = examples(parser, self.names, scored)
        self.share = Share.of(len(self.examples), self.shards)
        if not self.share.total:
            cause = "A* parses none of these sentences with this tagger"
            raise InputError(cause, "--config.data.labelled")
        edges = self.shards.total(sum(len(example.edges) for example in self.examples))
        self.statistics: dict[str, float] = {
            "training_sentences": self.share.total,
            "edges": int(edges),
        }

    def init(self, key: PRNGKeyArray) -> State:
        zeros = jnp.zeros(WEIGHTS)
        return State(zeros, zeros, _optimiser(1.0).init(zeros), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        config, shards, count = self.config, self.shards, self.share.total
        batches = min(count, max(_LEAST_UPDATES, count // config.batch_size))
        zero, totals = (jnp.zeros(WEIGHTS), jnp.zeros(2)), np.zeros(2)
        for batch in np.array_split(host_generator(key).permutation(count), batches):
            own = np.array_split(self.share.places(batch), shards.devices)
            parts = [[self.examples[at] for at in part] for part in own]
            build = partial(contrasted, self.names, np.asarray(state.weights), config.margin)
            shared = state.weights, config.caution
            gradient, measures = shards.sum(gradient_of, shared, build, parts, zero)
            state = updated(state, gradient, config.learning_rate)
            totals += np.asarray(measures)
        wrong, penalty = (totals / count).tolist()
        return state, {"rival_steps": wrong, "penalty_on_better": penalty}

    def finalize(self, state: State) -> Penalised:
        weights = np.array(state.averaged)
        return Penalised(self.tagger, self.grammar, weights, self.config.budget, self.config.heads)


def loss(weights: Weights, caution: float, steps: Steps) -> tuple[Array, Float[Array, "2"]]:
    """A step's penalty is max(0, total). For a step that only fear has, the total itself
    stands in, which bounds the loss from above and has a gradient where the penalty has none."""
    totals = weights[steps.features].sum(1)
    penalties = jax.nn.relu(totals)
    only_hope = steps.in_hope * (1 - steps.in_fear)
    only_fear = steps.in_fear * (1 - steps.in_hope)
    on_hope = (steps.in_hope * penalties).sum()
    ramp = (only_hope * penalties - only_fear * totals).sum()
    return ramp + caution * on_hope, jnp.stack([only_fear.sum(), on_hope])


def gradient_of(shared: tuple[Weights, float], steps: Steps) -> tuple[Weights, Float[Array, "2"]]:
    return jax.grad(loss, has_aux=True)(*shared, steps)


@jax.jit
def updated(state: State, gradient: Weights, learning_rate: float) -> State:
    change, optimiser = _optimiser(learning_rate).update(gradient, state.optimiser)
    weights, updates = state.weights + change, state.updates + 1
    # Each update counts in proportion to its number, so the early ones fade.
    averaged = state.averaged + (weights - state.averaged) * 2 / (updates + 1)
    return State(weights, averaged, optimiser, updates)


def _optimiser(learning_rate: float) -> optax.GradientTransformation:
    return optax.adagrad(learning_rate, initial_accumulator_value=1.0)


RECIPE = Recipe(prepare, check_data)
