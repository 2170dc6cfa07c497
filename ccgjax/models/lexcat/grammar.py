"""The non-lexical parameters of the LexCat model: Hockenmaier and Steedman (2002).

With P, H and S the categories of a parent, its head child and the sister, and c the lexical
category of the head word, an expansion has the probability

    P(kind | P, c) · P(H | P, kind, c) · P(S | P, kind, H, c) · P(sister's c | S, P, kind, H)

where the kind is a word, a unary step, or a binary one headed on the left or on the right.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.build.lexicalised_beam import NO_EVENT, NO_STATE, HeadRules
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.steps import Step
from ccgjax.parsing.grammar import Costs, chosen_roots, without_cycles
from ccgjax.parsing.trees import TreeReader
from ccgjax.runtime.arrays import grouped

State = tuple[Category, Category]  # a constituent's category, and the lexical category of its head
NO_STEP = -1


class Events:
    """After event 0, which is none, come four blocks:

    - `roots`: a state is the root.
    - `leaves`: a state is a word.
    - `heads`: a step is taken, with its head child in some state.
    - `sisters`: the other child of a step is in some state.
    """

    def __init__(self, states: Iterable[State], steps: Sequence[Step]) -> None:
        self.steps = list(steps)
        depth = _unary_depths(self.steps)
        self.states = sorted(states, key=lambda s: (depth.get(s[0], 0), s[0].text, s[1].text))
        self.categories = list(dict.fromkeys(category for category, _ in self.states))
        self.tags = tuple(sorted({tag for _, tag in self.states}))
        number = {category: n for n, category in enumerate(self.categories)}
        self.tag_numbers = {tag: n for n, tag in enumerate(self.tags)}
        self.state_numbers = {state: n for n, state in enumerate(self.states)}

        self.category = np.array([number[category] for category, _ in self.states], np.int32)
        self.tag = np.array([self.tag_numbers[tag] for _, tag in self.states], np.int32)
        self.depth = np.array([depth.get(category, 0) for category, _ in self.states], np.int32)
        self.leaf_state = np.array([self.state_numbers[tag, tag] for tag in self.tags], np.int32)
        # For each step: parent, head child, sister or -1, and the head's side.
        rows = [
            (
                number[parent],
                number[given[head]],
                number[given[1 - head]] if given[1:] else -1,
                head,
            )
            for parent, given, _, head in self.steps
        ]
        self.step_table = np.array(rows, np.int64).reshape(-1, 4)

        size = len(self.states)
        self.roots, self.leaves = slice(1, 1 + size), slice(1 + size, 1 + 2 * size)
        self.heads, self.head_base, *of_heads = self._block(self.leaves.stop, self.step_table[:, 1])
        self.sisters, self.sister_base, *of_sisters = self._block(
            self.heads.stop, self.step_table[:, 2]
        )
        self.size = self.sisters.stop
        self.step = np.concatenate([np.full(1 + 2 * size, NO_STEP), of_heads[0], of_sisters[0]])
        own = np.arange(size)
        self.state = np.concatenate([[NO_STATE], own, own, of_heads[1], of_sisters[1]])

    @staticmethod
    def counted(trees: Iterable[Derivation]) -> tuple[Events, Float[np.ndarray, "events"]]:
        """The states and steps of a treebank, and how often each event occurs in it."""
        roots: Counter[State] = Counter()
        words: Counter[Category] = Counter()
        uses: Counter[tuple[Step, tuple[Category, ...]]] = Counter()

        def leaf(node: Derivation, _: int) -> Category:
            words[node.category] += 1
            return node.category

        def branch(node: Derivation, tags: list[Category]) -> Category:
            uses[Step.of(node), tuple(tags)] += 1
            return tags[node.head]

        for tree in trees:
            roots[tree.category, tree.fold(leaf, branch)] += 1
        states = {(step.parent, tags[step.head]) for step, tags in uses} | {(t, t) for t in words}
        events = Events(states, _distinct_steps(uses))
        counts, state_of = np.zeros(events.size), events.state_numbers
        for state, count in roots.items():
            counts[events.roots.start + state_of[state]] = count
        for tag, count in words.items():
            counts[events.leaves.start + state_of[tag, tag]] = count
        numbers = {_shape(step): n for n, step in enumerate(events.steps)}
        for (step, tags), count in uses.items():
            if (n := numbers.get(_shape(step))) is not None:
                for side, state in enumerate(zip(step.children, tags, strict=True)):
                    bases = events.head_base if side == step.head else events.sister_base
                    counts[bases[n] + state_of[state]] += count
        return events, counts

    @cached_property
    def parent(self) -> Int[np.ndarray, "events"]:
        """The state that a leaf or head event expands; NO_STATE if the treebank has none such."""
        state_of = np.full((len(self.categories), len(self.tags)), NO_STATE, np.int32)
        state_of[self.category, self.tag] = np.arange(len(self.states))
        parent = np.full(self.size, NO_STATE, np.int32)
        parent[self.leaves.start + self.leaf_state] = self.leaf_state
        above, tag = self.step_table[self.step[self.heads], 0], self.tag[self.state[self.heads]]
        parent[self.heads] = state_of[above, tag]
        return parent

    def rules(
        self, weights: Float[np.ndarray, "events"], prior: Float[np.ndarray, "states"]
    ) -> HeadRules:
        size, (_, head, sister, side) = len(self.categories), self.step_table.T
        pair, two = np.where(side, sister * size + head, head * size + sister), sister >= 0
        binary = grouped(pair[two], size**2, side[two], self.head_base[two], self.sister_base[two])
        unary = grouped(head[~two], size, self.head_base[~two])
        firsts = self.roots.start, self.leaves.start
        code = np.full(self.size, -1, np.int32)  # as `reader` numbers tags and steps
        code[self.leaves], code[self.heads] = self.tag, len(self.tags) + self.step[self.heads]
        states = self.category, self.depth
        return HeadRules(*states, code, binary, unary, self.parent, *firsts, weights, prior)

    @cached_property
    def reader(self) -> TreeReader:
        return TreeReader(self.tags, self.steps)

    def store(self) -> dict[str, list[str]]:
        return {
            "states": [f"{category} {tag}" for category, tag in self.states],
            "steps": [str(step) for step in self.steps],
        }

    @staticmethod
    def restore(stored: Mapping[str, Any]) -> Events:
        parse, steps = Category.parse, [Step.parse(text) for text in stored["steps"]]
        return Events([(parse(a), parse(b)) for a, b in map(str.split, stored["states"])], steps)

    def _block(
        self, first: int, child: Int[np.ndarray, "steps"]
    ) -> tuple[slice, np.ndarray, np.ndarray, np.ndarray]:
        """An event for each step and state of its `child`: their span, bases, steps and states."""
        lowest, beyond = (np.searchsorted(self.category, child, side) for side in ("left", "right"))
        base = first + np.cumsum(beyond - lowest) - beyond
        step = np.repeat(np.arange(len(child)), beyond - lowest)
        state = first + np.arange(len(step)) - base[step]
        return slice(first, first + len(step)), base, step, state


def _shape(step: Step) -> tuple[Category, tuple[Category, ...], int]:
    return step.parent, step.children, step.head


def _distinct_steps(uses: Mapping[tuple[Step, Any], int]) -> list[Step]:
    """Each under its commonest rule name, and without the rarest unary step of any cycle."""
    counts: Counter[Step] = Counter()
    for (step, _), count in uses.items():
        counts[step] += count
    named = {_shape(step): step for step, _ in reversed(counts.most_common())}
    return list(without_cycles({step: -counts[step] for step in reversed(named.values())}))


def _unary_depths(steps: Sequence[Step]) -> dict[Category, int]:
    below: dict[Category, list[Category]] = {}
    for step in steps:
        if len(step.children) == 1:
            below.setdefault(step.parent, []).append(step.children[0])
    depths: dict[Category, int] = {}
    for category in TopologicalSorter(below).static_order():
        depths[category] = max((depths[child] + 1 for child in below.get(category, ())), default=0)
    return depths


Column = Int[np.ndarray, "rows"]


@dataclass(frozen=True, eq=False)
class HeadGrammar:
    events: Events
    counts: Float[np.ndarray, "events"]
    diversity: float  # see `interpolated`

    @cached_property
    def rules(self) -> HeadRules:
        events, expands = self.events, self.events.parent != NO_STATE
        seen = np.bincount(events.parent[expands], self.counts[expands], len(events.states)) + 0.5
        with np.errstate(divide="ignore"):
            return events.rules(np.log(self.probabilities()), np.log(seen / seen.sum()))

    def rules_with_roots(self, wanted: Sequence[Category]) -> HeadRules:
        """One that the treebank never has as a root is as likely as its rarest root."""
        events, weights = self.events, self.rules.weights.copy()
        shares = zip(events.categories, self._root_shares(), strict=True)
        costs = {category: -math.log(share) for category, share in shares if share}
        chosen = chosen_roots(Costs(events.tags, dict.fromkeys(events.steps, 0.0), costs), wanted)
        of_category = np.array([-chosen.get(c, math.inf) for c in events.categories])
        with np.errstate(divide="ignore"):
            weights[events.roots] = of_category[events.category] + np.log(self._root_tags())
        return self.rules._replace(weights=weights)

    def probabilities(self) -> Float[np.ndarray, "events"]:
        events, counts = self.events, self.counts
        found = np.zeros(events.size)
        found[NO_EVENT] = 1
        found[events.roots] = self._root_shares()[events.category] * self._root_tags()

        rows = np.flatnonzero(events.parent != NO_STATE)
        found[rows] = self._expansions(rows)

        state, step = events.state[events.sisters], events.step[events.sisters]
        found[events.sisters] = interpolated(
            counts[events.sisters], state, [events.category[state]], step, self.diversity
        )
        return found

    def _root_shares(self) -> Float[np.ndarray, "categories"]:
        as_root = self.counts[self.events.roots]
        return np.bincount(self.events.category, as_root) / as_root.sum()

    def _root_tags(self) -> Float[np.ndarray, "states"]:
        """P(c | P, root): a root takes its head's lexical category as a sister would."""
        events, expands = self.events, self.events.parent != NO_STATE
        size = len(events.states)
        below = np.bincount(events.parent[expands], self.counts[expands], size)
        both = np.append(self.counts[events.roots], below)
        state, is_root = np.tile(np.arange(size), 2), np.repeat([1, 0], size)
        return interpolated(both, state, [events.category[state]], is_root, self.diversity)[:size]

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
