"""The rules of §2, with the normal form compiled into the chart's symbols.

The rules of `ccgjax.grammar` unify features and bar some compositions over N; the paper's do
neither, and its categories have no features.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

import numpy as np
from jaxtyping import Bool

from ccgjax.grammar.category import (
    BACKWARD,
    CONJ,
    FORWARD,
    Atom,
    Category,
    Conjunct,
    Functor,
)
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar, Productions

N, S = Atom("N"), Atom("S")
PUNCTUATION = Atom(".")

COMPOSITIONS = ("all", "verbal", "none")
# How a constituent was built, where the normal form needs to know.
PLAIN, COMPOSED, RAISED = "", "composed", "raised"
_OPPOSITE = {FORWARD: BACKWARD, BACKWARD: FORWARD}
_APPLICATION = {FORWARD: "fa", BACKWARD: "ba"}
_COMPOSITION = {"//": "fc", "/\\": "fxc", "\\\\": "bc", "\\/": "bxc"}

Lexicon = Sequence[Sequence[Category]]  # the categories of tag 0, tag 1, and so on


class Symbol(NamedTuple):
    category: Category
    origin: str = PLAIN


class Combination(NamedTuple):
    parent: Symbol
    rule: str
    head: int  # the child that the model generates first


@dataclass(frozen=True)
class InducedGrammar:
    symbols: tuple[Symbol, ...]
    productions: Productions
    steps: tuple[Combination, ...]  # one for each binary production

    def allowed(self, has_verb: bool) -> Bool[np.ndarray, "productions"]:
        """Every production, but of the roots only S, and N if the sentence has no verb."""
        roots = (S,) if has_verb else (S, N)
        allowed = np.ones(self.productions.size, bool)
        allowed[FIRST_ROOT : self.productions.first_binary] = [
            symbol.category in roots for symbol in self.symbols
        ]
        return allowed


def is_plain_modifier(category: Category) -> TypeGuard[Functor]:
    """X|X. These categories have no features, so nothing need unify."""
    return isinstance(category, Functor) and category.result == category.argument


def heads_sentence(category: Category) -> bool:
    """S with any arguments, unless it is a modifier on the way, as (S\\S)/N is."""
    while isinstance(category, Functor) and not is_plain_modifier(category):
        category = category.result
    return category == S


def combine(left: Symbol, right: Symbol, composition: str) -> Iterator[Combination]:
    yield from _combine_functor(left, FORWARD, right, composition)
    yield from _combine_functor(right, BACKWARD, left, composition)
    if RAISED in (left.origin, right.origin):
        return
    # Absorption keeps the origin, or a comma would hide a composition from the normal form.
    if right.category == PUNCTUATION:
        if _absorbs(left.category):
            yield Combination(left, "rp", 0)
    elif left.category == PUNCTUATION:
        if _absorbs(right.category):
            yield Combination(right, "lp", 1)
    elif isinstance(right.category, Conjunct):
        if left.category == right.category.inner:
            yield Combination(Symbol(left.category), "coord", 0)
    elif left.category == CONJ != right.category:
        yield Combination(Symbol(Conjunct(right.category)), "mconj", 1)


def _absorbs(category: Category) -> bool:
    return category != PUNCTUATION and not isinstance(category, Conjunct)


def _combine_functor(
    primary: Symbol, slash: str, other: Symbol, composition: str
) -> Iterator[Combination]:
    """In normal form, a composition's result is never the next functor in the same direction,
    and a raised noun is never applied (Eisner 1996; Hockenmaier and Bisk 2010)."""
    functor, secondary = primary.category, other.category
    if not isinstance(functor, Functor) or functor.slash != slash or primary.origin == COMPOSED:
        return
    passes_head = is_plain_modifier(functor) or primary.origin == RAISED
    head = int(passes_head == (slash == FORWARD))
    if functor.argument == secondary and primary.origin != RAISED:
        yield Combination(Symbol(functor.result), _APPLICATION[slash], head)
    if isinstance(secondary, Functor) and functor.argument == secondary.result:
        verbal = passes_head and heads_sentence(secondary) and other.origin != RAISED
        if composition == "all" or (composition == "verbal" and verbal):
            parent = Functor(functor.result, secondary.slash, secondary.argument)
            origin = COMPOSED if secondary.slash == slash else PLAIN
            yield Combination(Symbol(parent, origin), _COMPOSITION[slash + secondary.slash], head)


def raised_nouns(lexical: Sequence[Category], composition: str) -> list[Symbol]:
    """T/(T\\N) and T\\(T/N), for each T\\N and T/N in the lexicon."""
    return [
        Symbol(Functor(category.result, _OPPOSITE[category.slash], category), RAISED)
        for category in lexical
        if isinstance(category, Functor) and category.argument == N
        if composition == "all" or (composition == "verbal" and heads_sentence(category))
    ]


def build_grammar(lexicon: Lexicon, composition: str) -> InducedGrammar:
    """All that the rules can build. First-degree composition only builds finitely much."""
    lexical = sorted({N, S, *(category for categories in lexicon for category in categories)})
    raised = raised_nouns(lexical, composition)
    symbols = [*map(Symbol, lexical), *raised]
    number = {symbol: n for n, symbol in enumerate(symbols)}
    steps: dict[tuple[int, int, int], Combination] = {}
    offering: dict[Category | None, list[int]] = defaultdict(list)
    seeking: dict[Category | None, list[int]] = defaultdict(list)
    for new, symbol in enumerate(symbols):  # the list grows under the loop
        offers, seeks = _offers_and_seeks(symbol.category)
        for category in offers:
            offering[category].append(new)
        seeking[seeks].append(new)
        partners = {*offering[seeks], *(old for offer in offers for old in seeking[offer])}
        for old in sorted(partners):
            for left, right in (new, old), (old, new):
                for step in combine(symbols[left], symbols[right], composition):
                    if step.parent not in number:
                        number[step.parent] = len(symbols)
                        symbols.append(step.parent)
                    steps.setdefault((number[step.parent], left, right), step)
    binary = sorted(steps)
    unary = [(number[symbol], number[Symbol(N)]) for symbol in raised]
    indexed = IndexedGrammar(
        tuple(symbol.category for symbol in symbols),
        np.array(binary, np.int32).reshape(-1, 3),
        np.array(unary, np.int32).reshape(-1, 2),
    )
    entries = ([number[Symbol(category)] for category in categories] for categories in lexicon)
    return InducedGrammar(
        tuple(symbols), indexed.with_lexicon(entries), tuple(map(steps.__getitem__, binary))
    )


def _offers_and_seeks(category: Category) -> tuple[list[Category | None], Category | None]:
    """Two categories combine only if one seeks what the other offers. None stands for anything."""
    if isinstance(category, Functor):
        return [None, category, category.result], category.argument
    if isinstance(category, Conjunct):
        return [], category.inner
    return [None, category], None
