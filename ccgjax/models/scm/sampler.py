"""The blocked sampler of §4, as pure functions.

A sweep is `propose` for each batch of sentences, then one `step` for the corpus:

    y' ~ PCFG(θ) given the words, by the inside pass
    y ← y' with probability min(1, context(y') / context(y))
    θ ~ Dirichlet(α · mean + counts(y))

Forests leave out the productions that θ has made negligible. That changes no distribution: the
set left out depends on θ alone, and a sentence whose tree uses one of them keeps its tree, so each
move is still reversible under the posterior. The next θ brings others to life.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax.inference.dirichlet import log_dirichlet, log_gamma, log_normalise_groups
from ccgjax.inference.forest import Forest, Trees
from ccgjax.inference.inside import inside
from ccgjax.inference.keys import sentence_keys
from ccgjax.inference.trees import sample_trees

BINARY, UNARY, TERMINAL = range(KINDS := 3)
AnyArray = Array | np.ndarray


class Prior(NamedTuple):
    """θ^ROOT, θ^BIN, θ^UN and θ^TERM share one vector of outcomes, productions first.

    Outcomes of one family are one Dirichlet. Family `KINDS * t + kind` rewrites category t; the
    two after those hold the roots and production 0.
    """

    alpha: Float[AnyArray, "outcomes"]
    family: Int[AnyArray, "outcomes"]
    kind_alpha: Float[AnyArray, "categories kinds"]  # for λ
    context_alpha: Float[AnyArray, "2 categories categories+1"] | None  # left, right
    category: Int[AnyArray, "productions"]


class Hyper(NamedTuple):
    burn_in: int  # sweeps
    least_live_weight: float = -30.0  # a log; the lower, the larger the forests


class Parameters(NamedTuple):
    weights: Float[Array, "productions"]  # log λ + log θ
    context: Float[Array, "2 categories categories+1"] | None  # logs


class State(NamedTuple):
    trees: Trees
    parameters: Parameters
    pooled: Int[Array, "productions"]  # counts, summed over the sweeps after burn-in
    sweeps: Int[Array, ""]


class Info(NamedTuple):
    acceptance_rate: Float[Array, ""]
    new_tree_rate: Float[Array, ""]  # accepted, and not the same tree again
    log_probability: Float[Array, ""]  # of all trees and their contexts, given θ


def init(key: PRNGKeyArray, trees: Trees, prior: Prior) -> State:
    counts = count_productions(trees, prior)
    parameters = draw_parameters(key, counts, trees, prior)
    return State(trees, parameters, jnp.zeros_like(counts), jnp.int32(0))


def live_productions(weights: Float[AnyArray, "*shape"], hyper: Hyper) -> Bool[AnyArray, "*shape"]:
    return weights >= hyper.least_live_weight


def propose(
    key: PRNGKeyArray,
    weights: Float[Array, "productions"],
    forest: Forest,
    index: Int[Array, "sentences"],
    max_words: int,
    max_nodes: int,
) -> Trees:
    """`forest` holds the live productions' trees for the corpus's sentences at `index`."""
    keys = sentence_keys(jax.random.fold_in(key, 0), index)
    return sample_trees(keys, forest, weights, inside(forest, weights), max_words, max_nodes)


def step(
    key: PRNGKeyArray, state: State, proposed: Trees, prior: Prior, hyper: Hyper
) -> tuple[State, Info]:
    """Accepts or rejects what `propose` drew with the same key, and draws θ again."""
    trees, info = accept(jax.random.fold_in(key, 1), state, proposed, prior, hyper)
    counts = count_productions(trees, prior)
    parameters = draw_parameters(jax.random.fold_in(key, 2), counts, trees, prior)
    pooled = state.pooled + counts * (state.sweeps >= hyper.burn_in)
    return State(trees, parameters, pooled, state.sweeps + 1), info


def finalize(state: State, prior: Prior, hyper: Hyper) -> Float[Array, "productions"]:
    """The PCFG of the pooled trees. The context parameters are dropped, as in the paper."""
    return mean_weights(state.pooled / jnp.maximum(state.sweeps - hyper.burn_in, 1), prior)


def accept(
    key: PRNGKeyArray, state: State, proposed: Trees, prior: Prior, hyper: Hyper
) -> tuple[Trees, Info]:
    """The Metropolis-Hastings step. The PCFG cancels, which leaves the ratio of the contexts."""
    current, (weights, context) = state.trees, state.parameters
    old, new = (_context_score(trees, context, prior) for trees in (current, proposed))
    uniform = jax.vmap(jax.random.uniform)(sentence_keys(key, jnp.arange(len(old))))
    reversible = live_productions(weights[current.production], hyper).all(-1)
    taken = reversible & (proposed.production[:, 0] > 0) & (jnp.log(uniform) < new - old)
    trees = jax.tree.map(lambda a, b: jnp.where(taken[:, None], a, b), proposed, current)
    changed = (trees.production != current.production).any(-1)
    log_probability = weights[trees.production].sum() + jnp.where(taken, new, old).sum()
    return trees, Info(taken.mean(), changed.mean(), log_probability)


def count_productions(trees: Trees, prior: Prior) -> Int[Array, "productions"]:
    counts = jnp.zeros(len(prior.category), jnp.int32)
    return counts.at[trees.production].add(1).at[0].set(0)


def draw_parameters(
    key: PRNGKeyArray, counts: Int[Array, "productions"], trees: Trees, prior: Prior
) -> Parameters:
    outcome_key, kind_key, context_key = jax.random.split(key, 3)
    alpha, kind_alpha = _posterior(counts, prior)
    weights = _weights(log_gamma(outcome_key, alpha), log_dirichlet(kind_key, kind_alpha), prior)
    if prior.context_alpha is None:
        return Parameters(weights, None)
    cells, is_node = _contexts(trees, prior)
    seen = jnp.zeros(prior.context_alpha.size, jnp.int32).at[cells].add(is_node.astype(jnp.int32))
    context_alpha = prior.context_alpha + seen.reshape(prior.context_alpha.shape)
    return Parameters(weights, log_dirichlet(context_key, context_alpha))


def mean_weights(counts: Float[Array, "productions"], prior: Prior) -> Float[Array, "productions"]:
    """The posterior mean of each parameter; with no counts, the prior mean."""
    alpha, kind_alpha = _posterior(counts, prior)
    return _weights(jnp.log(alpha), jax.nn.log_softmax(jnp.log(kind_alpha)), prior)


def _posterior(counts: Array, prior: Prior) -> tuple[Float[Array, "outcomes"], Array]:
    kinds = jax.ops.segment_sum(counts, prior.family[: len(counts)], prior.kind_alpha.size)
    alpha = prior.alpha + jnp.pad(counts, (0, len(prior.alpha) - len(counts)))
    return alpha, prior.kind_alpha + kinds.reshape(prior.kind_alpha.shape)


def _weights(
    log_mass: Float[Array, "outcomes"], log_kind: Float[Array, "categories kinds"], prior: Prior
) -> Float[Array, "productions"]:
    family = jnp.asarray(prior.family)
    by_family = jnp.pad(log_kind.ravel(), (0, 2))
    weights = log_normalise_groups(log_mass, family, len(by_family)) + by_family[family]
    return weights[: len(prior.category)]


def _contexts(
    trees: Trees, prior: Prior
) -> tuple[Int[Array, "2 sentences nodes"], Bool[Array, "sentences nodes"]]:
    """Each node's two cells of the flattened context table, and whether it is a constituent."""
    size = len(prior.kind_alpha)
    sentences, nodes = trees.production.shape
    family = jnp.asarray(prior.family)[trees.production]
    category, is_node = family // KINDS, family < KINDS * size
    is_word = is_node & (family % KINDS == TERMINAL)
    # Word i's supertag stands at i + 1, between the two edges of the sentence.
    row = jnp.arange(sentences)[:, None]
    tags = jnp.full((sentences, nodes + 1), size)
    tags = tags.at[row, jnp.where(is_word, trees.end, nodes + 1)].set(category, mode="drop")
    left, right = tags[row, trees.start], tags[row, trees.end + 1]
    cells = jnp.stack([category * (size + 1) + left, (size + category) * (size + 1) + right])
    return jnp.where(is_node, cells, 0), is_node


def _context_score(trees: Trees, context: Array | None, prior: Prior) -> Float[Array, "sentences"]:
    if context is None:
        return jnp.zeros(len(trees.production))
    cells, is_node = _contexts(trees, prior)
    return jnp.where(is_node, context.ravel()[cells].sum(0), 0).sum(-1)
