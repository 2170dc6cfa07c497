"""The trees given the parameters: the Metropolis-Hastings move of §4, as a pure function.

    y' ~ PCFG(θ) given the words, by the inside pass
    y ← y' with probability min(1, context(y') / context(y))

Forests leave out the productions that θ has made negligible. That changes no distribution: the
set left out depends on θ alone, and a sentence whose tree uses one of them keeps its tree, so each
move is still reversible under the posterior. The next θ brings others to life.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax.forest.inside import inside_without_gradient
from ccgjax.forest.packed import IMPOSSIBLE, Forest, Trees
from ccgjax.forest.sampling import sample_subtrees
from ccgjax.models.scm.contexts import UNIT, context_of, context_score
from ccgjax.models.scm.parameters import AnyArray, Parameters
from ccgjax.models.scm.subtrees import Located, redraw_subtrees
from ccgjax.runtime.random import sentence_keys


class Sweep(NamedTuple):
    """What all the batches of one sweep share."""

    key: PRNGKeyArray
    parameters: Parameters
    family: Int[Array, "outcomes"]
    least_live_weight: Float[AnyArray, ""]  # forests hold the productions from this log up


class Batch(NamedTuple):
    forest: Forest
    place: Int[AnyArray, "sentences"]  # in the corpus
    trees: Trees
    nodes: Int[AnyArray, "sentences nodes"] | None = None  # in the forest; for subtree moves


class Info(NamedTuple):
    accepted: Int[Array, "sentences"]  # whole trees
    changed: Bool[Array, "sentences"]
    log_probability: Float[Array, "sentences"]  # of a tree and its contexts, given θ


def move_trees(
    sweep: Sweep, batch: Batch, max_words: int, proposals: int = 1, spans: tuple[int, ...] = ()
) -> tuple[Trees, Info]:
    """From one inside pass: `proposals` whole trees, then subtrees of each of `spans` words."""
    (weights, logs), forest, first = sweep.parameters, batch.forest, batch.trees
    context = None if logs is None else context_of(logs, sweep.family)
    chart = inside_without_gradient(forest, weights)
    is_live = (weights[first.production] >= sweep.least_live_weight).all(-1)
    top = jnp.pad(jnp.where(is_live, forest.top, IMPOSSIBLE)[:, None], ((0, 0), (0, max_words)))
    keys, width = sentence_keys(sweep.key, jnp.asarray(batch.place)), first.production.shape[1]

    def uniforms(move: Int[Array, ""], size: int) -> Float[Array, "sentences size"]:
        return jax.vmap(lambda key: jax.random.uniform(jax.random.fold_in(key, move), (size,)))(
            keys
        )

    def whole(move: Int[Array, ""], carry: tuple[Located, Array, Array]) -> tuple:
        current, old, accepted = carry
        uniform = uniforms(move, width + 1)
        proposed = sample_subtrees(uniform[:, :-1], forest, weights, chart, top)
        new = context_score(proposed[0], context, max_words)
        taken = (proposed[0].production[:, 0] > 0) & (jnp.log(uniform[:, -1]) * UNIT < new - old)
        current = jax.tree.map(lambda a, b: jnp.where(taken[:, None], a, b), proposed, current)
        return current, jnp.where(taken, new, old), accepted + taken

    def parts(move: Int[Array, ""], current: Located) -> Located:
        assert context is not None
        uniform, span = uniforms(proposals + move, width + max_words + 1), jnp.array(spans)[move]
        return redraw_subtrees(uniform, current, span, forest, weights, chart, context)

    nodes = jnp.zeros_like(first.start) if batch.nodes is None else batch.nodes * is_live[:, None]
    score = context_score(first, context, max_words)
    carry = (first, nodes), score, jnp.zeros_like(score)
    (trees, nodes), score, accepted = lax.fori_loop(0, proposals, whole, carry)
    if spans and context is not None:
        trees, _ = lax.fori_loop(0, len(spans), parts, (trees, nodes))
        score = context_score(trees, context, max_words)
    changed = (trees.production != first.production).any(-1)
    return trees, Info(accepted, changed, weights[trees.production].sum(-1) + score / UNIT)
