"""Exact inference in first-order chains whose tokens allow few tags or all of them.

The weight of tags y₁ … yₙ is  A[∂, y₁] · Π wᵢ(yᵢ) A[yᵢ, yᵢ₊₁],  with yₙ₊₁ = ∂. `transitions` is A,
whose last row and column are the sentence boundary ∂. `weights` is w, in the lattice's layout.
Neither need be normalised. Messages are rescaled at every token, so length cannot underflow.

Each function is a `lax.scan` over positions, vectorised over the batch. Results have an entry
for each node or row of the lattice; `lattice.by_sentence` cuts them up.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ccgjax.chain.lattice import NO_TAG, WIDTH, Indices, Lattice, LatticeRows, Schedule
from ccgjax.runtime.random import sentence_keys

Carry = TypeVar("Carry")
Transitions = Float[Array, "states states"]  # the tags, and then the boundary

# A wide row is padded to whole groups; a draw picks a group and then a tag within it.
_GROUP = 32
# TPUs would otherwise multiply in bfloat16.
_matmul = partial(jnp.matmul, precision=lax.Precision.HIGHEST)


class Cells(NamedTuple):
    """A number for each allowed tag of each row, of a lattice or of a tag table."""

    narrow: Float[Array, "narrow WIDTH"]
    wide: Float[Array, "wide tags"]


class Posterior(NamedTuple):
    log_scales: Float[Array, " nodes"]  # see `log_scales`
    marginals: Cells
    transition_counts: Transitions  # expected, and summed over the batch


class _Messages(NamedTuple):
    """A row's message is its cells over its node's `scale`."""

    narrow: Float[Array, "narrow WIDTH"]
    wide: Float[Array, "wide padded"]
    scale: Float[Array, " nodes"]


def look_up(emissions: Cells, lattice: Lattice) -> Cells:
    """The tokens' weights, from a row for each row of the tag table and each unlisted word."""
    return Cells(emissions.narrow[lattice.narrow.entry], emissions.wide[lattice.wide.entry])


@jax.jit
def by_tag(cells: Cells, lattice: Lattice) -> Float[Array, "nodes tags"]:
    """Spreads marginals out, with zeros for the tags that a token does not allow."""
    dense = jnp.zeros((len(lattice.position), cells.wide.shape[1]), cells.wide.dtype)
    narrow = dense.at[lattice.narrow.node[:, None], lattice.tags]
    dense = narrow.add(cells.narrow, mode="drop", wrap_negative_indices=False)
    return dense.at[lattice.wide.node].add(cells.wide)


@jax.jit
def log_scales(
    transitions: Transitions, weights: Cells, lattice: Lattice
) -> Float[Array, " nodes"]:
    """The forward algorithm. A sentence's log-likelihood is the sum over its nodes."""
    return _log_scales(_forward(*_padded(transitions, weights, lattice), lattice), lattice)


@jax.jit
def sample_paths(
    key: PRNGKeyArray, transitions: Transitions, weights: Cells, lattice: Lattice
) -> tuple[Int[Array, " nodes"], Float[Array, " nodes"]]:
    """Forward-filter backward-sample (Carter and Kohn 1996): tags, and `log_scales`.

    A sentence's draw depends only on `fold_in(key, its number)`.
    """
    transitions, weights = _padded(transitions, weights, lattice)
    forward = _forward(transitions, weights, lattice)

    def uniforms(rows: LatticeRows) -> Float[Array, "rows 2"]:
        def of_row(sentence_key: PRNGKeyArray, rank: Indices) -> Array:
            return jax.random.uniform(jax.random.fold_in(sentence_key, rank), (2,), minval=2.0**-24)

        keys = sentence_keys(key, jnp.asarray(lattice.sentence)[rows.node])
        return jax.vmap(of_row)(keys, rows.rank)

    narrow_noise, wide_noise = uniforms(lattice.narrow), uniforms(lattice.wide)

    def draw_narrow(row: Array, mass: Array) -> tuple[Array, Array]:
        # The rows of a token race, with exponential times at the rate of their mass.
        within, race = narrow_noise[row]
        return _invert(mass, within), mass.sum() / -jnp.log(race)

    def draw_wide(row: Array, mass: Array) -> Array:
        within, between = wide_noise[row]
        groups = mass.reshape(-1, _GROUP)
        group = _invert(groups.sum(axis=1), between)
        return group * _GROUP + _invert(groups[group], within)

    tags = _trace_back(transitions, forward, lattice, draw_narrow, draw_wide)
    return tags, _log_scales(forward, lattice)


@jax.jit
def best_paths(transitions: Transitions, weights: Cells, lattice: Lattice) -> Int[Array, " nodes"]:
    """Viterbi."""
    transitions, weights = _padded(transitions, weights, lattice)
    return _trace_back(
        transitions,
        _forward(transitions, weights, lattice, maximise=True),
        lattice,
        lambda _, mass: (mass.argmax(), mass.max()),
        lambda _, mass: mass.argmax(),
    )


@jax.jit
def posterior(transitions: Transitions, weights: Cells, lattice: Lattice) -> Posterior:
    """Forward-backward. A sentence of weight zero has no marginals and adds no counts."""
    num_tags = len(transitions) - 1
    transitions, weights = _padded(transitions, weights, lattice)
    forward = _forward(transitions, weights, lattice)
    before = _rescaled(forward, forward.scale, lattice)
    backward = _forward(transitions, weights, lattice, reverse=True)
    after = _rescaled(backward, backward.scale, lattice)

    # Both messages include the token's own weight.
    joint = Cells(*(_ratio(b, w) * a for b, w, a in zip(before, weights, after, strict=True)))
    total = jnp.zeros_like(forward.scale).at[lattice.narrow.node].add(joint.narrow.sum(axis=1))
    total = total.at[lattice.wide.node].add(joint.wide.sum(axis=1))
    marginals = _rescaled(joint, total, lattice)
    after = _rescaled(after, total * forward.scale, lattice)
    counts = transitions * _outer_products(before, after, lattice)
    return Posterior(
        _log_scales(forward, lattice),
        Cells(marginals.narrow, marginals.wide[:, :num_tags]),
        counts[: num_tags + 1, : num_tags + 1],
    )


def _padded(transitions: Array, weights: Cells, lattice: Lattice) -> tuple[Array, Cells]:
    """At least one tag is added. It has no weight, and `NO_TAG` indexes it."""
    boundary = len(transitions) - 1
    extra = _GROUP - len(transitions) % _GROUP
    narrow = jnp.where(lattice.tags == NO_TAG, 0, weights.narrow)
    narrow = jnp.where(lattice.tags == boundary, 1, narrow)
    wide = jnp.pad(weights.wide, ((0, 0), (0, extra + 1)))
    return jnp.pad(transitions, (0, extra)), Cells(narrow, wide)


def _take(array: Indices, *index: Array) -> Array:
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _ratio(numerator: Array, denominator: Array) -> Array:
    return numerator / jnp.where(denominator > 0, denominator, 1)


def _rescaled(cells: Cells | _Messages, scale: Array, lattice: Lattice) -> Cells:
    return Cells(
        _ratio(cells.narrow, scale[lattice.narrow.node, None]),
        _ratio(cells.wide, scale[lattice.wide.node, None]),
    )


def _log_scales(forward: _Messages, lattice: Lattice) -> Array:
    return jnp.where(lattice.position > 0, jnp.log(forward.scale), 0)


def _run(schedule: Schedule, bounds: Indices, work: Callable[..., Carry], carry: Carry) -> Carry:
    blocks = jnp.asarray(schedule.blocks)
    return lax.fori_loop(bounds[0], bounds[1], lambda at, c: work(c, *blocks[at]), carry)


def _forward(
    transitions: Array,
    weights: Cells,
    lattice: Lattice,
    maximise: bool = False,
    reverse: bool = False,
) -> _Messages:
    """mᵢ(u) = wᵢ(u) Σₜ mᵢ₋₁(t) A[t, u]. `maximise` takes max for Σ; `reverse` starts at the end."""
    leaving, entering = (transitions.T, transitions) if reverse else (transitions, transitions.T)
    total = jnp.max if maximise else jnp.sum
    tags = lattice.tags % len(transitions)

    def accumulate(array: Array, index: Array, values: Array) -> Array:
        update = array.at[index].max if maximise else array.at[index].add
        return update(values, mode="promise_in_bounds", wrap_negative_indices=False)

    def sent(cells: Array, rows: LatticeRows, scale: Array, source: Array) -> Array:
        return _ratio(_take(cells, source), _take(scale, _take(rows.node, source))[:, None])

    def to_narrow(messages: _Messages, target: Array, arriving: Array) -> _Messages:
        arriving *= _take(weights.narrow, target)
        node = _take(lattice.narrow.node, target)
        return messages._replace(
            narrow=accumulate(messages.narrow, target, arriving),
            scale=accumulate(messages.scale, node, total(arriving, axis=1)),
        )

    def to_wide(messages: _Messages, target: Array, arriving: Array) -> _Messages:
        arriving *= _take(weights.wide, target)
        node = _take(lattice.wide.node, target)
        return messages._replace(
            wide=accumulate(messages.wide, target, arriving),
            scale=accumulate(messages.scale, node, total(arriving, axis=1)),
        )

    def narrow_to_narrow(messages: _Messages, source: Array, target: Array) -> _Messages:
        message = sent(messages.narrow, lattice.narrow, messages.scale, source)
        cell = _take(tags, source)[:, :, None] * len(leaving) + _take(tags, target)[:, None, :]
        tile = _take(leaving.ravel(), cell)
        return to_narrow(messages, target, total(message[:, :, None] * tile, axis=1))

    def narrow_to_wide(messages: _Messages, source: Array, target: Array) -> _Messages:
        message = sent(messages.narrow, lattice.narrow, messages.scale, source)
        rows = _take(leaving, _take(tags, source))
        return to_wide(messages, target, total(message[:, :, None] * rows, axis=1))

    def wide_to_narrow(messages: _Messages, source: Array, target: Array) -> _Messages:
        message = sent(messages.wide, lattice.wide, messages.scale, source)
        rows = _take(entering, _take(tags, target))
        return to_narrow(messages, target, total(message[:, None, :] * rows, axis=2))

    def wide_to_wide(messages: _Messages, source: Array, target: Array) -> _Messages:
        message = sent(messages.wide, lattice.wide, messages.scale, source)
        if maximise:
            return to_wide(messages, target, (message[:, :, None] * leaving).max(axis=1))
        return to_wide(messages, target, _matmul(message, leaving))

    mixed = [lattice.narrow_to_wide, lattice.wide_to_narrow]
    schedules = [
        lattice.narrow_to_narrow,
        *(mixed[::-1] if reverse else mixed),
        lattice.wide_to_wide,
    ]
    if reverse:
        schedules = [Schedule(blocks[:, ::-1], bounds) for blocks, bounds in schedules]
    kernels = [narrow_to_narrow, narrow_to_wide, wide_to_narrow, wide_to_wide]

    def advance(messages: _Messages, bounds: list[Indices]) -> tuple[_Messages, None]:
        for schedule, span, kernel in zip(schedules, bounds, kernels, strict=True):
            messages = _run(schedule, span, kernel, messages)
        return messages, None

    in_sentence = lattice.position > 0
    is_followed = jnp.roll(in_sentence, -1)
    is_first = in_sentence & ~is_followed if reverse else ~in_sentence & is_followed
    messages = _Messages(
        jnp.where(is_first[lattice.narrow.node, None], weights.narrow, 0),
        jnp.zeros_like(weights.wide),
        jnp.asarray(is_first, weights.wide.dtype),
    )
    return lax.scan(advance, messages, [s.bounds for s in schedules], reverse=reverse)[0]


def _invert(mass: Float[Array, " n"], uniform: Float[Array, ""]) -> Int[Array, ""]:
    """Inverts the distribution function. Rounding cannot select an outcome that has no mass."""
    cumulative = jnp.cumsum(mass)
    reached = (mass > 0) & (cumulative - mass <= uniform * cumulative[-1])
    return jnp.where(reached, jnp.arange(len(mass)), 0).max()


def _trace_back(
    transitions: Array,
    forward: _Messages,
    lattice: Lattice,
    choose_narrow: Callable[[Array, Array], tuple[Array, Array]],
    choose_wide: Callable[[Array, Array], Array],
) -> Int[Array, " nodes"]:
    """Chooses each tag by its message times the transition to the tag after it.

    `choose_narrow` gives a row's cell and a score; the token takes its last best-scoring row.
    """
    entering = transitions.T
    tags = lattice.tags % len(transitions)
    # A choice is an index into `outcomes`: a tag itself, or a narrow cell.
    outcomes = jnp.append(jnp.arange(len(transitions)), lattice.tags)

    def following(choice: Array, node: Array) -> Array:
        return _take(outcomes, choice.at[node + 1].get(mode="clip"))

    def narrow(carry: tuple[Array, Array], row: Array) -> tuple[Array, Array]:
        choice, best = carry
        node = _take(lattice.narrow.node, row)
        message = _ratio(_take(forward.narrow, row), _take(forward.scale, node)[:, None])
        onward = _take(entering, following(choice, node)[:, None], _take(tags, row))
        cell, score = jax.vmap(choose_narrow)(row, message * onward)
        best = best.at[node].max(score)
        chosen = jnp.where(score == _take(best, node), len(transitions) + row * WIDTH + cell, 0)
        return choice.at[node].max(chosen), best

    def wide(choice: Array, row: Array) -> Array:
        node = _take(lattice.wide.node, row)
        message = _ratio(_take(forward.wide, row), _take(forward.scale, node)[:, None])
        mass = message * _take(entering, following(choice, node))
        return choice.at[node].max(jax.vmap(choose_wide)(row, mass))

    def retreat(
        carry: tuple[Array, Array], bounds: tuple[Indices, Indices]
    ) -> tuple[tuple[Array, Array], None]:
        choice, best = _run(lattice.narrow.schedule, bounds[0], narrow, carry)
        return (_run(lattice.wide.schedule, bounds[1], wide, choice), best), None

    start = jnp.zeros_like(lattice.position), jnp.zeros_like(forward.scale)
    bounds = lattice.narrow.schedule.bounds, lattice.wide.schedule.bounds
    (choice, _), _ = lax.scan(retreat, start, bounds, reverse=True)
    return outcomes[choice]


def _outer_products(before: Cells, after: Cells, lattice: Lattice) -> Array:
    """The sum over all links of the source's `before` times the target's `after`."""
    size = before.wide.shape[1]
    tags = lattice.tags % size

    def narrow_to_narrow(sums: Array, source: Array, target: Array) -> Array:
        tile = before.narrow[source, :, None] * after.narrow[target, None, :]
        return sums.at[tags[source, :, None], tags[target, None, :]].add(tile)

    def narrow_to_wide(sums: Array, source: Array, target: Array) -> Array:
        return sums.at[tags[source]].add(before.narrow[source, :, None] * after.wide[target, None])

    def wide_to_narrow(sums: Array, source: Array, target: Array) -> Array:
        return sums.at[tags[target]].add(after.narrow[target, :, None] * before.wide[source, None])

    def summed(schedule: Schedule, work: Callable[..., Array]) -> Array:
        everything = jnp.array([0, schedule.bounds.max()])
        return _run(schedule, everything, work, jnp.zeros((size, size), before.wide.dtype))

    source, target = (lattice.wide_to_wide.blocks[:, field].ravel() for field in (0, 1))
    # XLA splits the sum of a transposed product among its threads, whose number follows the
    # devices. The barrier leaves it a plain product, of which each entry is one thread's.
    sources = lax.optimization_barrier(before.wide[source].T)
    return (
        summed(lattice.narrow_to_narrow, narrow_to_narrow)
        + summed(lattice.narrow_to_wide, narrow_to_wide)
        + summed(lattice.wide_to_narrow, wide_to_narrow).T
        + _matmul(sources, after.wide[target])
    )
