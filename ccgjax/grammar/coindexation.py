"""Which parts of a category share a head word, worked out from the category's shape.

1. A modifier X|X, or a type-raised T|(T|X), passes on all that it is given.
2. A determiner NP|N passes on its noun. Any other word heads its own result.
3. An argument that still lacks something, such as the subject of S\\NP, gets it from another
   argument. That one rule gives auxiliaries, control, relative pronouns and `tough` adjectives.
4. A wh-word or possessive pronoun that has no other argument fills the gap itself.
5. An expletive fills no gap of the phrase that it stands in for.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from ccgjax.grammar.category import (
    Atom,
    Category,
    Functor,
    arity,
    as_functor,
    map_atoms,
    without_nb,
)

OWN_WORD = 0  # the variable for the word that bears the category


class Term(NamedTuple):
    """A category's shape, with a variable for the head of each part."""

    head: int
    parts: tuple[Term, ...] = ()  # a functor's result and argument


class Coindexation(NamedTuple):
    term: Term
    slots: tuple[tuple[int, int], ...]  # each slot that gives a dependency, and its variable
    variables: int


class _Part(NamedTuple):
    category: Category
    term: Term


class _Exception(NamedTuple):
    unreported: tuple[int, ...] = ()  # slots that give no dependency
    unbound: tuple[int, ...] = ()  # slots whose gaps stay open


# Where CCGbank's conventions depart from the rules.
_EXCEPTIONS = {
    r"(S[to]\NP)/(S[b]\NP)": _Exception(unreported=(1,)),  # `to` has no subject of its own
    r"S[wq]/(S[dcl]\NP)": _Exception(unbound=(1,)),  # what is ...?
}
# Verbs of saying after their quotation, which have the shape of modifiers.
_QUOTATIVES = (r"(S[dcl]\S[dcl])\NP", r"(S[dcl]\S[dcl])/NP")
_WH_PHRASES = ("NP", "S[wq]", "S[qem]", "S/S", r"S\S")
_FINITE_CLAUSES = ("S", "S[dcl]", "S[q]")
_EXTRAPOSED = (r"S[to]\NP", r"S[adj]\NP", r"S[ng]\NP")


@lru_cache(maxsize=1 << 16)
def coindex(
    category: Category,
    is_verb: bool = False,
    is_silent: bool = False,
    subject_controls: bool = False,
) -> Coindexation:
    """`is_verb` tells `help`, (S[b]\\NP)/(S[b]\\NP), from an adverb with the same category.

    `is_silent` is for a type change, which has no word of its own to put in a gap.
    `subject_controls` tells `promise` from `persuade`.
    """
    category = without_nb(as_functor(category))
    exception = _EXCEPTIONS.get(category.text, _Exception())
    is_verb |= category.text in _QUOTATIVES and not is_silent
    fresh = count(OWN_WORD + 1)

    arguments: list[_Part] = []  # in the order that they combine
    core = category
    while isinstance(core, Functor) and not _passes_head(core, is_verb):
        arguments.append(_Part(core.argument, _open_term(core.argument, fresh)))
        core = core.result
    if isinstance(core, Functor):
        arguments.append(_Part(core.argument, _open_term(core.argument, fresh)))
    last_slot = arity(category)
    slots = range(last_slot, last_slot - len(arguments), -1)

    links: dict[int, Term] = {}
    for index, slot in enumerate(slots):
        if slot not in exception.unbound and not _is_extraposed(arguments[index], arguments):
            links.update(_bind_gaps(index, arguments, core, is_silent, subject_controls))
    terms = [_substitute(argument.term, links) for argument in arguments]

    term = _passed_on(core, terms[-1]) if isinstance(core, Functor) else Term(OWN_WORD)
    if _is_wh_determiner(category):
        term = terms[0]
    for argument_term in reversed(terms):
        term = Term(OWN_WORD, (term, argument_term))
    reported = (
        (slot, argument_term.head)
        for slot, argument_term in zip(slots, terms, strict=True)
        if slot not in exception.unreported
    )
    return Coindexation(term, tuple(reported), next(fresh))


@lru_cache(maxsize=1 << 16)
def skeleton(category: Category) -> Category:
    """No features, and NP for N: categories with one skeleton can share their heads."""
    return map_atoms(as_functor(category), lambda a: Atom("NP" if a.name == "N" else a.name))


def _passes_head(category: Functor, is_verb: bool) -> bool:
    if category.result == category.argument:
        return not (is_verb and _target(category).text.startswith("S["))
    is_raised = (
        isinstance(category.argument, Functor) and category.argument.result == category.result
    )
    return is_raised or _is_determiner(category)


def _is_determiner(category: Functor) -> bool:
    noun = category.argument
    if isinstance(noun, Functor) and noun.argument.text == "PP":
        noun = noun.result
    return _is_named(category.result, "NP") and _is_named(noun, "N")


def _is_wh_determiner(category: Category) -> bool:
    """`whatever figs Al ate` is headed by its noun."""
    return category.text in (r"(NP/(S[dcl]/NP))/N", r"(NP/(S[dcl]\NP))/N")


def _is_extraposed(argument: _Part, arguments: list[_Part]) -> bool:
    """`it is hard to swim` says nothing of `it`, but `it is raining` does."""
    has_expletive = any(part.category.text == "NP[expl]" for part in arguments)
    return has_expletive and len(arguments) > 2 and argument.category.text in _EXTRAPOSED


def _passed_on(core: Functor, argument: Term) -> Term:
    """The result of a modifier, a type-raised category or a determiner."""
    return argument if core.result == core.argument or not argument.parts else argument.parts[0]


def _bind_gaps(
    index: int, arguments: list[_Part], core: Category, is_silent: bool, subject_controls: bool
) -> Iterator[tuple[int, Term]]:
    """Each gap of one argument, outermost first, takes the nearest unused part that fits it."""
    argument = arguments[index]
    gaps = _parts_of(argument)
    # Objects, which have combined already, come before subjects.
    fillers = [*map(_as_filler, reversed(arguments[:index])), *arguments[index + 1 :]]
    if subject_controls and argument.category.text == r"S[to]\NP":
        fillers.reverse()
    is_core = isinstance(core, Functor) and index == len(arguments) - 1
    if isinstance(core, Functor) and core.result == core.argument:
        if is_core:
            return
        fillers = [part for part in fillers if part is not arguments[-1]]
        # The object of a pied-piped preposition is the noun modified: `figs, some of which`.
        place = 0 if skeleton(argument.category).text == r"(NP\NP)/NP" else len(fillers)
        fillers[place:place] = _inside_modified(arguments[-1])
    if _target(argument.category).text == "S[asup]":  # `at least` says nothing of the noun
        return
    fills_gap = not is_silent and (is_core or _is_wh(core, argument.category))
    for gap in gaps[:1] if is_core else gaps:
        # The PP of NP/(N/PP) is a possessor.
        is_possessor = is_core and isinstance(core, Functor) and _is_determiner(core)
        wanted = Atom("NP") if is_possessor else skeleton(gap.category)
        filler = next((part for part in fillers if skeleton(part.category) == wanted), None)
        if filler is not None:
            fillers.remove(filler)
            yield gap.term.head, filler.term
        elif fills_gap and gap is gaps[0] and not gap.term.parts:
            yield gap.term.head, Term(OWN_WORD)


def _as_filler(argument: _Part) -> _Part:
    """What is pied-piped fills the gap once it is complete: the PP of `on which`."""
    category, term = argument
    if isinstance(category, Functor) and category.text in ("PP/NP", "NP/NP"):
        return _Part(category.result, term.parts[0])
    return argument


def _inside_modified(modified: _Part) -> list[_Part]:
    """What a modifier can offer a gap: the phrase that it modifies, its head, and its arguments."""
    category, term = modified
    if not isinstance(category, Functor) or category.result == category.argument:
        return [modified]
    while term.parts:
        term = term.parts[0]
    return [modified, _Part(_target(category), term), *_parts_of(modified)]


def _is_wh(result: Category, clause: Category) -> bool:
    """The subject of an infinitive is no gap: `what to eat`, but `how to swim`."""
    has_gap = _target(clause).text in _FINITE_CLAUSES or clause.text == r"(S[to]\NP)/NP"
    return has_gap and result.text in _WH_PHRASES


def _is_named(category: Category, name: str) -> bool:
    return isinstance(category, Atom) and category.name == name


def _target(category: Category) -> Category:
    while isinstance(category, Functor):
        category = category.result
    return category


def _parts_of(functor: _Part) -> list[_Part]:
    """Its arguments, outermost first."""
    parts = []
    category, term = functor
    while isinstance(category, Functor):
        parts.append(_Part(category.argument, term.parts[1]))
        category, term = category.result, term.parts[0]
    return parts


def _open_term(category: Category, fresh: Iterator[int]) -> Term:
    if isinstance(category, Functor):
        parts = _open_term(category.result, fresh), _open_term(category.argument, fresh)
        return Term(next(fresh), parts)
    return Term(next(fresh))


def _substitute(term: Term, links: dict[int, Term]) -> Term:
    """A filler is larger than its own gaps, and as large as the gap that it fills, so this ends."""
    term = links.get(term.head, term)
    return Term(term.head, tuple(_substitute(part, links) for part in term.parts))
