"""A parser's tags, steps and roots, numbered in that order. Features know them by these codes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Shaped

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.headed_cky import NO_GOLD, Scores, chart_rules
from ccgjax.forest.build.headed_cky_kernel import GOLD, Rules
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.steps import Step
from ccgjax.parsing.grammar import Grammar, without_cycles
from ccgjax.parsing.trees import TreeBuilder
from ccgjax.tagging.scores import IMPOSSIBLE, WordScores


@dataclass(frozen=True, eq=False)
class Inventory:
    """Steps and roots come with the costs that A* gives them."""

    tags: tuple[Category, ...]
    steps: Mapping[Step, float]
    roots: Mapping[Category, float]

    @staticmethod
    def from_treebank(sentences: Sequence[Sentence], more_tags: Sequence[Category]) -> Inventory:
        own = dict.fromkeys(tag for sentence in sentences for tag in sentence.supertags or ())
        grammar = Grammar.from_treebank(tuple(own | dict.fromkeys(more_tags)), sentences)
        costs = grammar.costs()
        return Inventory(grammar.tags, without_cycles(costs.steps), costs.roots)

    @cached_property
    def rules(self) -> Rules:
        return chart_rules(self.tags, self.steps, self.roots)

    @cached_property
    def trees(self) -> TreeBuilder:
        return TreeBuilder(self.tags, list(self.steps))

    @cached_property
    def codes(self) -> dict[Category | Step, int]:
        listed: list[Category | Step] = [*self.tags, *self.steps]
        return {known: code for code, known in enumerate(listed)}

    @cached_property
    def root_codes(self) -> dict[Category, int]:
        return {root: code for code, root in enumerate(self.roots, len(self.codes))}

    def columns(self, categories: Sequence[Category]) -> np.ndarray:
        """Where a tagger's categories stand among the tags."""
        return np.array([self.codes[category] for category in categories])

    def scores(self, given: WordScores, columns: np.ndarray, head_weight: float = 0.0) -> Scores:
        words = len(given.tags)
        tags = np.full((words, len(self.tags)), IMPOSSIBLE, np.float32)
        tags[:, columns] = _below_best(given.tags)
        heads = np.zeros((words, words + 1), np.float32)
        if given.heads is not None:
            heads += head_weight * _below_best(given.heads)
        return Scores(tags, heads)

    def gold(self, tree: Derivation) -> Shaped[np.ndarray, "nodes"]:
        """The rows of a gold tree, as the chart takes them. An unknown step has a code of -1."""
        rows = [*NO_GOLD.tolist(), *((self.codes[tag], 0) for tag in tree.supertags())]

        def add(code: int, children: list[int]) -> int:
            for child in children:
                rows[child] = rows[child][0], len(rows)
            rows.append((code, 0))
            return len(rows) - 1

        def branch(node: Derivation, children: list[int]) -> int:
            return add(self.codes.get(Step.of(node), -1), children)

        add(self.root_codes.get(tree.category, -1), [tree.fold(lambda _, at: at + 1, branch)])
        return np.array(rows, GOLD)

    def store(self) -> dict[str, Any]:
        """A line for each step: cost, rule, head, parent and children."""
        steps = [f"{cost} {step}" for step, cost in self.steps.items()]
        roots = [f"{cost} {root}" for root, cost in self.roots.items()]
        return {"tags": list(map(str, self.tags)), "steps": steps, "roots": roots}

    @staticmethod
    def restore(stored: Mapping[str, Any]) -> Inventory:
        steps = {Step.parse(text): cost for cost, text in map(_costed, stored["steps"])}
        roots = {Category.parse(text): cost for cost, text in map(_costed, stored["roots"])}
        return Inventory(tuple(map(Category.parse, stored["tags"])), steps, roots)


def _costed(line: str) -> tuple[float, str]:
    cost, text = line.split(maxsplit=1)
    if not 0 <= float(cost) < math.inf:
        raise ValueError(f"not a cost: {cost}")
    return float(cost), text


def _below_best(scores: np.ndarray) -> np.ndarray:
    scores = np.fmax(scores, IMPOSSIBLE)
    return scores - scores.max(1, keepdims=True)
