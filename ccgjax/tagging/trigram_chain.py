"""The forward pass of a trigram chain, exactly or over a few candidates for each word.

A labelling y has the weight Π_t emission[t, y_t] · exp(bigram[y_t-1, y_t] + trigram[y_t-2, y_t-1,
y_t]), where the label before a segment's start is BEFORE = the number of labels. Only listed
trigrams have a weight; the rest score 0. Both passes return the log of each position's scaling
factor, and these add up to log Z over a segment. Marginals are the gradient of that sum.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ccgjax.tagging.network import shifted, within_segment

Segments = Int[Array, "rows width"]


class Trigrams(NamedTuple):
    """`number[pair[a, b], c]` is the place in `listed` of (a, b, c), counted from 1, or else 0."""

    listed: Int[Array, "trigrams 3"]
    pair: Int[Array, "labels+1 labels+1"]
    number: Int[Array, "pairs+1 labels"]


class Transitions(NamedTuple):
    bigram: Float[Array, "labels+1 labels"]
    trigram: Float[Array, "trigrams"]
    trigrams: Trigrams


def index_trigrams(listed: Int[np.ndarray, "trigrams 3"], labels: int) -> dict[str, np.ndarray]:
    """The fields of `Trigrams`."""
    pairs, pair_of = np.unique(listed[:, :2], axis=0, return_inverse=True)
    pair = np.zeros((labels + 1, labels + 1), np.int32)
    pair[*pairs.T] = np.arange(1, len(pairs) + 1)
    number = np.zeros((len(pairs) + 1, labels), np.int32)
    number[pair_of + 1, listed[:, 2]] = np.arange(1, len(listed) + 1)
    return {"listed": listed.astype(np.int32), "pair": pair, "number": number}


def pruned_forward(
    emission: Float[Array, "rows width beam"],
    candidates: Int[Array, "rows width beam"],
    segment: Segments,
    transitions: Transitions,
) -> Float[Array, "rows width"]:
    """Sums over the labellings that keep to `candidates`, in O(beam³) for each word."""
    before = transitions.bigram.shape[1]
    a, b = (
        jnp.where(within_segment(segment, -back)[..., None], shifted(candidates, -back), before)
        for back in (2, 1)
    )
    index = transitions.trigrams
    pair = index.pair[a[..., :, None], b[..., None, :]]
    number = index.number[pair[..., None], candidates[..., None, None, :]]
    triple = jnp.exp(jnp.pad(transitions.trigram, (1, 0)))[number]
    double = jnp.exp(transitions.bigram[b[..., :, None], candidates[..., None, :]])

    # At a segment's start no factor depends on a or b, so the segment before just sums to one.
    def step(forward: Array, factors: tuple[Array, Array]) -> tuple[Array, Array]:
        return _scaled((forward[..., None] * factors[0]).sum(1) * factors[1])

    rows, _, beam = emission.shape
    factors = triple.swapaxes(0, 1), (double * emission[..., None, :]).swapaxes(0, 1)
    uniform = jnp.full((rows, beam, beam), beam**-2, emission.dtype)
    return jax.lax.scan(step, uniform, factors)[1].T


def exact_forward(
    emission: Float[Array, "rows width labels"], segment: Segments, transitions: Transitions
) -> Float[Array, "rows width"]:
    """Sums over all labellings, in O(labels² + trigrams) for each word.

    Every trigram first gets the factor 1, and the listed ones then add exp(weight) - 1.
    """
    rows, _, labels = emission.shape
    a, b, c = transitions.trigrams.listed.T
    excess, double = jnp.expm1(transitions.trigram), jnp.exp(transitions.bigram)
    fresh = jnp.zeros((labels + 1, labels + 1), emission.dtype).at[labels, labels].set(1)

    @jax.checkpoint
    def step(forward: Array, position: tuple[Array, Array]) -> tuple[Array, Array]:
        emitted, continues = position
        forward = jnp.where(continues[:, None, None], forward, fresh)
        plain = jnp.broadcast_to(forward.sum(1)[..., None], (rows, labels + 1, labels))
        summed = plain.at[:, b, c].add(forward[:, a, b] * excess)
        return _scaled(jnp.pad(summed * double * emitted[:, None], ((0, 0), (0, 0), (0, 1))))

    positions = emission.swapaxes(0, 1), within_segment(segment, -1).T
    return jax.lax.scan(step, jnp.broadcast_to(fresh, (rows, *fresh.shape)), positions)[1].T


def _scaled(forward: Float[Array, "rows b c"]) -> tuple[Array, Float[Array, "rows"]]:
    total = forward.sum((1, 2))
    return forward / total[:, None, None], jnp.log(total)
