"""A `CCGParser` for lambeq, which turns sentences into string diagrams."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from lambeq import CCGParser, CCGRule, CCGTree, CCGType

import ccgjax
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Atom, Category, Functor, as_functor, is_punctuation
from ccgjax.grammar.derivation import Derivation
from ccgjax.run.loaded import as_sentences

__all__ = ["CcgjaxParser", "to_tree"]

_UNJOINED = ("fragments", "flat")
_FORWARD = (
    CCGRule.FORWARD_APPLICATION,
    CCGRule.FORWARD_COMPOSITION,
    CCGRule.FORWARD_CROSSED_COMPOSITION,
    CCGRule.GENERALIZED_FORWARD_COMPOSITION,
    CCGRule.GENERALIZED_FORWARD_CROSSED_COMPOSITION,
    CCGRule.CONJUNCTION,
)


class CcgjaxParser(CCGParser):
    """`model` is a finished workdir, or None for the bundled English model. `root_cats` are the
    categories that a whole sentence may have, such as `["S[dcl]", "NP"]`."""

    def __init__(
        self,
        model: str | Path | None = None,
        root_cats: Iterable[str] | None = None,
        verbose: str = "suppress",
    ) -> None:
        listed = root_cats if root_cats is None or isinstance(root_cats, str) else list(root_cats)
        super().__init__(root_cats=listed, verbose=verbose)
        self.model = ccgjax.load(model)

    def sentences2trees(
        self,
        sentences: Sequence[str] | Sequence[Sequence[str]],
        tokenised: bool = False,
        suppress_exceptions: bool = False,
        verbose: str | None = None,
    ) -> list[CCGTree | None]:
        """A sentence that is empty, or has no whole derivation, raises `InputError`, or gives
        None if exceptions are suppressed."""
        sentences = sentences if isinstance(sentences, str) else list(sentences)
        if isinstance(sentences, str) or any(isinstance(s, str) == tokenised for s in sentences):
            kind = "lists of tokens" if tokenised else "strings"
            raise InputError(f"must be a list of {kind}, as tokenised={tokenised}", "sentences")
        given: dict[int, Sentence] = {}
        for number, sentence in enumerate(sentences):
            try:
                [given[number]] = as_sentences([sentence])
            except InputError as error:
                if not suppress_exceptions:
                    raise InputError(error.cause, f"sentence {number + 1}") from None
        trees: list[CCGTree | None] = [None] * len(sentences)
        parsed = self.model.parse(given.values(), self.root_cats)
        for number, result in zip(given, parsed, strict=True):
            try:
                trees[number] = to_tree(result)
            except InputError as error:
                if not suppress_exceptions:
                    raise InputError(error.cause, f"sentence {number + 1}") from None
        return trees


def to_tree(sentence: Sentence) -> CCGTree:
    """The derivation as lambeq has it, with no features. It may be any parser's or treebank's."""
    if sentence.derivation is None or sentence.fallback in _UNJOINED:
        raise InputError("no derivation spans its words", sentence.place)

    def leaf(node: Derivation, position: int) -> CCGTree:
        return CCGTree(sentence.words[position], biclosed_type=_type(node.category))

    tree = sentence.derivation.fold(leaf, lambda node, below: _step(_type(node.category), below))
    tree.metadata["original"] = sentence
    return tree


@lru_cache(maxsize=1 << 12)
def _type(category: Category) -> CCGType:
    category = as_functor(category)
    if isinstance(category, Functor):
        return _type(category.result).slash(category.slash, _type(category.argument))
    assert isinstance(category, Atom)
    if is_punctuation(category):
        return CCGType.PUNCTUATION
    return CCGType.PREPOSITIONAL_PHRASE if category.name == "PP" else CCGType(category.name.lower())


def _step(parent: CCGType, children: list[CCGTree]) -> CCGTree:
    rule = CCGRule.infer_rule([child.biclosed_type for child in children], parent)
    tree = CCGTree(rule=rule, biclosed_type=parent, children=children)
    if rule == CCGRule.UNKNOWN or (_changes_type(tree) and not _has_diagram(tree)):
        return _by_application(tree, parent)
    return tree


def _changes_type(tree: CCGTree) -> bool:
    """Whether a phrase changes its type, other than from N to NP."""
    if tree.rule == CCGRule.UNARY:
        return not tree.child.is_leaf and tree.child.biclosed_type != CCGType.NOUN
    marks = CCGRule.REMOVE_PUNCTUATION_LEFT, CCGRule.REMOVE_PUNCTUATION_RIGHT
    return tree.rule in marks and all(c.biclosed_type != tree.biclosed_type for c in tree.children)


def _has_diagram(tree: CCGTree) -> bool:
    """lambeq passes a changed type down to a word, and cannot pass it through every composition."""
    try:
        tree.to_diagram()
    except Exception:  # of several kinds, from deep inside lambeq
        return False
    return True


def _by_application(tree: CCGTree, wanted: CCGType) -> CCGTree:
    """The same bracketing with another type, which one word supplies: each step on the way down to
    that word becomes an application."""
    if tree.is_leaf:
        return CCGTree(tree.text, biclosed_type=wanted)
    if tree.is_unary:
        return _by_application(tree.child, wanted)
    left, right = tree.children
    if tree.rule == CCGRule.REMOVE_PUNCTUATION_LEFT:
        rule, right = tree.rule, _by_application(right, wanted)
    elif tree.rule == CCGRule.REMOVE_PUNCTUATION_RIGHT:
        rule, left = tree.rule, _by_application(left, wanted)
    elif tree.rule in _FORWARD:
        rule = CCGRule.FORWARD_APPLICATION
        left = _by_application(left, wanted.over(right.biclosed_type))
    else:
        rule = CCGRule.BACKWARD_APPLICATION
        right = _by_application(right, wanted.under(left.biclosed_type))
    return CCGTree(rule=rule, biclosed_type=wanted, children=[left, right])
