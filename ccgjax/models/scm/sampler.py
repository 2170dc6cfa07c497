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

from ccgjax.inference.dirichlet import log_dirichlet, log_normalise_groups, spread
from ccgjax.inference.forest import Forest, Trees
from ccgjax.inference.inside import inside
from ccgjax.inference.keys import sentence_keys
from ccgjax.inference.sparse_dirichlet import SparsePrior, log_posterior_draw
from ccgjax.inference.trees import sample_trees

BINARY, UNARY, TERMINAL = range(KINDS := 3)
AnyArray = Array | np.ndarray


class Prior(NamedTuple):
    """θ^ROOT, θ^BIN, θ^UN and θ^TERM share one vector of outcomes, productions first.

    Outcomes of one family are one Dirichlet. Family `KINDS * t + kind` rewrites category t; the
    two after those hold the roots and production 0.
    """

    alpha: Float[AnyArray, "outcomes"]
    sparse: SparsePrior  # the same alphas, ready for drawing; its groups are the families
    kind_alpha: Float[AnyArray, "categories kinds"]  # for λ
    context_alpha: Float[AnyArray, "2 categories categories+1"] | None  # left, right


class Hyper(NamedTuple):
    burn_in: int  # sweeps
    least_live_weight: float = -30.0  # a log; the lower, the larger the forests


class Parameters(NamedTuple):
    weights: Float[Array, "outcomes"]  # log λ + log θ
    context: Float[Array, "2 categories categories+1"] | None  # logs


class State(NamedTuple):
    trees: Trees
    parameters: Parameters
    pooled: Int[Array, "outcomes"]  # counts, summed over the sweeps after burn-in
    sweeps: Int[Array, ""]


class Info(NamedTuple):
    acceptance_rate: Float[Array, ""]
    new_tree_rate: Float[Array, ""]  # accepted, and not the same tree again
    log_probability: Float[Array, ""]  # of all trees and their contexts, given θ


def init(key: PRNGKeyArray, trees: Trees, prior: Prior) -> State:
    pooled = jnp.zeros(len(prior.alpha), jnp.int32)
    return State(trees, draw_parameters(key, trees, prior), pooled, jnp.int32(0))


def live_productions(weights: Float[AnyArray, "*shape"], hyper: Hyper) -> Bool[AnyArray, "*shape"]:
    return weights >= hyper.least_live_weight


@jax.jit(static_argnames=("max_words", "max_nodes"))
def propose(
    key: PRNGKeyArray,
    weights: Float[Array, "outcomes"],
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
    parameters = draw_parameters(jax.random.fold_in(key, 2), trees, prior)
    pooled = _pool(state, trees, hyper)
    return State(trees, parameters, pooled, state.sweeps + 1), info


def finalize(state: State, prior: Prior, hyper: Hyper) -> Float[Array, "outcomes"]:
    """The PCFG of the pooled trees. The context parameters are dropped, as in the paper."""
    return mean_weights(state.pooled / jnp.maximum(state.sweeps - hyper.burn_in, 1), prior)


@jax.jit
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


@jax.jit  # apart from `step`, so that `init` shares its compilation
def draw_parameters(key: PRNGKeyArray, trees: Trees, prior: Prior) -> Parameters:
    theta_key, kind_key, context_key = jax.random.split(key, 3)
    used = trees.production.ravel()
    theta = log_posterior_draw(theta_key, prior.sparse, used, prior.kind_alpha.size + 2)
    kinds = log_dirichlet(kind_key, _counted(prior.kind_alpha, prior.sparse.group[used], 1))
    weights = _weights(theta, kinds, prior)
    if prior.context_alpha is None:
        return Parameters(weights, None)
    cells, is_node = _contexts(trees, prior)
    context_alpha = _counted(prior.context_alpha, cells, is_node.astype(jnp.int32))
    return Parameters(weights, log_dirichlet(context_key, context_alpha))


@jax.jit
def mean_weights(counts: Float[Array, "outcomes"], prior: Prior) -> Float[Array, "outcomes"]:
    """The posterior mean of each parameter; with no counts, the prior mean."""
    family = prior.sparse.group
    theta = log_normalise_groups(jnp.log(prior.alpha + counts), family, prior.kind_alpha.size + 2)
    kinds = jax.nn.log_softmax(jnp.log(_counted(prior.kind_alpha, family, counts)))
    return _weights(theta, kinds, prior)


@jax.jit
def _pool(state: State, trees: Trees, hyper: Hyper) -> Int[Array, "outcomes"]:
    counts = (trees.production > 0) & (state.sweeps >= hyper.burn_in)
    return state.pooled.at[trees.production].add(counts.astype(jnp.int32))


def _counted(alpha: AnyArray, cells: Int[Array, "..."], counts: Array | int) -> Float[Array, "..."]:
    """Adds counts at flat indices, summed in their own type. Those past the end are dropped."""
    seen = jnp.zeros(alpha.size, jnp.result_type(counts)).at[cells].add(counts, mode="drop")
    return seen.reshape(alpha.shape) + alpha


def _weights(
    theta: Float[Array, "outcomes"], kinds: Float[Array, "categories kinds"], prior: Prior
) -> Float[Array, "outcomes"]:
    family = prior.sparse.group
    return jnp.where(family > kinds.size, 0, theta + spread(jnp.pad(kinds.ravel(), (0, 2)), family))


def _contexts(
    trees: Trees, prior: Prior
) -> tuple[Int[Array, "2 sentences nodes"], Bool[Array, "sentences nodes"]]:
    """Each node's two cells of the flattened context table, and whether it is a constituent."""
    size = len(prior.kind_alpha)
    sentences, nodes = trees.production.shape
    family = prior.sparse.group[trees.production]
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
