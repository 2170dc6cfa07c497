"""A weighted grammar, as a parser takes it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, without_features, without_nb
from ccgjax.grammar.heads import TREEBANK
from ccgjax.search.astar_rules import Step


class Costs(NamedTuple):
    """In nats, and never negative. A step or root that is not listed is not allowed."""

    tags: Sequence[Category]
    steps: Mapping[Step, float]
    roots: Mapping[Category, float]
    head_rule: str = TREEBANK  # the one that the steps' head marks follow
    normal_form: bool = True


def chosen_roots(costs: Costs, wanted: Sequence[Category]) -> dict[Category, float]:
    """A root without features stands for any. One that is not the grammar's own is its dearest."""
    built = dict.fromkeys((*costs.tags, *(step.parent for step in costs.steps)))
    dearest = max(costs.roots.values(), default=0.0)
    roots: dict[Category, float] = {}
    for root in wanted:
        matches = [c for c in built if without_nb(root) in (without_nb(c), without_features(c))]
        if not matches:
            raise InputError(f"this model's grammar has no category {root}", "roots")
        roots |= {category: costs.roots.get(category, dearest) for category in matches}
    return roots


def without_cycles(costs: Mapping[Step, float]) -> dict[Step, float]:
    """Drops the dearest unary step of each cycle."""
    kept = dict(costs)
    above: dict[Category, set[Category]] = defaultdict(set)
    for step in sorted((step for step in costs if len(step.children) == 1), key=costs.__getitem__):
        reached, pending = set(), [step.parent]
        while pending:
            reached.add(category := pending.pop())
            pending += above[category] - reached
        if step.children[0] in reached:
            del kept[step]
        else:
            above[step.children[0]].add(step.parent)
    return kept
