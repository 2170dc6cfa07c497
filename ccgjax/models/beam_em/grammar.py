"""The categories and rules that a dictionary gives, and the M-step that weighs them.

A PCFG's probability of a tree is a product of count(rule) / count(parent). Moving each divisor
to the rule above gives count(A → B C) / (count(B) count(C)), and leaves P(tag | word) at the
words. Inside scores of different categories can then be compared, which a beam needs, and a rule
with no counts falls back on a weight that says only what kind of rule it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ccgjax.forest.build.pruned_chart import RuleIndex, index_rules
from ccgjax.grammar.category import Atom, Category
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar, Productions
from ccgjax.grammar.rules import RULE_SETS, TYPE_CHANGE, TYPE_RAISING, RuleSet
from ccgjax.grammar.steps import Step
from ccgjax.grammar.unification import is_modifier

_WIDE = ("fa", "ba", "rp", "lp", "fc", "bxc", "bc", "gfc", "gbxc")
RULES = {
    "wide": RuleSet(_WIDE, RULE_SETS["all"].unary),
    "composition": RULE_SETS["composition"],
    "application": RULE_SETS["application"],
}
PRIOR_WEIGHTS = {
    "fa": 1.0, "ba": 1.0, "rp": 1.0, "lp": 0.1, "fc": 0.02, "bxc": 0.02,
    TYPE_CHANGE: 0.02, TYPE_RAISING: 0.01,
}  # fmt: skip
OTHER_RULE, OTHER_ROOT, OTHER_CLAUSE = 0.005, 0.01, 0.3

# How many chances a prior weight is worth.
BINARY_PRIOR, UNARY_PRIOR, ROOT_PRIOR, CONTEXT_PRIOR = 1.0, 5.0, 5.0, 2.0


class Counts(NamedTuple):
    """Expected counts. The contexts' last row is for the ends of the sentence."""

    productions: Float[np.ndarray, "productions"]
    before: Float[np.ndarray, "tags+1 categories"]  # by the tag to a constituent's left
    after: Float[np.ndarray, "tags+1 categories"]


@dataclass(frozen=True, eq=False)
class RatioGrammar:
    categories: tuple[Category, ...]  # the tags come first
    tags: int
    productions: Productions  # with no lexical entries

    @staticmethod
    def from_tags(tags: Sequence[Category], rules: RuleSet) -> RatioGrammar:
        closed = IndexedGrammar.from_tags(tags, rules)
        return RatioGrammar(closed.categories, len(tags), closed.with_lexicon([]))

    @cached_property
    def steps(self) -> list[Step]:
        """The binary and then the unary productions."""
        p = self.productions
        return [p.step(number, self.categories) for number in range(p.first_binary, p.first_entry)]

    @cached_property
    def index(self) -> RuleIndex:
        p = self.productions
        head, modifies = np.zeros(p.size, np.int8), np.zeros(p.size, bool)
        for at, (_, children, rule, side) in enumerate(self.steps[: len(p.binary)], p.first_binary):
            head[at] = side
            modifies[at] = rule not in ("lp", "rp") and is_modifier(children[1 - side])
        return index_rules(p, head, modifies)

    def no_counts(self) -> Counts:
        contexts = np.zeros((2, self.tags + 1, len(self.categories)))
        return Counts(np.zeros(self.productions.size), *contexts)

    def prior_weights(self, roots: Sequence[Category]) -> Float[np.ndarray, "productions"]:
        of_roots = (_root_weight(category, roots) for category in self.categories)
        return np.array([1, *of_roots, *map(_step_weight, self.steps)], np.float32)


def _root_weight(category: Category, roots: Sequence[Category]) -> float:
    is_clause = isinstance(category, Atom) and category.name == "S"
    return 1.0 if category in roots else OTHER_CLAUSE if is_clause else OTHER_ROOT


def _step_weight(step: Step) -> float:
    parent, children, rule, _ = step
    is_bare_noun = rule == TYPE_CHANGE and all(isinstance(c, Atom) for c in (parent, *children))
    return 1.0 if is_bare_noun else PRIOR_WEIGHTS.get(rule, OTHER_RULE)


class Potentials(NamedTuple):
    """`before[t, c]` is P(tag t to the left | constituent c) / P(tag t to the left)."""

    weights: Float[Array, "productions"]
    before: Float[Array, "tags+1 categories"]
    after: Float[Array, "tags+1 categories"]


@jax.jit
def estimate(
    productions: Productions, counts: Counts, prior: Float[Array, "productions"]
) -> Potentials:
    nodes = counts.before.sum(0)
    pairs = nodes[productions.binary[:, 1:]].prod(1) / jnp.maximum(nodes.sum(), 1)
    parts = (
        (jnp.zeros(FIRST_ROOT), 1.0),
        (nodes, ROOT_PRIOR),
        (pairs, BINARY_PRIOR),
        (nodes[productions.unary[:, 1]], UNARY_PRIOR),
    )
    chances = jnp.concatenate([part for part, _ in parts])
    strength = jnp.concatenate([jnp.full_like(part, worth) for part, worth in parts])
    weights = (counts.productions + strength * prior) / (chances + strength)
    return Potentials(
        weights,
        _observed_over_expected(jnp.asarray(counts.before)),
        _observed_over_expected(jnp.asarray(counts.after)),
    )


def blend(prior: Potentials, estimated: Potentials, share: float, context: float) -> Potentials:
    """A geometric mean with this `share` for the prior. EM's contexts have a further power."""
    powers = (1 - share) * np.array([1, context, context], np.float32)
    parts = zip(prior, estimated, powers, strict=True)
    return Potentials(*(given**share * np.asarray(own) ** power for given, own, power in parts))


def _observed_over_expected(
    counts: Float[Array, "tags categories"],
) -> Float[Array, "tags categories"]:
    by_chance = jnp.outer(counts.sum(1), counts.sum(0)) / jnp.maximum(counts.sum(), 1)
    return (counts + CONTEXT_PRIOR) / (by_chance + CONTEXT_PRIOR)
