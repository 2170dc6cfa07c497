"""The M-step: the grammar's weights, from its expected counts.

A PCFG's probability of a tree is a product of count(rule) / count(parent). Moving each divisor
to the rule above gives count(A → B C) / (count(B) count(C)), and leaves P(tag | word) at the
words. Inside scores of different categories can then be compared, which a beam needs, and a rule
with no counts falls back on a weight that says only what kind of rule it is.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ccgjax.forest.build.marginals import Counts
from ccgjax.grammar.productions import FIRST_ROOT, Productions

# How many chances a prior weight is worth.
BINARY_PRIOR, UNARY_PRIOR, ROOT_PRIOR, CONTEXT_PRIOR = 1.0, 5.0, 5.0, 2.0


class Potentials(NamedTuple):
    """`before[t, c]` is P(tag t to the left | constituent c) / P(tag t to the left)."""

    weights: Float[Array, "productions"]
    before: Float[Array, "tags+1 categories"]
    after: Float[Array, "tags+1 categories"]


@jax.jit
def estimate(
    productions: Productions, counts: Counts, prior: Float[Array, "productions"]
) -> Potentials:
    nodes = counts.before.sum(0)
    pairs = nodes[productions.binary[:, 1:]].prod(1) / jnp.maximum(nodes.sum(), 1)
    parts = (
        (jnp.zeros(FIRST_ROOT), 1.0),
        (nodes, ROOT_PRIOR),
        (pairs, BINARY_PRIOR),
        (nodes[productions.unary[:, 1]], UNARY_PRIOR),
    )
    chances = jnp.concatenate([part for part, _ in parts])
    strength = jnp.concatenate([jnp.full_like(part, worth) for part, worth in parts])
    weights = (counts.productions + strength * prior) / (chances + strength)
    return Potentials(weights, _lift(jnp.asarray(counts.before)), _lift(jnp.asarray(counts.after)))


def _lift(counts: Float[Array, "tags categories"]) -> Float[Array, "tags categories"]:
    by_chance = jnp.outer(counts.sum(1), counts.sum(0)) / jnp.maximum(counts.sum(), 1)
    return (counts + CONTEXT_PRIOR) / (by_chance + CONTEXT_PRIOR)
