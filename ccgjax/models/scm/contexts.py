"""The context terms of §3: each constituent generates the supertags on either side of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ccgjax.forest.packed import Trees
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


def take(array: Array, *index: Array | int) -> Array:
    """`array[index]` for indices known to be in range, in a third of the time."""
    flat = jnp.int32(0)
    for size, part in zip(array.shape, index, strict=True):
        flat = flat * size + part
    return array.ravel().at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def supertags(trees: Trees, context: Context, max_words: int) -> Int[Array, "sentences words+2"]:
    """Word i's supertag stands at i + 1, between the two edges of the sentence."""
    edge, family = context.table.shape[1] - 1, take(context.family, trees.production)
    is_word = (family < KINDS * edge) & (lax.rem(family, KINDS) == TERMINAL)
    row, at = jnp.arange(len(family))[:, None], jnp.where(is_word, trees.end, max_words + 2)
    tags = jnp.full((len(family), max_words + 2), edge)
    return tags.at[row, at].set(lax.div(family, KINDS), mode="drop")


def context_terms(
    trees: Trees, tags: Int[Array, "sentences words+2"], context: Context
) -> list[Int[Array, "sentences nodes"]]:
    """Each node's log probability of its left and of its right neighbour among `tags`."""
    category = lax.div(take(context.family, trees.production), KINDS)
    row = jnp.arange(len(tags))[:, None]
    return [
        take(context.table, side, category, take(tags, row, neighbour))
        for side, neighbour in enumerate((trees.start, trees.end + 1))
    ]


def context_score(trees: Trees, context: Context | None, max_words: int) -> Int[Array, "sentences"]:
    if context is None:
        return jnp.zeros(len(trees.production), jnp.int32)
    return jnp.add(*context_terms(trees, supertags(trees, context, max_words), context)).sum(-1)
