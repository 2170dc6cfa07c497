"""What a chart is given, and what it holds. An item is a category over a span."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from ccgjax.chart.layout import Layout
from ccgjax.chart.reductions import take
from ccgjax.chart.weighted import Rules

LEFT_CHILD, RIGHT_CHILD = 1, 2


class Parts(NamedTuple):
    """A number for each part of a derivation: its log weight, or its expected count.

    Attributes:
        tags: `[batch, words, tags]`.
        spans: `[batch, words, words]`, by a constituent's first and last word.
        binary: `[batch, binary rules]`.
        unary: `[batch, unary rules]`.
        root: `[batch, roots]`.
    """

    tags: Float[Array, "batch words tags"]
    spans: Float[Array, "batch words words"]
    binary: Float[Array, "#batch binary"]
    unary: Float[Array, "#batch unary"]
    root: Float[Array, "#batch roots"]


class Context(NamedTuple):
    """What a learner may add to the chart. No gradient reaches it.

    An item's context is `starts[its first word] + ends[its last word]`, at its category. The beam
    ranks items by inside score plus context, and `power` times the context joins the item's weight.
    A binary rule loses `attach_low` times the log of the width of the child that it modifies.
    """

    starts: Float[Array, "batch words categories"]
    ends: Float[Array, "batch words categories"]
    power: Float[Array, ""]
    attach_low: Float[Array, ""]
    modified: Int[Array, "binary"]  # LEFT_CHILD, RIGHT_CHILD or 0
    margin: Float[Array, ""] | float = np.inf  # an item so far behind its span's best is dropped


class Items(NamedTuple):
    """Before its span's score, `built` is `peak + log(mass)`. The two are kept apart so that the
    shares of an item's edges add up to one, however large the scores."""

    categories: Int[Array, "rows slots"]  # the number of categories, in an empty slot
    inside: Float[Array, "rows slots"]
    peak: Float[Array, "rows slots"]
    mass: Float[Array, "rows slots"]


class Chart(NamedTuple):
    layout: Layout
    items: Items
    context: Context | None


def lookup(table: Float[Array, "#batch rules"], sentence: Array | int, rule: ArrayLike) -> Array:
    """The log weights of rules. No rule has minus infinity."""
    padded = jnp.pad(table, ((0, 0), (0, 1)), constant_values=-jnp.inf)
    return of_sentence(padded, sentence, jnp.asarray(rule, jnp.int32))


def of_sentence(table: Float[Array, "#batch ..."], sentence: Array | int, place: Array) -> Array:
    """From a table that has a part for each sentence, or one for all."""
    size = table.size // len(table)
    return take(table.ravel(), place + sentence * size if len(table) > 1 else place)


def unary_matrix(rules: Rules, weights: Parts) -> Float[Array, "#batch children parents"]:
    """The unary rules' log weights, by their places in `rules.unary_sides`."""
    parents, children = rules.unary_sides
    rule = rules.unary_table[parents.members, children.members[:, None]]
    return jnp.pad(weights.unary, ((0, 0), (0, 1)), constant_values=-jnp.inf)[:, rule]
