"""Single steps of a derivation. Each is checked against the rule set as it is made."""

from collections.abc import Generator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ccgjax.corpus.ud.punctuation import is_mark, punctuation_atom
from ccgjax.corpus.ud.scheme import Scheme
from ccgjax.corpus.ud.tree import ConversionError, Word
from ccgjax.grammar.category import (
    BACKWARD,
    FORWARD,
    MAX_DEPTH,
    Atom,
    Category,
    Functor,
    without_features,
    without_nb,
)
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import RULE_SETS, name_rule
from ccgjax.grammar.unification import is_type_raised

N, NP, PP, S = Atom("N"), Atom("NP"), Atom("PP"), Atom("S")
VP = Functor(S, BACKWARD, NP)
ADJECTIVAL = Functor(Atom("S", "adj"), BACKWARD, NP)
TRACE = "trace"  # the rule of a leaf that stands for no word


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
    rule = rule_between(left.category, right.category, parent)
    return Derivation(parent, (left, right), rule, int(other_is_left))


@lru_cache(maxsize=1 << 14)
def rule_between(left: Category, right: Category, parent: Category) -> str:
    """The schemes combine alike. Only `ccgbank` asks for a parent that the rules do not build."""
    rule = _parents(left, right).get(parent) or RULE_SETS["extended"].rule_for(
        parent, (left, right)
    )
    if rule is None:
        raise ConversionError(f"no rule makes {parent} from {left} and {right}")
    return rule


def other_headed(step: Derivation) -> Derivation:
    return replace(step, head=1 - step.head)


@lru_cache(maxsize=1 << 12)
def _unary_rule(child: Category, parent: Category, rules: str) -> str | None:
    rule_set = RULE_SETS[rules]
    is_raised = is_type_raised(parent) and rule_set.raisable and rule_set.licenses(parent, (child,))
    return (
        name_rule(parent, (child,))
        if is_raised or parent in rule_set.raise_or_change(child)
        else None
    )


def can_change(child: Category, parent: Category, scheme: Scheme) -> bool:
    return _unary_rule(child, parent, scheme.rules) is not None


def change(child: Derivation, parent: Category, scheme: Scheme) -> Derivation:
    if (rule := _unary_rule(child.category, parent, scheme.rules)) is None:
        raise ConversionError(f"no rule makes {parent} from {child.category}")
    return Derivation(parent, (child,), rule)


def raised(argument: Category, result: Category, slash: str) -> Functor:
    """T/(T\\X) or T\\(T/X), with no features in T."""
    result = without_features(result)
    argument = NP if without_features(argument) == NP else argument
    return Functor(
        result, slash, Functor(result, BACKWARD if slash == FORWARD else FORWARD, argument)
    )


def lexical(word: Word, category: Category) -> Building:
    """A word with the rest of its name, or with the arguments that it takes first."""
    if word.is_trace:
        return Derivation(category, rule=TRACE)
    if word.parts:
        return (yield from _name(word, category))
    arguments = []
    for other in reversed(word.taken):
        argument = yield Request(other, other.category)
        arguments.append((other, argument, category))
        category = Functor(category, slash_towards(other, word), argument.category)
    phrase = leaf(category)
    for other, argument, parent in reversed(arguments):
        phrase = join(phrase, argument, other.position < word.position, parent)
        phrase = other_headed(phrase) if other.is_head else phrase
    return phrase


def _name(first: Word, category: Category) -> Building:
    """Every word but the last modifies what follows it, and the first is the head."""
    bare = _modified(category, True)
    modifier = Functor(bare, FORWARD, bare)
    pieces = [leaf(modifier)]
    for word in first.parts:
        if is_mark(word):
            pieces[-1] = absorb(pieces[-1], word, first)
        else:
            pieces.append((yield Request(word, category if word is first.parts[-1] else modifier)))
    phrase = pieces.pop()
    while pieces:
        phrase = join(pieces.pop(), phrase, False, category)
    return phrase


def absorb(phrase: Derivation, mark: Word, head: Word) -> Derivation:
    atom = leaf(punctuation_atom(mark, head))
    return join(phrase, atom, mark.position < head.position, phrase.category)


def apply_marker(phrase: Derivation, marker: Word, head: Word, result: Category) -> Building:
    """A function word takes the phrase as its argument; the content word stays the head."""
    functor = yield Request(marker, Functor(result, slash_towards(head, marker), phrase.category))
    step = join(
        phrase,
        functor,
        marker.position < head.position,
        without_nb(result) if isinstance(result, Atom) else result,
    )
    return other_headed(step) if marker.is_head else step


def is_plain_modifier(category: Category) -> bool:
    return (
        isinstance(category, Functor)
        and category.result == category.argument
        and category.result in (N, NP, PP, S, VP)
    )


def _modified(category: Category, keeps_adjectives: bool) -> Category:
    """Modifiers have no features, except in CCGbank those of adjectives."""
    if not keeps_adjectives or not isinstance(category, Functor):
        return without_features(category)
    if category == ADJECTIVAL:
        return category
    return Functor(
        _modified(category.result, True), category.slash, _modified(category.argument, True)
    )


@lru_cache(maxsize=1 << 12)
def modifier_of(
    category: Category, slash: str, sentential: bool = False, keeps_adjectives: bool = False
) -> Functor:
    """The usual modifier that reaches `category` by application or composition.

    `sentential` prefers a modifier of S to one of S\\NP.
    """
    parts = [category]
    while isinstance(last := parts[-1], Functor) and len(parts) < 3:
        parts.append(last.result)
    reaching = []
    for part in parts:
        bare = _modified(part, keeps_adjectives)
        modifier = Functor(bare, slash, bare)
        pair = (modifier, category) if slash == FORWARD else (category, modifier)
        if without_nb(category) in map(without_nb, _parents(*pair)):
            is_plain = is_plain_modifier(part) or (
                isinstance(bare, Functor) and bare.result == bare.argument == ADJECTIVAL
            )
            if bare in (N, NP, PP, S) or is_plain or (bare in (VP, ADJECTIVAL) and not sentential):
                return modifier
            reaching.append(modifier)
    return reaching[-1]


def modify(phrase: Derivation, word: Word, head: Word, sentential: bool = False) -> Building:
    if is_mark(word):
        return absorb(phrase, word, head)
    slash = slash_towards(head, word)
    wanted = modifier_of(phrase.category, slash, sentential, head.scheme.follows_ccgbank)
    modifier = yield Request(word, wanted)
    return join(phrase, modifier, word.position < head.position, phrase.category)
