"""A weighted grammar as the table that A* and the headed CKY read, with normal form compiled in.

A symbol is a category together with how it was built, so the search itself needs to know nothing
of normal form. The constraints are those of Eisner (1996): the result of a composition cannot be
the functor of another step in the same direction. Nor can a type-raised category be applied.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from ccgjax.grammar.category import Category
from ccgjax.grammar.combinators import BACKWARD_RULES, FORWARD_RULES
from ccgjax.grammar.productions import unary_depths
from ccgjax.grammar.rules import TYPE_RAISING
from ccgjax.grammar.steps import Step
from ccgjax.runtime.arrays import record

# Costs are integers, so ties are exact. The bits below TIE are for the tie-break alone.
LEVELS = 1 << 12
TIE = 1 << 16
NAT = LEVELS * TIE
MAX_COST = 50.0  # of one tag, head or step, in nats, so that priorities cannot overflow


RULE = record(i8="cost", i4="parent left right head code is_mark")  # is_mark: absorbs on its right
ROOT_CODE = -1

_PLAIN, _FORWARD, _BACKWARD, _RAISED = range(4)
_BUILT_BY = (
    dict.fromkeys(FORWARD_RULES - {"fa"}, _FORWARD)
    | dict.fromkeys(BACKWARD_RULES - {"ba"}, _BACKWARD)
    | {TYPE_RAISING: _RAISED}
)
_BARRED_LEFT = dict.fromkeys(FORWARD_RULES, (_FORWARD,)) | {"fa": (_FORWARD, _RAISED)}
_BARRED_RIGHT = dict.fromkeys(BACKWARD_RULES, (_BACKWARD,)) | {"ba": (_BACKWARD, _RAISED)}


class RuleTable(NamedTuple):
    """The tags are the first symbols. The last stands for a missing child and for the goal.

    A derivation is written as codes in preorder: a tag's number, or a step's after the tags'.
    """

    rules: Shaped[np.ndarray, "rules"]  # sorted by children, between two rows of padding
    first_rule: Int[np.ndarray, "symbols symbols"]  # for a left and a right child, or 0
    depths: Int[np.ndarray, "symbols"]  # the longest chain of unary rules below each
    tags: int
    root_codes: Int[np.ndarray, "symbols"]  # after the steps', for a model that scores its roots
    nats: Float[np.ndarray, "codes"]  # the costs before they were rounded


def rule_table(
    tags: Sequence[Category],
    steps: Mapping[Step, float],
    roots: Mapping[Category, float],
    normal_form: bool = True,
) -> RuleTable:
    """`steps` and `roots` give costs, in nats, that are not negative. Unary steps form no cycle."""
    forms: dict[Category, dict[int, int]] = defaultdict(dict)
    for number, tag in enumerate(tags):
        forms[tag][_PLAIN] = number
    parents, last = [], len(tags)
    for step in steps:
        form = _BUILT_BY.get(step.rule, _PLAIN) if normal_form else _PLAIN
        parents.append(forms[step.parent].setdefault(form, last))
        last += parents[-1] == last

    def symbols(category: Category, barred: tuple[int, ...] = ()) -> list[int]:
        return [symbol for form, symbol in forms[category].items() if form not in barred]

    rows = [
        (quantised(cost), last, symbol, last, 0, ROOT_CODE, False)
        for root, cost in roots.items()
        for symbol in symbols(root)
    ]
    for code, ((step, nats), parent) in enumerate(zip(steps.items(), parents, strict=True)):
        lefts = symbols(step.children[0], _BARRED_LEFT.get(step.rule, ()))
        is_binary = len(step.children) == 2
        rights = (
            symbols(step.children[1], _BARRED_RIGHT.get(step.rule, ())) if is_binary else [last]
        )
        cost = quantised(nats)
        for left, right in product(lefts, rights):
            rows.append((cost, parent, left, right, step.head, len(tags) + code, step.rule == "rp"))
    rows.sort(key=lambda row: row[2:4])
    padding = (0, -1, -1, -1, 0, ROOT_CODE, False)
    rules = np.array([padding, *rows, padding], RULE)
    first_rule = np.zeros((last + 1, last + 1), np.int32)
    pairs, first = np.unique(rules["left"][1:-1] * (last + 1) + rules["right"][1:-1], True)
    first_rule.flat[pairs] = first + 1
    unary = rules[rules["right"] == last]
    depths = unary_depths(np.column_stack([unary["parent"], unary["left"]]), last + 1)
    depths[-1] = depths.max() + 1
    root_codes = np.zeros(last + 1, np.int32)
    for code, root in enumerate(roots, len(tags) + len(steps)):
        root_codes[symbols(root)] = code
    in_full = np.array([0.0] * len(tags) + [*steps.values(), *roots.values()])
    return RuleTable(rules, first_rule, depths, len(tags), root_codes, in_full)


def quantised(nats: float) -> int:
    if not nats > -1 / (2 * LEVELS):
        raise ValueError(f"a cost cannot be {nats}")
    return round(min(nats, MAX_COST) * LEVELS) * TIE


def in_nats(cost: int) -> float:
    return cost // TIE / LEVELS
