"""Single steps of a derivation. Each is checked against the rule set as it is made."""

from collections.abc import Generator
from functools import lru_cache
from typing import NamedTuple

from ccgjax.corpus.ud.punctuation import is_mark, punctuation_atom
from ccgjax.corpus.ud.tree import ConversionError, Word
from ccgjax.grammar.category import (
    BACKWARD,
    FORWARD,
    MAX_DEPTH,
    Atom,
    Category,
    Functor,
    without_features,
)
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import RULE_SETS, name_rule

N, NP, PP, S = Atom("N"), Atom("NP"), Atom("PP"), Atom("S")
VP = Functor(S, BACKWARD, NP)


class Request(NamedTuple):
    """Asks for the derivation of a word's phrase."""

    word: Word
    # None leaves the phrase its own category, such as NP, PP or S[to]\NP.
    wanted: Category | None = None
    # The clause lacks an object, and so is X/NP.
    gapped: bool = False


# Builders yield requests instead of calling each other, so a tree may be of any depth.
Building = Generator[Request, Derivation, Derivation]


def leaf(category: Category) -> Derivation:
    if category.text.count(FORWARD) + category.text.count(BACKWARD) > MAX_DEPTH:
        raise ConversionError(f"a word would need a category of more than {MAX_DEPTH} slashes")
    return Derivation(category)


def slash_towards(target: Word, source: Word) -> str:
    return FORWARD if target.position > source.position else BACKWARD


@lru_cache(maxsize=1 << 14)
def _parents(left: Category, right: Category) -> dict[Category, str]:
    return RULE_SETS["ud"].combine(left, right)


def join(head: Derivation, other: Derivation, other_is_left: bool, parent: Category) -> Derivation:
    left, right = (other, head) if other_is_left else (head, other)
    rule = _parents(left.category, right.category).get(parent)
    if rule is None:
        raise ConversionError(f"no rule makes {parent} from {left.category} and {right.category}")
    return Derivation(parent, (left, right), rule, int(other_is_left))


@lru_cache(maxsize=1 << 12)
def can_change(child: Category, parent: Category) -> bool:
    return parent in RULE_SETS["ud"].raise_or_change(child)


def change(child: Derivation, parent: Category) -> Derivation:
    if not can_change(child.category, parent):
        raise ConversionError(f"no rule makes {parent} from {child.category}")
    return Derivation(parent, (child,), name_rule(parent, (child.category,)))


def absorb(phrase: Derivation, mark: Word, head: Word) -> Derivation:
    atom = leaf(punctuation_atom(mark, head))
    return join(phrase, atom, mark.position < head.position, phrase.category)


def apply_marker(phrase: Derivation, marker: Word, head: Word, result: Category) -> Building:
    """A function word takes the phrase as its argument; the content word stays the head."""
    functor = yield Request(marker, Functor(result, slash_towards(head, marker), phrase.category))
    return join(phrase, functor, marker.position < head.position, result)


def is_plain_modifier(category: Category) -> bool:
    return (
        isinstance(category, Functor)
        and category.result == category.argument
        and category.result in (N, NP, PP, S, VP)
    )


@lru_cache(maxsize=1 << 12)
def modifier_of(category: Category, slash: str, sentential: bool = False) -> Functor:
    """The usual modifier that reaches `category` by application or composition.

    `sentential` prefers a modifier of S to one of S\\NP.
    """
    parts = [category]
    while isinstance(last := parts[-1], Functor) and len(parts) < 3:
        parts.append(last.result)
    reaching = []
    for part in parts:
        bare = without_features(part)
        modifier = Functor(bare, slash, bare)
        pair = (modifier, category) if slash == FORWARD else (category, modifier)
        if category in _parents(*pair):
            if bare in (N, NP, PP, S) or is_plain_modifier(part) or (bare == VP and not sentential):
                return modifier
            reaching.append(modifier)
    return reaching[-1]


def modify(phrase: Derivation, word: Word, head: Word, sentential: bool = False) -> Building:
    if is_mark(word):
        return absorb(phrase, word, head)
    wanted = modifier_of(phrase.category, slash_towards(head, word), sentential)
    modifier = yield Request(word, wanted)
    return join(phrase, modifier, word.position < head.position, phrase.category)
