"""A probabilistic grammar over categories, which prefers simple ones and modifiers."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from ccgjax.errors import InputError
from ccgjax.grammar.category import (
    FORWARD,
    Atom,
    Category,
    Functor,
    as_functor,
    atoms,
)

# How the SCM authors share p_punc out. They give quotes none, so these take the least share.
_PUNCTUATION_SHARES = {
    **{",": 0.50, ".": 0.45, ":": 0.02},
    **dict.fromkeys((";", "LRB", "RRB", "LQU", "RQU"), 0.01),
}
_ALL_SHARES = sum(_PUNCTUATION_SHARES.values())


@dataclass(frozen=True)
class CategoryPrior:
    """P_C of Garrette et al. (2015, §3.1), which corrects P_G of Garrette et al. (2014, §3.1.1).

    With `p_punc` above zero, punctuation takes that mass in fixed shares, and so does not depend
    on `p_atom`.
    """

    p_atom: Mapping[Atom, float]
    p_term: float
    p_mod: float
    p_fwd: float
    p_punc: float = 0.0

    def __post_init__(self) -> None:
        for name, value in (("p_term", self.p_term), ("p_fwd", self.p_fwd)):
            if not 0 < value < 1:
                raise InputError(f"{name} must be above 0 and below 1, but is {value}")
        for name, value in (("p_mod", self.p_mod), ("p_punc", self.p_punc)):
            if not 0 <= value < 1:
                raise InputError(f"{name} must be at least 0 and below 1, but is {value}")

    def log_probability(self, category: Category) -> float:
        if self.p_punc > 0 and category.text in _PUNCTUATION_SHARES:
            return math.log(self.p_punc * _PUNCTUATION_SHARES[category.text] / _ALL_SHARES)
        return math.log1p(-self.p_punc) + self._log_generated(category)

    def _log_generated(self, category: Category) -> float:
        if isinstance(category, Atom):
            return math.log(self.p_term * self.p_atom[category])
        category = as_functor(category)
        assert isinstance(category, Functor)
        p_slash = self.p_fwd if category.slash == FORWARD else 1 - self.p_fwd
        argument = math.log1p(-self.p_mod) + self._log_generated(category.argument)
        if self.p_mod > 0 and category.result == category.argument:
            argument = math.log(self.p_mod + math.exp(argument))
        return (
            math.log((1 - self.p_term) * p_slash) + self._log_generated(category.result) + argument
        )


def atom_distribution(counts: Mapping[Category, float], smoothing: float) -> dict[Atom, float]:
    """p_atom from estimated category counts. List a category with count 0 to cover its atoms."""
    totals: dict[Atom, float] = {}
    for category in sorted(counts):
        for atom, times in Counter(atoms(category)).items():
            totals[atom] = totals.get(atom, smoothing) + times * counts[category]
    mass = sum(totals.values())
    return {atom: total / mass for atom, total in totals.items()}
