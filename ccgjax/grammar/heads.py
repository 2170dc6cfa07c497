"""Head rules: from a derivation to one head for each word.

`treebank` follows a derivation's own head marks. `functor` is the rule of Garrette et al. (2015,
§5), with a conjunction read as (X\\X)/X.
"""

from dataclasses import replace

from ccgjax.grammar.category import BACKWARD, FORWARD, Category, Functor, as_functor
from ccgjax.grammar.combinators import BACKWARD_RULES, FORWARD_RULES
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import LEFT_TYPE_CHANGE, UNLICENSED
from ccgjax.grammar.unification import is_modifier, unifies

FUNCTOR, TREEBANK = "functor", "treebank"
HEAD_RULES = (FUNCTOR, TREEBANK)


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
    """Each word's head by the head marks, counted from 1, with 0 for the root as in CoNLL."""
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
