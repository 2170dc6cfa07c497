"""Feature unification. An atom without a feature matches any feature."""

import re
from functools import lru_cache

from ccgjax.grammar.category import Atom, Category, Conjunct, Functor


def unify(a: Category, b: Category) -> Category | None:
    """The category with the features of both, or None where they clash."""
    if a.text == b.text:
        return a
    if isinstance(a, Atom) and isinstance(b, Atom):
        if a.name != b.name or (feature := _unify_features(a.feature, b.feature)) is None:
            return None
        return a if feature == a.feature else Atom(a.name, feature)
    if isinstance(a, Functor) and isinstance(b, Functor):
        if a.slash != b.slash or (result := unify(a.result, b.result)) is None:
            return None
        argument = unify(a.argument, b.argument)
        return None if argument is None else Functor(result, a.slash, argument)
    if isinstance(a, Conjunct) and isinstance(b, Conjunct):
        inner = unify(a.inner, b.inner)
        return None if inner is None else Conjunct(inner)
    return None


def unifies(a: Category, b: Category) -> bool:
    return unify(a, b) is not None


def is_modifier(category: Category) -> bool:
    """X/X or X\\X, up to missing features."""
    return isinstance(category, Functor) and unifies(category.result, category.argument)


def is_type_raised(category: Category) -> bool:
    """T/(T\\X) or T\\(T/X)."""
    return (
        isinstance(category, Functor)
        and isinstance(category.argument, Functor)
        and category.argument.slash != category.slash
        and category.argument.result == category.result
    )


@lru_cache(maxsize=1 << 12)
def _unify_features(a: str, b: str) -> str | None:
    a, b = ("" if feature == "nb" else feature for feature in (a, b))
    if a == b or not a or not b:
        return a or b
    return _unify_attributes(a, b) if "=" in a and "=" in b else None


def _unify_attributes(a: str, b: str) -> str | None:
    """Japanese treebanks write `mod=nm,form=base`, with `X1`, `X2`, ... as variables."""
    values = {key: value for key, _, value in (pair.partition("=") for pair in a.split(","))}
    for key, _, value in (pair.partition("=") for pair in b.split(",")):
        if key not in values or re.fullmatch(r"X\d*", values[key]):
            values[key] = value
        elif values[key] != value and not re.fullmatch(r"X\d*", value):
            return None
    return ",".join(f"{key}={value}" for key, value in values.items())
