"""The generative model of §3.2, as the outcomes that each production draws.

    Lex     p(Lex | P)   p(tag | P, Lex)
    Unary   p(Unary | P) p(H | P, Unary)
    Left    p(Left | P)  p(H | P, Left)  p(S | P, H, Left)
    Right   p(Right | P) p(H | P, Right) p(S | P, H, Right)

The model knows only categories, so symbols that differ in their origin share their outcomes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ccgjax.models.induction.categories import N, S
from ccgjax.models.induction.rules import Grammar

TOP = "TOP"
LEX, UNARY, LEFT, RIGHT = "Lex", "Unary", "Left", "Right"
CERTAIN = 0  # the outcome that pads a production's three

Event = tuple[str | int, ...]  # the parent, the expansion, and then what it generates


class Outcomes(NamedTuple):
    drawn: Int[np.ndarray, "productions 3"]
    distribution: Int[np.ndarray, "outcomes"]  # the one that each outcome belongs to


def events(grammar: Grammar) -> Iterator[Event]:
    """One for each production. It is empty for production 0, and for a root that is never used."""
    p = grammar.productions
    names = [symbol.category.text for symbol in grammar.symbols]
    yield ()
    for symbol, name in zip(grammar.symbols, names, strict=True):
        yield (TOP, UNARY, name) if symbol.category in (N, S) else ()
    for (parent, *children), step in zip(p.binary.tolist(), grammar.steps, strict=True):
        head, sister = children[step.head], children[1 - step.head]
        yield names[parent], (LEFT, RIGHT)[step.head], names[head], names[sister]
    for parent, child in p.unary.tolist():
        yield names[parent], UNARY, names[child]
    for tag, categories in enumerate(np.split(p.entry_category, p.entry_start[1:-1])):
        for category in categories:
            yield names[category], LEX, tag


def number_outcomes(grammar: Grammar) -> Outcomes:
    """Each prefix of an event is an outcome, conditioned on the prefix before it."""
    outcomes: dict[Event, int] = {(): CERTAIN}
    drawn = np.full((grammar.productions.size, 3), CERTAIN, np.int32)
    for row, event in zip(drawn, events(grammar), strict=True):
        for n in range(len(event) - 1):
            row[n] = outcomes.setdefault(event[: n + 2], len(outcomes))
    conditions: dict[Event, int] = {}
    distribution = [conditions.setdefault(outcome[:-1], len(conditions)) for outcome in outcomes]
    return Outcomes(drawn, np.array(distribution, np.int32))
