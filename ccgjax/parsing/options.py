"""What a user may choose when parsing with a supertagger, and what comes back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category

DECODERS = ("astar", "adaptive", "reverse")
MAX_NBEST = 1000


@dataclass(frozen=True)
class Options:
    decoder: str = "astar"  # the others are CKY, with adaptive supertagging or its reverse
    nbest: int = 1
    seen_rules: bool | None = None  # None: only if the treebank was large enough
    heads: bool = True  # whether to use the tagger's head scores, if it has any
    budget: int | None = None  # of a penalty model's search steps; None: the model's own
    # What the root may be; none: the model's own. Text is parsed, and `S` stands for every `S[…]`.
    roots: tuple[Category, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "roots", _categories(self.roots))
        if self.decoder not in DECODERS:
            raise InputError(f"must be one of {', '.join(DECODERS)}: {self.decoder!r}", "decoder")
        if not isinstance(self.nbest, int) or not 1 <= self.nbest <= MAX_NBEST:
            raise InputError(f"must be from 1 to {MAX_NBEST}, got {self.nbest}", "nbest")
        if self.budget is not None and (not isinstance(self.budget, int) or self.budget < 0):
            raise InputError(f"must be a number of steps, at least 0, got {self.budget}", "budget")

    def check_only_nbest(self, roots: bool = False) -> None:
        """For a model that has one way to search. With `roots`, it honours those too."""
        if self.roots and not roots:
            raise InputError("this kind of model keeps the roots that it learned", "roots")
        if replace(self, nbest=1, roots=()) != DEFAULTS:
            own = "options are `nbest` and `roots`" if roots else "option is `nbest`"
            raise InputError(f"this model has one way to parse, and its only {own}")


def _categories(roots: object) -> tuple[Category, ...]:
    given = roots.split() if isinstance(roots, str) else roots or ()
    listed: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(root, str | Category) for root in listed):
        raise InputError(f"must be categories, got {roots!r}", "roots")
    try:
        return tuple(Category.parse(root) if isinstance(root, str) else root for root in listed)
    except InputError as error:
        raise InputError(str(error), "roots") from None


DEFAULTS = Options()


class Parse(NamedTuple):
    sentence: Sentence
    score: float  # the log-probabilities of its tags and heads, less its costs and penalties
    certified: bool = False  # the search proved that it missed no better derivation
