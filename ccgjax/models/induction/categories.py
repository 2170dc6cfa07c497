"""The categories that a word may take from its neighbours, under the six constraints of §3.1."""

from collections.abc import Collection
from typing import TypeGuard

from ccgjax.grammar.category import BACKWARD, FORWARD, Atom, Category, Functor, arity

N, S = Atom("N"), Atom("S")
PUNCTUATION = Atom(".")
MAX_ARITY = 3


def is_modifier(category: Category) -> TypeGuard[Functor]:
    return isinstance(category, Functor) and category.result == category.argument


def heads_sentence(category: Category) -> bool:
    """S with any arguments, unless it is a modifier on the way, as (S\\S)/N is."""
    while isinstance(category, Functor) and not is_modifier(category):
        category = category.result
    return category == S


def can_be_modified(category: Category) -> bool:
    """An atom, or by constraint 4 the modifier of one."""
    return (category.result if is_modifier(category) else category) in (N, S)


def can_take(functor: Category, slash: str, argument: Category) -> bool:
    if argument not in (N, S) or arity(functor) >= MAX_ARITY:  # constraints 2 and 5
        return False
    if functor == S:  # 3
        return argument == N
    if isinstance(functor, Functor) and heads_sentence(functor):  # 2 and 6
        return (functor.slash, slash) != (FORWARD, BACKWARD)
    return is_modifier(functor)  # 1 and 2


def induced(
    own: Collection[Category], slash: str, neighbours: Collection[Category]
) -> set[Category]:
    """What a word with the categories `own` gains from those on the side that `slash` faces."""
    modifiers = {Functor(other, slash, other) for other in neighbours if can_be_modified(other)}
    functors = {
        Functor(category, slash, other)
        for category in own
        for other in neighbours
        if can_take(category, slash, other)
    }
    return {*modifiers, *functors}
