"""An LSTM's recurrence with its gradient written out, which is much quicker on a CPU.

A scan's own gradient adds to the recurrent weights' at every step. Here one product gives it.
"""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Gates = Float[Array, "width rows 4*size"]
Weights = Float[Array, "size 4*size"]
Continues = Bool[Array, "width rows 1"]  # false where a segment starts, in the order of reading
States = Float[Array, "width rows size"]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def recurrence(reverse: bool, projected: Gates, weights: Weights, continues: Continues) -> States:
    return _forward(reverse, projected, weights, continues)[0]


def _forward(
    reverse: bool, projected: Gates, weights: Weights, continues: Continues
) -> tuple[States, tuple]:
    def step(state: tuple[Array, Array], position: tuple[Array, Array]) -> tuple:
        given, continues = position
        before, hidden = (jnp.where(continues, part, 0) for part in state)
        # sigmoid(x) = (1 + tanh(x / 2)) / 2, so that one call serves all four gates.
        gates = jnp.tanh((given + hidden @ weights) * scale) * scale + (1 - scale)
        write, keep, show, new = jnp.split(gates, 4, -1)
        cell = keep * before + write * new
        hidden = show * jnp.tanh(cell)
        return (cell, hidden), (hidden, gates, before)

    scale = jnp.repeat(jnp.array([0.5, 0.5, 0.5, 1], projected.dtype), len(weights))
    empty = jnp.zeros((projected.shape[1], len(weights)), projected.dtype)
    kept: tuple[Array, ...]
    _, kept = jax.lax.scan(step, (empty, empty), (projected, continues), reverse=reverse)
    return kept[0], (*kept, weights, continues)


def _backward(reverse: bool, kept: tuple, wanted: States) -> tuple[Gates, Weights, None]:
    """Each `d_` is the gradient of what it names."""
    states, all_gates, befores, weights, continues = kept
    transposed = weights.T

    def step(later: tuple[Array, Array], position: tuple[Array, ...]) -> tuple:
        d_output, gates, before, continues = position
        write, keep, show, new = jnp.split(gates, 4, -1)
        shown, d_hidden = jnp.tanh(keep * before + write * new), later[1] + d_output
        d_cell = later[0] + d_hidden * show * (1 - shown**2)
        d_write, d_keep = d_cell * new * write * (1 - write), d_cell * before * keep * (1 - keep)
        d_show, d_new = d_hidden * shown * show * (1 - show), d_cell * write * (1 - new**2)
        d_gates = jnp.concatenate([d_write, d_keep, d_show, d_new], -1)
        earlier = d_cell * keep, d_gates @ transposed
        return tuple(jnp.where(continues, part, 0) for part in earlier), d_gates

    empty, positions = jnp.zeros_like(wanted[0]), (wanted, all_gates, befores, continues)
    d_gates: Array
    _, d_gates = jax.lax.scan(step, (empty, empty), positions, reverse=not reverse)
    read = jnp.where(continues, jnp.roll(states, -1 if reverse else 1, 0), 0)
    d_weights = read.reshape(-1, len(weights)).T @ d_gates.reshape(-1, weights.shape[1])
    return d_gates, d_weights, None


recurrence.defvjp(_forward, _backward)
