"""The context terms of §3: each constituent generates the supertags on either side of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ccgjax.inference.forest import Trees
from ccgjax.models.scm.parameters import KINDS, TERMINAL

# Logs are kept as multiples of 1 / UNIT, since sums of integers do not depend on the batch.
UNIT = 2**14
_LEAST_LOG = -100.0  # so that the two terms of every node of the longest sentence fit an int32


class Context(NamedTuple):
    table: Int[Array, "2 categories+1 categories+1"]  # the last row, for roots and padding, is 0
    family: Int[Array, "outcomes"]


def context_of(
    logs: Float[Array, "2 categories categories+1"], family: Int[Array, "outcomes"]
) -> Context:
    table = jnp.round(jnp.maximum(logs, _LEAST_LOG) * UNIT).astype(jnp.int32)
    return Context(jnp.pad(table, ((0, 0), (0, 1), (0, 0))), family)


def context_terms(
    trees: Trees, context: Context, max_words: int
) -> tuple[Int[Array, "sentences nodes"], Int[Array, "sentences nodes"]]:
    """Each node's log probability of its left and of its right neighbour."""
    edge = context.table.shape[1] - 1
    family = context.family[trees.production]
    category = family // KINDS
    is_word = (category < edge) & (family % KINDS == TERMINAL)
    # Word i's supertag stands at i + 1, between the two edges of the sentence.
    row = jnp.arange(len(family))[:, None]
    tags = jnp.full((len(family), max_words + 2), edge)
    tags = tags.at[row, jnp.where(is_word, trees.end, max_words + 2)].set(category, mode="drop")
    left, right = tags[row, trees.start], tags[row, trees.end + 1]
    return context.table[0, category, left], context.table[1, category, right]


def context_score(trees: Trees, context: Context | None, max_words: int) -> Int[Array, "sentences"]:
    if context is None:
        return jnp.zeros(len(trees.production), jnp.int32)
    return jnp.add(*context_terms(trees, context, max_words)).sum(-1)
