"""κ: whether two adjacent categories can connect (Garrette et al. 2015, §3.3)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from jaxtyping import Bool

from ccgjax.grammar.category import (
    BACKWARD,
    CONJ,
    FORWARD,
    Atom,
    Category,
    Functor,
    as_functor,
    is_punctuation,
)
from ccgjax.grammar.unification import unifies


def kappa(left: Category | None, right: Category | None) -> bool:
    """None is the edge of the sentence: ⟨S⟩ on the left and ⟨E⟩ on the right."""
    if left is None:
        return right is not None and not _seeks(right, BACKWARD)
    if right is None:
        return not _seeks(left, FORWARD)
    if is_punctuation(left) or is_punctuation(right) or CONJ in (left, right):
        return True
    return _takes(left, FORWARD, right) or _takes(right, BACKWARD, left)


def kappa_table(categories: Sequence[Category]) -> Bool[np.ndarray, "left+1 right+1"]:
    """κ for every pair. The last row is ⟨S⟩ and the last column is ⟨E⟩."""
    sides = [*categories, None]
    return np.array([[kappa(left, right) for right in sides] for left in sides], dtype=bool)


def _opposite(slash: str) -> str:
    return BACKWARD if slash == FORWARD else FORWARD


@lru_cache(maxsize=1 << 14)
def _peel(category: Category, slash: str) -> tuple[Category, ...]:
    """The category as it is after consuming any number of its outer arguments on one side."""
    category = as_functor(category)
    if isinstance(category, Functor) and category.slash == slash:
        return (category, *_peel(category.result, slash))
    return (category,)


def _seeks(category: Category, slash: str) -> bool:
    return isinstance(_peel(category, _opposite(slash))[-1], Functor)


def _takes(functor: Category, slash: str, neighbour: Category) -> bool:
    core = _peel(functor, _opposite(slash))[-1]
    return isinstance(core, Functor) and _supplies(neighbour, slash, core.argument)


@lru_cache(maxsize=1 << 18)
def _supplies(neighbour: Category, slash: str, wanted: Category) -> bool:
    """By application to a peeled neighbour, or by composition with its last form."""
    forms = _peel(neighbour, slash)
    if isinstance(forms[-1], Functor):
        forms = (*forms, forms[-1].result)
    return any(unifies(wanted, form) or _noun_for_phrase(wanted, form) for form in forms)


def _noun_for_phrase(wanted: Category, offered: Category) -> bool:
    if isinstance(wanted, Atom) and isinstance(offered, Atom):
        return (wanted.name, offered.name) == ("NP", "N")
    return False
