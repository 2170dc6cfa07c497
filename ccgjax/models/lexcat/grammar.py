"""The non-lexical parameters of the LexCat model: Hockenmaier and Steedman (2002).

With P, H and S the categories of a parent, its head child and the sister, and c the lexical
category of the head word, an expansion has the probability

    P(kind | P, c) · P(H | P, kind, c) · P(S | P, kind, H, c) · P(sister's c | S, P, kind, H)

where the kind is a word, a unary step, or a binary one headed on the left or on the right.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.build.lexicalised_beam import NO_EVENT, NO_STATE, HeadRules
from ccgjax.models.lexcat.events import NO_STEP, Events

Column = Int[np.ndarray, "rows"]


@dataclass(frozen=True, eq=False)
class Grammar:
    events: Events
    counts: Float[np.ndarray, "events"]
    diversity: float  # see `interpolated`

    @cached_property
    def rules(self) -> HeadRules:
        events, expands = self.events, self.events.parent != NO_STATE
        seen = np.bincount(events.parent[expands], self.counts[expands], len(events.states)) + 0.5
        with np.errstate(divide="ignore"):
            return events.rules(np.log(self.probabilities()), np.log(seen / seen.sum()))

    def probabilities(self) -> Float[np.ndarray, "events"]:
        events, counts = self.events, self.counts
        found = np.zeros(events.size)
        found[NO_EVENT] = 1

        # A root takes its category, and then its head's as a sister would.
        as_root = counts[events.roots]
        of_category = np.bincount(events.category, as_root)[events.category] / as_root.sum()
        as_parent = counts[events.parent != NO_STATE]
        below = np.bincount(events.parent[events.parent != NO_STATE], as_parent, len(as_root))
        both, size = np.append(as_root, below), len(as_root)
        state, is_root = np.tile(np.arange(size), 2), np.repeat([1, 0], size)
        of_tag = interpolated(both, state, [events.category[state]], is_root, self.diversity)
        found[events.roots] = of_category * of_tag[:size]

        rows = np.flatnonzero(events.parent != NO_STATE)
        found[rows] = self._expansions(rows)

        state, step = events.state[events.sisters], events.step[events.sisters]
        found[events.sisters] = interpolated(
            counts[events.sisters], state, [events.category[state]], step, self.diversity
        )
        return found

    def _expansions(self, rows: Column) -> Float[np.ndarray, "rows"]:
        events, counts = self.events, self.counts[rows]
        state, step = events.parent[rows], events.step[rows]
        _, head, sister, side = np.vstack([events.step_table, [0, 0, -1, 0]])[step].T
        kind = np.select([step == NO_STEP, sister < 0], [0, 1], 2 + side)
        context, product = [events.category[state]], np.ones(len(rows))
        for outcome in kind, head, sister + 1:
            product *= interpolated(counts, outcome, context, events.tag[state], self.diversity)
            context.append(outcome)
        # The back-off also offers head children that never had this lexical category.
        return _ratio(product, np.bincount(state, product)[state])


def interpolated(
    counts: Float[np.ndarray, "rows"],
    outcome: Column,
    context: list[Column],
    detail: Column,
    diversity: float,
) -> Float[np.ndarray, "rows"]:
    """For each row, P(outcome | context, detail), backed off to P(outcome | context).

    A context and detail seen f times, with u different outcomes, has the weight
    f / (f + diversity × u), as in Collins (1999).
    """

    def total(*columns: Column) -> Float[np.ndarray, "rows"]:
        group = _groups(*columns)[1]
        return np.bincount(group, counts)[group]

    seen, times = total(*context, detail, outcome), total(*context, detail)
    first, group = _groups(*context, detail, outcome)[0], _groups(*context, detail)[1]
    outcomes = np.bincount(group[first], seen[first] > 0)[group]
    trust = _ratio(times, times + diversity * outcomes)
    backed_off = _ratio(total(*context, outcome), total(*context))
    return trust * _ratio(seen, times) + (1 - trust) * backed_off


def _groups(*columns: Column) -> tuple[Column, Column]:
    """Of rows that are alike in all the columns: each group's first row, and each row's group."""
    keys = np.ravel_multi_index(columns, [column.max(initial=0) + 1 for column in columns])
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
