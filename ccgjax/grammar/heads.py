"""Head rules: from a derivation to one head for each word.

`treebank` follows a derivation's own head marks. `functor` is the rule of Garrette et al. (2015,
§5), with a conjunction read as (X\\X)/X.

Head marks alone cannot give the trees of Universal Dependencies where CCGbank brackets otherwise.
The converter marks those steps as no treebank would, and `word_heads` mends their arcs.
"""

from dataclasses import replace
from functools import lru_cache

from ccgjax.grammar.category import (
    BACKWARD,
    FORWARD,
    Atom,
    Category,
    Functor,
    as_functor,
    atoms,
    without_features,
)
from ccgjax.grammar.combinators import BACKWARD_RULES, FORWARD_RULES
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import LEFT_TYPE_CHANGE, UNLICENSED
from ccgjax.grammar.unification import is_modifier, unifies

FUNCTOR, TREEBANK = "functor", "treebank"
HEAD_RULES = (FUNCTOR, TREEBANK)
_INVERTED = ("S[q]", "S[inv]", "S[dcl]", "S[for]")

# Its head word, the words that wait for a verb, and the later words of a name.
_Phrase = tuple[int, tuple[int, ...], tuple[int, ...]]


def functor_head(rule: str, left: Category, right: Category) -> int:
    """The head child, 0 or 1: the functor, unless it is a modifier."""
    if rule in FORWARD_RULES:
        return int(is_modifier(left))
    if rule in BACKWARD_RULES:
        return int(not is_modifier(right))
    return int(rule in ("lp", LEFT_TYPE_CHANGE, "merge"))


def with_functor_heads(derivation: Derivation) -> Derivation:
    """Unlicensed steps keep their marks, since the rule says nothing of them."""

    def mark(node: Derivation, children: list[Derivation]) -> Derivation:
        head = node.head
        if len(children) == 2 and node.rule != UNLICENSED:
            head = functor_head(node.rule, children[0].category, children[1].category)
        return Derivation(node.category, tuple(children), node.rule, head)

    return derivation.fold(lambda node, _: node, mark)


def word_heads(derivation: Derivation) -> tuple[int, ...]:
    """Each word's head, counted from 1, with 0 for the root as in CoNLL."""
    heads: list[int] = []

    def leaf(_: Derivation, position: int) -> _Phrase:
        heads.append(0)
        return position, (), ()

    def attach(node: Derivation, phrases: list[_Phrase]) -> _Phrase:
        head = phrases[node.head][0]
        if len(phrases) == 1:
            return head, (), ()
        (left, left_waiting, _), (right, right_waiting, name) = phrases
        heads[left if node.head else right] = head + 1
        step = node.category, node.children[0].category, node.children[1].category
        if _defers(node.rule, node.head, *step):
            return head, (*left_waiting, left), ()
        name = (right, *name) if _joins_name(node.rule, node.head, step[1]) else ()
        for word in (*left_waiting, *right_waiting, *name):
            heads[word] = head + 1
        return head, (), name

    derivation.fold(leaf, attach)
    return marked_heads(derivation) if _is_head_first(derivation) else tuple(heads)


def _is_head_first(derivation: Derivation) -> bool:
    """Some tools mark the left child of every step, even a subject. Those marks are no names."""
    has_subject = False
    pending = [derivation]
    while pending:
        if (node := pending.pop()).head:
            return False
        has_subject |= node.rule == "ba" and not is_modifier(node.children[-1].category)
        pending += node.children
    return has_subject


def moves_heads(rule: str, head: int, parent: Category, children: tuple[Category, ...]) -> bool:
    """Whether a step can make `word_heads` differ from `marked_heads`."""
    return len(children) == 2 and (
        _defers(rule, head, parent, *children) or _joins_name(rule, head, children[0])
    )


@lru_cache(maxsize=1 << 16)
def _defers(rule: str, head: int, parent: Category, left: Category, right: Category) -> bool:
    """An auxiliary joins its adverb or subject, and both wait for the verb: `did not`, `did Al`."""
    if head != 1:
        return False
    if rule in ("bxc", "gbxc"):
        return is_modifier(right)
    takes_subject = isinstance(right, Atom) and right.name == "NP" and right.feature != "prd"
    if rule != "fa" or not takes_subject or not isinstance(parent, Functor):
        return False
    if parent.slash == FORWARD:
        return parent.result.text in _INVERTED
    return parent.result.text == "S[dcl]" and without_features(parent.argument).text == r"S\NP"


def _joins_name(rule: str, head: int, left: Category) -> bool:
    """A modifier heads its phrase only as the first word of a name or a fixed expression."""
    return (
        (rule, head) == ("fa", 0)
        and isinstance(left, Functor)
        and left.result == left.argument
        and all(atom.name != "S" or atom.feature in ("", "adj") for atom in atoms(left))
    )


def marked_heads(derivation: Derivation) -> tuple[int, ...]:
    """As `word_heads`, but by the marks alone. These are the arcs that a search can score."""
    heads: list[int] = []

    def leaf(_: Derivation, position: int) -> int:
        heads.append(0)
        return position

    def attach(node: Derivation, words: list[int]) -> int:
        if len(words) == 2:
            heads[words[1 - node.head]] = words[node.head] + 1
        return words[node.head]

    derivation.fold(leaf, attach)
    return tuple(heads)


def with_lexical_conjunctions(derivation: Derivation) -> Derivation:
    """Gives each conjunction the category (X\\X)/X, so that application coordinates."""

    def rewrite(node: Derivation, children: list[Derivation]) -> Derivation:
        category, rule = as_functor(node.category), node.rule
        if rule in ("conj", "mconj"):
            conjunct = children[1].category
            is_like = unifies(category, own := Functor(conjunct, BACKWARD, conjunct))
            category, rule = own if is_like or rule == "conj" else category, "fa"
            children[0] = _recategorised(children[0], Functor(category, FORWARD, conjunct))
        return Derivation(category, tuple(children), "ba" if rule == "coord" else rule, node.head)

    return derivation.fold(lambda node, _: node, rewrite)


def _recategorised(node: Derivation, category: Category) -> Derivation:
    """A conjunction may be a phrase, such as `, and`; its category comes from one word of it."""
    spine = []
    while node.children:
        side = int(node.rule in ("lp", "fa"))
        spine.append((node, side))
        node = node.children[side]
    node = replace(node, category=category)
    for parent, side in reversed(spine):
        children = (*parent.children[:side], node, *parent.children[side + 1 :])
        node = replace(parent, category=category, children=children)
    return node
