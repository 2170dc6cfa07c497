"""The parameters given the trees: θ ~ Dirichlet(α · mean + counts)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.dirichlet.dense import log_normalise_groups, spread
from ccgjax.dirichlet.sparse import Counts, SparsePrior, posterior_draw
from ccgjax.forest.packed import Trees

BINARY, UNARY, TERMINAL = range(KINDS := 3)
AnyArray = Array | np.ndarray


class Prior(NamedTuple):
    """θ^ROOT, θ^BIN, θ^UN and θ^TERM share one vector of outcomes, productions first.

    Outcomes of one family are one Dirichlet. Family `KINDS * t + kind` rewrites category t; the
    two after those hold the roots and production 0.
    """

    alpha: Float[AnyArray, "outcomes"]
    sparse: SparsePrior  # all three tables end to end; its first groups are the families
    kind_alpha: Float[AnyArray, "categories kinds"]  # for λ
    context_alpha: Float[AnyArray, "2 categories categories+1"] | None  # left, right


class Parameters(NamedTuple):
    weights: Float[Array, "outcomes"]  # log λ + log θ
    context: Float[Array, "2 categories categories+1"] | None  # logs


def count_outcomes(trees: Trees, prior: Prior) -> Int[np.ndarray, "all_outcomes"]:
    """How often the trees use each outcome of `prior.sparse`.

    This runs on the host, which can skip the padding: that is most of the trees' arrays.
    """
    size, outcomes = len(prior.kind_alpha), len(prior.alpha)
    used = np.flatnonzero(np.asarray(trees.production) > 0)
    production = np.ravel(trees.production)[used]
    family = np.asarray(prior.sparse.group)[production]
    used, family = used[family < KINDS * size], family[family < KINDS * size]  # not the roots
    seen = [production, outcomes + family]
    if prior.context_alpha is not None:
        # Word i's supertag stands at i + 1, between the two edges of the sentence.
        start, end = np.ravel(trees.start)[used], np.ravel(trees.end)[used]
        row, (category, kind) = used // trees.production.shape[1], np.divmod(family, KINDS)
        tags = np.full((len(trees.production), end.max(initial=0) + 2), size)
        tags[row[kind == TERMINAL], end[kind == TERMINAL]] = category[kind == TERMINAL]
        first = outcomes + KINDS * size + category * (size + 1)
        seen += [first + tags[row, start], first + size * (size + 1) + tags[row, end + 1]]
    counts = np.zeros(len(prior.sparse.group), np.int32)
    np.add.at(counts, np.concatenate(seen), np.int32(1))
    return counts


@jax.jit
def draw_parameters(key: PRNGKeyArray, counts: Counts, prior: Prior) -> Parameters:
    size, outcomes = len(prior.kind_alpha), len(prior.alpha)
    outcome, share = posterior_draw(key, prior.sparse, counts, (KINDS + 3) * size + 2)

    def table(first: int, length: int, shares: Array) -> Float[Array, "length"]:
        return jax.ops.segment_sum(shares, outcome - first, length)  # the others are dropped

    kinds = jnp.append(table(outcomes, KINDS * size, share), 1)  # the roots have no λ
    weights = table(0, outcomes, share * kinds.at[prior.sparse.group[outcome]].get(mode="clip"))
    weights = jnp.log(weights.at[0].set(1))
    if prior.context_alpha is None:
        return Parameters(weights, None)
    context = table(outcomes + KINDS * size, prior.context_alpha.size, share)
    return Parameters(weights, jnp.log(context).reshape(prior.context_alpha.shape))


@jax.jit
def mean_weights(counts: Float[Array, "outcomes"], prior: Prior) -> Float[Array, "outcomes"]:
    """The posterior mean of each parameter; with no counts, the prior mean."""
    family, families = prior.sparse.group[: len(counts)], prior.kind_alpha.size + 2
    theta = log_normalise_groups(jnp.log(prior.alpha + counts), family, families)
    kinds = jax.ops.segment_sum(counts, family, families)[:-2].reshape(-1, KINDS)
    kinds = jax.nn.log_softmax(jnp.log(prior.kind_alpha + kinds))
    return (theta + spread(jnp.pad(kinds.ravel(), (0, 2)), family)).at[0].set(0)
