"""Which categories a span keeps (Goodman 1997).

A category's merit is its inside score, plus an estimate of its outside score: its weight as a root,
if the span is the whole sentence, and a learner's context. The child of a unary rule has at least
the merit of what it gives to the parent, so no parent is kept without the child that it needs.

Even scores, such as an untrained network's, say nothing of which categories will combine, and the
beam may then hold no derivation. On a second attempt the grammar's backbone is kept too.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax.chart.items import Chart, Parts, lookup
from ccgjax.chart.layout import Block, Plan, iota
from ccgjax.chart.reductions import put, reduced, take, update_at, varying
from ccgjax.chart.weighted import Rules
from ccgjax.runtime.kernels import stored

# For each unary rule below it, a parent falls so far behind its child.
UNARY_HANDICAP = 0.01
_NO_KEY = np.int32(0x7F800000)  # the bits of infinity


class Ranking(NamedTuple):
    """What all spans' merits have in common."""

    root: Float[Array, "categories"]
    chains: Float[Array, "children parents"]  # the best chain of unary rules between the two
    transposed: Float[Array, "parents children"]

    @staticmethod
    def of(rules: Rules, weights: Parts, unary: Float[Array, "children parents"]) -> "Ranking":
        (parents, children), chains = rules.unary_sides, unary
        middle = np.intersect1d(parents.members, children.members)
        for _ in range(rules.depth - 1):
            longer = chains[:, parents.place[middle], None] + unary[children.place[middle]]
            chains = jnp.maximum(chains, longer.max(1))
        return Ranking(lookup(weights.root, 0, rules.root_table), chains, chains.T)


def choose(
    plan: Plan,
    ranking: Ranking,
    chart: Chart,
    block: Block,
    peak: Float[Array, "categories spans"],
    mass: Float[Array, "categories spans"],
    has_failed: Bool[Array, "spans"],
) -> Int[Array, "spans slots"]:
    """The sums' last row is for no category. Where a sentence `has_failed`, the backbone leads."""
    rules, context, how = plan.rules, chart.context, plan.reduction
    built = jnp.where(mass > 0, peak + _rough_log(mass), -jnp.inf)
    is_top = block.width == take(chart.layout.lengths, block.sentence)
    outside = jnp.where(is_top, ranking.root[:, None], 0)
    if context is not None:
        first, last = block.ends
        both = (take(context.starts, first) + take(context.ends, last)).T
        outside += put(jnp.zeros_like(outside), jnp.int32(0), both)
    if rules.depth:
        parents, children = (side.members for side in rules.unary_sides)
        handicap = (UNARY_HANDICAP * np.append(rules.depths, 0)[parents, None]).astype(built.dtype)
        below, above = stored((take(built, children), take(outside, parents)))
        raised = reduced(lax.max, below[:, None] + ranking.chains[..., None], how)
        lowered = above[:, None] + ranking.transposed[..., None]
        built = update_at(lax.max, built, parents, raised - handicap, how)
        outside = update_at(lax.max, outside, children, reduced(lax.max, lowered, how), how)
    category = iota(rules.size + 1)[:, None]
    merit = jnp.where(block.is_real & (category < rules.size), built + outside, -jnp.inf)
    # The bits of floats sort as integers do, which a CPU compares eight at a time.
    best = _ordered(reduced(lax.max, _ordered(merit.astype(jnp.float32).view(jnp.int32)), how))
    distance = (best.view(jnp.float32) - merit).astype(jnp.float32)
    is_kept = merit > -jnp.inf
    if context is not None:
        is_kept &= distance <= context.margin
    if plan.is_exact:
        return jnp.where(is_kept, category, rules.size)[:-1].T
    distance = jnp.where(has_failed & rules.backbone[:, None], 0.5, jnp.clip(distance + 1, 1, 1e38))
    # A key has the category in its last bits, so merits that agree to four digits may tie.
    last_bits = (1 << rules.size.bit_length()) - 1
    keys = jnp.where(is_kept, distance.view(jnp.int32) & ~last_bits | category, _NO_KEY)
    found = _least(keys, plan.slots, how)
    return jnp.where(found < _NO_KEY, found & last_bits, rules.size).T


def _rough_log(mass: Float[Array, "..."]) -> Float[Array, "..."]:
    """To within 0.006, from the bits of a number of at least one."""
    bits = mass.astype(jnp.float32).view(jnp.int32) - np.float32(1).view(np.int32)
    whole, fraction = (part.astype(mass.dtype) * 2.0**-23 for part in (bits, bits & 0x7FFFFF))
    return math.log(2) * whole + 0.24 * fraction * (1 - fraction)


def _ordered(bits: Int[Array, "..."]) -> Int[Array, "..."]:
    """Its own inverse."""
    return bits ^ (bits >> 31 & 0x7FFFFFFF)


def _least(keys: Int[Array, "keys spans"], count: int, reduction: str) -> Int[Array, "count spans"]:
    """As `top_k`, which is slow on a CPU and on a TPU. Keys are positive, and one is `_NO_KEY`."""

    def next_key(state: tuple[Array, ...]) -> tuple[Array, ...]:
        at, last, found = state
        gaps = (keys - last - 1).view(jnp.uint32)  # those of the keys so far wrap around
        key = last + 1 + reduced(lax.min, gaps, reduction).view(jnp.int32)
        key = jnp.where(last < _NO_KEY, key, _NO_KEY)
        return at + 1, key, put(found, at, key)

    def has_more(state: tuple[Array, ...]) -> Array:
        return (state[0] < count) & (reduced(lax.min, state[1], reduction) < _NO_KEY)

    nothing = jnp.full_like(keys, _NO_KEY, shape=(count, keys.shape[1]))
    state: tuple = varying((jnp.int32(0), jnp.zeros_like(keys[0]), nothing))
    return lax.while_loop(has_more, next_key, state)[2]
