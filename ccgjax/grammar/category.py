"""CCG categories, in CCGbank and Prolog notation."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from ccgjax.errors import InputError

FORWARD, BACKWARD = "/", "\\"
MAX_DEPTH = 32

_PROLOG_PUNCTUATION = {"comma": ",", "period": ".", "colon": ":", "semi": ";"}
_PROLOG_NAMES = {mark: name for name, mark in _PROLOG_PUNCTUATION.items()}
PUNCTUATION = frozenset({",", ".", ":", ";", "LRB", "RRB", "LQU", "RQU"})


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Category:
    """An `Atom`, a `Functor` or a `Conjunct`. Equal, hashed and ordered by CCGbank notation."""

    text: str = field(init=False)

    @staticmethod
    def parse(text: str) -> Category:
        """Reads CCGbank notation, `(S[dcl]\\NP)/NP`, or Prolog notation, `(s:dcl\\np)/np`."""
        return _parse(text)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Category.parse({self.text!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Category) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __lt__(self, other: Category) -> bool:
        return self.text < other.text


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Atom(Category):
    name: str
    feature: str = ""

    def __post_init__(self) -> None:
        text = f"{self.name}[{self.feature}]" if self.feature else self.name
        object.__setattr__(self, "text", text)


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Functor(Category):
    result: Category
    slash: str
    argument: Category

    def __post_init__(self) -> None:
        result, argument = (_bracket(part, part.text) for part in (self.result, self.argument))
        object.__setattr__(self, "text", result + self.slash + argument)


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Conjunct(Category):
    """CCGbank's `X[conj]`: a conjunction and its right conjunct, awaiting the left one."""

    inner: Category

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", f"{self.inner.text}[conj]")


CONJ = Atom("conj")


def _bracket(category: Category, text: str) -> str:
    return text if isinstance(category, Atom) else f"({text})"


def is_punctuation(category: Category) -> bool:
    return isinstance(category, Atom) and category.name in PUNCTUATION


def subcategories(category: Category) -> Iterator[Category]:
    """The category and everything inside it, repeats included."""
    yield category
    if isinstance(category, Functor):
        yield from subcategories(category.result)
        yield from subcategories(category.argument)
    elif isinstance(category, Conjunct):
        yield from subcategories(category.inner)


def atoms(category: Category) -> list[Atom]:
    return [part for part in subcategories(category) if isinstance(part, Atom)]


def arity(category: Category) -> int:
    return 1 + arity(category.result) if isinstance(category, Functor) else 0


def map_atoms(category: Category, change: Callable[[Atom], Category]) -> Category:
    if isinstance(category, Functor):
        result, argument = map_atoms(category.result, change), map_atoms(category.argument, change)
        return Functor(result, category.slash, argument)
    if isinstance(category, Conjunct):
        return Conjunct(map_atoms(category.inner, change))
    assert isinstance(category, Atom)
    return change(category)


@lru_cache(maxsize=1 << 16)
def without_features(category: Category) -> Category:
    return map_atoms(category, lambda atom: Atom(atom.name))


@lru_cache(maxsize=1 << 16)
def without_nb(category: Category) -> Category:
    """Drops [nb], which no rule tests and which treebanks mark unevenly."""
    return map_atoms(category, lambda atom: Atom(atom.name) if atom.feature == "nb" else atom)


def as_functor(category: Category) -> Category:
    """C&C has `X\\X` for CCGbank's `X[conj]`."""
    if isinstance(category, Conjunct):
        return Functor(category.inner, BACKWARD, category.inner)
    return category


def to_prolog(category: Category) -> str:
    """Prolog notation has no `X[conj]`. A feature such as `_1` is written as a variable."""
    category = as_functor(category)
    if isinstance(category, Functor):
        result, argument = (_bracket(c, to_prolog(c)) for c in (category.result, category.argument))
        return result + category.slash + argument
    assert isinstance(category, Atom)
    name = _PROLOG_NAMES.get(category.name, category.name.lower())
    if not category.feature:
        return name
    plain = re.fullmatch(r"[a-z]\w*|_\d+", category.feature)
    return f"{name}:{category.feature}" if plain else f"{name}:'{category.feature}'"


_ATOM = re.compile(
    r"(?P<name>[^\W\d_][^\W_]*|[,.:;])"
    r"(?:\[(?P<feature>[^\[\]\s()/\\|]+)\]|:(?P<prolog>\w+)|:'(?P<quoted>[^\[\]\s()/\\|']+)')?"
)
# Co-indexation and slot marks: CCGbank's `_135`, `_135:B`, and C&C's `{Y*}` and `<1>`.
_MARKS = re.compile(r"(?:_\d+(?::[BU])?|\{[\w*,]+\}|<\d+>)*")
_VARIABLE = re.compile(r"[Xx]|_\w*")


@lru_cache(maxsize=1 << 16)
def _parse(text: str) -> Category:
    body = text.strip()
    is_conjunct = body.endswith("[conj]")
    body = body.removesuffix("[conj]")
    try:
        category, end, _ = _read_category(body, 0, 0)
        if end < len(body):
            raise InputError(f"unexpected {body[end]!r} at character {end + 1}")
    except InputError as error:
        shown = re.sub(r"\s", " ", text if len(text) <= 60 else text[:57] + "...")
        raise InputError(f"'{shown}' is not a category: {error}") from None
    return Conjunct(category) if is_conjunct else category


def _read_category(text: str, at: int, nesting: int) -> tuple[Category, int, int]:
    """The category at `at`, its end and its depth. Slashes associate to the left."""
    category, at, depth = _read_operand(text, at, nesting)
    while text[at : at + 1] in (FORWARD, BACKWARD):
        argument, end, argument_depth = _read_operand(text, at + 1, nesting)
        category, at = Functor(category, text[at], argument), end
        depth = _checked_depth(1 + max(depth, argument_depth))
    return category, at, depth


def _read_operand(text: str, at: int, nesting: int) -> tuple[Category, int, int]:
    if text.startswith("(", at):
        category, at, depth = _read_category(text, at + 1, _checked_depth(nesting + 1))
        if not text.startswith(")", at):
            raise InputError(f"expected ')' at character {at + 1}")
        at += 1
    elif match := _ATOM.match(text, at):
        category, at, depth = _atom(match), match.end(), 0
    else:
        raise InputError(f"expected an atom or '(' at character {at + 1}")
    marks = _MARKS.match(text, at)
    return category, marks.end() if marks else at, depth


def _checked_depth(depth: int) -> int:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep")
    return depth


def _atom(match: re.Match[str]) -> Atom:
    name = match["name"]
    if name.islower() and name != CONJ.name:
        name = _PROLOG_PUNCTUATION.get(name, name.upper())
    feature = match["feature"] or match["prolog"] or match["quoted"] or ""
    return Atom(name, "" if _VARIABLE.fullmatch(feature) else feature)
