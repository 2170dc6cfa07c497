"""Writes a derivation as the C&C parser does, for Boxer and LangPro."""

import re
from collections.abc import Iterator
from itertools import count

from ccgjax.corpus.formats.fields import to_tokens
from ccgjax.corpus.formats.trees import MAX_INDENT, brackets, printed_rule
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Atom, Category, Functor, as_functor, atoms, map_atoms, to_prolog
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import TYPE_CHANGE
from ccgjax.grammar.unification import is_type_raised

_CANDC_NAMES = {"mconj": "conj", "coord": "ba"}
_SECOND_DEGREE = ("gfc", "gbc", "gfxc", "gbxc")
_S = Atom("S")


def term_pieces(sentence: Sentence, derivation: Derivation) -> Iterator[str]:
    """What follows `ccg(number`, up to the last bracket."""
    tokens, variables = to_tokens(sentence), count(1)
    parts = (atom for tag in derivation.supertags() for atom in atoms(tag))
    has_features = any(atom.name == "S" and atom.feature for atom in parts)

    def written(category: Category) -> str:
        category = as_functor(category)
        return to_prolog(_with_variable(category, variables) if has_features else category)

    for node, closes, depth, position in brackets(derivation):
        if closes:
            yield ")"
            continue
        yield ",\n" + " " * min(depth + 1, MAX_INDENT)
        category, rule = written(node.category), _CANDC_NAMES.get(node.rule) or printed_rule(node)
        if not node.children:
            yield f"t({category}, {', '.join(map(_quote, tokens[position]))})"
        elif rule in (TYPE_CHANGE, "conj"):
            yield f"{rule}({category}, {written(node.children[-1].category)}"
        else:
            yield f"{rule}({category}, 2" if rule in _SECOND_DEGREE else f"{rule}({category}"


def _with_variable(category: Category, variables: Iterator[int]) -> Category:
    """Boxer unifies categories as terms, so an S that passes on its feature needs a variable."""
    if not isinstance(category, Functor) or _S not in atoms(category):
        return category
    if category.result == category.argument or is_type_raised(category):
        shared = Atom("S", f"_{next(variables)}")
        return map_atoms(category, lambda atom: shared if atom == _S else atom)
    return Functor(_with_variable(category.result, variables), category.slash, category.argument)


def _quote(text: str) -> str:
    return "'" + re.sub(r"[\\']", r"\\\g<0>", re.sub(r"[\n\r]", " ", text)) + "'"
