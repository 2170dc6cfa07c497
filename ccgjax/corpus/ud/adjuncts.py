"""Attaches whatever leaves a phrase's category as it is: modifiers and conjuncts."""

from dataclasses import replace

from ccgjax.corpus.ud.extraction import can_be_gapped
from ccgjax.corpus.ud.punctuation import is_mark, punctuation_atom
from ccgjax.corpus.ud.roles import VERBS, clause_markers, fronted_wh_phrase, has_subject
from ccgjax.corpus.ud.steps import (
    NP,
    VP,
    Building,
    Request,
    S,
    absorb,
    apply_marker,
    can_change,
    change,
    join,
    leaf,
    modifier_of,
    modify,
)
from ccgjax.corpus.ud.tree import Word
from ccgjax.grammar.category import (
    BACKWARD,
    CONJ,
    FORWARD,
    Category,
    Conjunct,
    Functor,
    without_features,
)
from ccgjax.grammar.combinators import is_coordinator
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import RULE_SETS

_TRANSITIVE = (Functor(VP, FORWARD, NP), Functor(S, FORWARD, NP))


def is_marked(word: Word) -> bool:
    """An adposition, a subordinator or a wh-phrase gives the phrase its category."""
    if word.heads_clause:
        return bool(clause_markers(word) or fronted_wh_phrase(word))
    return word.has("case", "mark")


def attach_adjunct(phrase: Derivation, word: Word, head: Word, finished: bool) -> Building:
    """`finished`: the phrase has the category of its role, which a conjunct must take too."""
    if word.position > head.position and phrase.category != CONJ:
        coordinator = _coordinator(word, phrase.category)
        if coordinator is not None:
            return (yield from _coordinate(phrase, word, coordinator, finished))
    sentential = word.heads_clause and has_subject(word) and not is_marked(word)
    return (yield from modify(phrase, word, head, sentential))


def _coordinator(word: Word, category: Category) -> Word | None:
    """The conjunction or mark that opens a conjunct. As in CCGbank, appositives are conjuncts."""
    apposed = word.relation == "appos" and category == NP and not word.heads_clause
    if word.relation != "conj" and not apposed:
        return None
    marks = []
    for dependent in reversed(word.left):
        if not is_mark(dependent):
            if dependent.relation == "cc":
                return dependent
            break
        marks.append(dependent)
    separators = (",", ";") if apposed else (",", ";", ":", ".")
    return next((mark for mark in marks if punctuation_atom(mark, word).name in separators), None)


def _coordinate(phrase: Derivation, word: Word, coordinator: Word, finished: bool) -> Building:
    category = phrase.category
    place = word.left.index(coordinator)
    body = replace(word, left=word.left[:place])
    if (finished and word.subtype != "apart") or word.subtype == "bare":
        conjunct = yield Request(body, category)
    else:
        shares_object = without_features(category) in _TRANSITIVE and _lacks_object(body)
        conjunct = yield Request(body, gapped=shares_object)

    if conjunct.category != category and not _may_conjoin(category, conjunct.category, word):
        conjunct = yield from _as_modifier(conjunct, word, coordinator, category)
    elif is_mark(coordinator):
        atom = punctuation_atom(coordinator, word)
        conjunction = leaf(atom if is_coordinator(atom) else CONJ)
        conjunct = join(conjunct, conjunction, True, Conjunct(category))
    else:
        conjunction = yield Request(coordinator, CONJ)
        conjunct = join(conjunct, conjunction, True, Conjunct(category))
    for mark in word.left[place + 1 :]:
        conjunct = absorb(conjunct, mark, word)
    return join(phrase, conjunct, False, category)


def _may_conjoin(first: Category, second: Category, word: Word) -> bool:
    rules = RULE_SETS[word.scheme.rules]
    return bool(rules.conjoinable) and rules.licenses(Conjunct(first), (CONJ, second))


def _lacks_object(word: Word) -> bool:
    return word.upos in VERBS and can_be_gapped(word) and not word.has("obj", "ccomp", "xcomp")


def _as_modifier(conjunct: Derivation, word: Word, coordinator: Word, first: Category) -> Building:
    """Where unlike categories do not coordinate, the second conjunct modifies the first."""
    sentential = without_features(conjunct.category) == S
    modifier = modifier_of(first, BACKWARD, sentential, word.scheme.follows_ccgbank)
    if is_mark(coordinator) and can_change(conjunct.category, modifier, word.scheme):
        return absorb(change(conjunct, modifier, word.scheme), coordinator, word)
    return (yield from apply_marker(conjunct, coordinator, word, modifier))
