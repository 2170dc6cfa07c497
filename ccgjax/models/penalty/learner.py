"""Trains the penalty by a ramp loss, with averaged AdaGrad. One step is one epoch.

The host searches each sentence's near-best derivations; the devices take the gradient.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.errors import InputError
from ccgjax.fields import COUNT, Rule, between, check_fields
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Corpora, Learner, Recipe, Supertagger
from ccgjax.models.penalty.examples import Steps, contrasted, examples
from ccgjax.models.penalty.features import WEIGHTS, code_names
from ccgjax.models.penalty.model import Penalised
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser
from ccgjax.runtime.mesh import Shards, Share
from ccgjax.tagging.fit import host_generator
from ccgjax.tagging.jackknife import FOLDS, training_scores, whole_derivations

if TYPE_CHECKING:
    from ml_collections import ConfigDict

Weights = Float[Array, "weights"]

_LEAST_UPDATES = 16  # in an epoch; a small treebank gets smaller batches
_UP_TO_TEN: Rule = "above 0 and at most 10", lambda value: 0 < value <= 10
_RULES = {
    "budget": COUNT,
    "caution": between(0, 10),
    "folds": FOLDS,
    "learning_rate": _UP_TO_TEN,
    "margin": _UP_TO_TEN,
}


class State(NamedTuple):
    weights: Weights
    averaged: Weights
    optimiser: optax.OptState
    updates: Int[Array, ""]


def check_config(config: ConfigDict) -> None:
    check_fields(config, _RULES)


def check_data(config: ConfigDict, corpora: Corpora) -> None:
    if not whole_derivations(corpora.labelled):
        cause = f"the penalty needs whole derivations, of at most {MAX_PARSED_WORDS} words"
        raise InputError(cause, "--config.data.labelled")


def prepare(config: ConfigDict, corpora: Corpora) -> PenaltyLearner:
    check_config(config)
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
        edges = self.shards.total(sum(len(example.graph) for example in self.examples))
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
    """A step's penalty is max(0, total). For a step that only the rival has, the total itself
    stands in, which bounds the loss from above and has a gradient where the penalty has none."""
    totals = weights[steps.features].sum(1)
    penalties = jax.nn.relu(totals)
    only_better = steps.in_better * (1 - steps.in_rival)
    only_rival = steps.in_rival * (1 - steps.in_better)
    on_better = (steps.in_better * penalties).sum()
    ramp = (only_better * penalties - only_rival * totals).sum()
    return ramp + caution * on_better, jnp.stack([only_rival.sum(), on_better])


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
