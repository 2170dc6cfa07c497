"""The binary rules. Each maps two adjacent categories to their parent, or to None.

Names follow the C&C parser's, which the Prolog treebanks use too.
"""

from collections.abc import Callable
from functools import partial

from ccgjax.grammar.category import (
    BACKWARD,
    CONJ,
    FORWARD,
    Atom,
    Category,
    Conjunct,
    Functor,
    is_punctuation,
)
from ccgjax.grammar.unification import is_type_raised, unify

Combinator = Callable[[Category, Category], Category | None]


def _apply(functor: Category, slash: str, argument: Category) -> Category | None:
    if not isinstance(functor, Functor) or functor.slash != slash:
        return None
    matched = unify(functor.argument, argument)
    if matched is None:
        return None
    # Modifiers and type-raised categories pass on the features that they are given.
    if functor.result == functor.argument:
        return matched
    if isinstance(matched, Functor) and is_type_raised(functor):
        return matched.result
    return functor.result


def _compose(
    primary: Category, slash: str, secondary: Category, passed_slashes: tuple[str, ...]
) -> Category | None:
    """X|Y with Y|Z1..|Zn. `passed_slashes` gives the slash of each Z, innermost first.

    An empty string stands for either slash.
    """
    if not isinstance(primary, Functor) or primary.slash != slash:
        return None
    passed: list[Functor] = []
    shared = secondary
    for wanted in reversed(passed_slashes):
        if not isinstance(shared, Functor) or wanted not in ("", shared.slash):
            return None
        passed.append(shared)
        shared = shared.result
    innermost = passed[-1]
    forward_harmonic = slash == innermost.slash == FORWARD
    if not forward_harmonic and isinstance(shared, Atom) and shared.name in ("N", "NP"):
        return None  # It would let a modifier leave its noun phrase.
    parent = _apply(primary, slash, shared)
    if parent is None:
        return None
    for layer in reversed(passed):
        argument = layer.argument
        if layer is innermost and argument == shared:
            argument = unify(primary.argument, shared) or argument
        parent = Functor(parent, layer.slash, argument)
    return parent


def forward_application(left: Category, right: Category) -> Category | None:
    return _apply(left, FORWARD, right)


def backward_application(left: Category, right: Category) -> Category | None:
    return _apply(right, BACKWARD, left)


def forward_composition(
    passed: tuple[str, ...], left: Category, right: Category
) -> Category | None:
    return _compose(left, FORWARD, right, passed)


def backward_composition(
    passed: tuple[str, ...], left: Category, right: Category
) -> Category | None:
    return _compose(right, BACKWARD, left, passed)


def left_punctuation(left: Category, right: Category) -> Category | None:
    return right if is_punctuation(left) and not is_punctuation(right) else None


def right_punctuation(left: Category, right: Category) -> Category | None:
    return left if is_punctuation(right) else None


def is_coordinator(category: Category) -> bool:
    return category == CONJ or category.text in (",", ";")


def _coordinates(left: Category, right: Category) -> bool:
    closed = is_punctuation(right) or right == CONJ or isinstance(right, Conjunct)
    return is_coordinator(left) and not closed


def conjunction(left: Category, right: Category) -> Category | None:
    """conj X → X\\X, as the C&C parser and depccg write coordination."""
    return Functor(right, BACKWARD, right) if _coordinates(left, right) else None


def marked_conjunction(left: Category, right: Category) -> Category | None:
    """conj X → X[conj], as CCGbank writes it."""
    return Conjunct(right) if _coordinates(left, right) else None


def coordination(left: Category, right: Category) -> Category | None:
    """X X[conj] → X."""
    return unify(left, right.inner) if isinstance(right, Conjunct) else None


def merge(left: Category, right: Category) -> Category | None:
    """X X → X."""
    return left if left == right and not is_punctuation(left) else None


# Where two rules give the same parent, the earlier one names the step.
COMBINATORS: dict[str, Combinator] = {
    "fa": forward_application,
    "ba": backward_application,
    "fc": partial(forward_composition, (FORWARD,)),
    "bc": partial(backward_composition, (BACKWARD,)),
    "fxc": partial(forward_composition, (BACKWARD,)),
    "bxc": partial(backward_composition, (FORWARD,)),
    "gfc": partial(forward_composition, (FORWARD, "")),
    "gbc": partial(backward_composition, (BACKWARD, "")),
    "gfxc": partial(forward_composition, (BACKWARD, "")),
    "gbxc": partial(backward_composition, (FORWARD, "")),
    "rp": right_punctuation,
    "lp": left_punctuation,
    "conj": conjunction,
    "mconj": marked_conjunction,
    "coord": coordination,
    "merge": merge,
}
FORWARD_RULES = frozenset({"fa", "fc", "fxc", "gfc", "gfxc"})
BACKWARD_RULES = frozenset({"ba", "bc", "bxc", "gbc", "gbxc"})
