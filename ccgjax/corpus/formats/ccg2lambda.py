"""Rebuilds an English derivation in the shapes that ccg2lambda's templates were written for.

Where no template matches a step, ccg2lambda does not fail: it builds a wrong formula.
"""

from collections.abc import Callable
from dataclasses import replace

from ccgjax.corpus.formats.fields import QUANTIFIER_PRONOUNS, Token, to_tokens
from ccgjax.corpus.pos_tags import penn_tags
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import FORWARD, Category, Conjunct, Functor, without_features
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.heads import TREEBANK

_N, _NP, _S, _VP, _ADVERB = map(Category.parse, ("N", "NP", "S", r"S\NP", r"(S\NP)\(S\NP)"))
_LEADING_ADVERB = Functor(_VP, FORWARD, _VP)
_AUXILIARIES = ("be", "do", "have")
_CONTRACTED = ("n't", "n’t")
_NEGATIONS = ("not", "never", *_CONTRACTED)

# The token under a leaf, and the one after it.
Words = Callable[[Derivation], tuple[Token, Token]]


def surface_form(token: Token) -> str:
    """The `emnlp2015` templates know only `not` for `n't`, and `'s` for any possessive."""
    if token.pos == "POS" and token.word[:1] in ("'", "’"):
        return "'s"
    return "not" if token.word.lower() in _CONTRACTED else token.word


def for_templates(sentence: Sentence) -> Derivation | None:
    """A derivation with functor heads is from another parser, and is left as it is."""
    tree = sentence.derivation
    is_ours = sentence.head_rule == TREEBANK and penn_tags(sentence)
    if not tree or not is_ours or len(sentence.words) > MAX_PARSED_WORDS:
        return tree
    tokens, positions = [*to_tokens(sentence), Token("")], {}

    def numbered(leaf: Derivation, position: int) -> Derivation:
        copy = replace(leaf)  # a parser may share its leaves
        positions[id(copy)] = position, copy
        return copy

    def words(leaf: Derivation) -> tuple[Token, Token]:
        at = positions[id(leaf)][0] if id(leaf) in positions else -1
        return tokens[at], tokens[at + 1]

    tree = tree.fold(numbered, _over)
    for rewrite in _negated_verb, _leading_negation, _noun_phrase, _closing_comma, _apposition:
        tree = _rewritten(tree, rewrite, words)
    return tree


def _rewritten(
    tree: Derivation, rewrite: Callable[[Derivation, Words], Derivation], words: Words
) -> Derivation:
    return tree.fold(lambda leaf, _: leaf, lambda node, below: rewrite(_over(node, below), words))


def _over(node: Derivation, children: list[Derivation]) -> Derivation:
    return Derivation(node.category, tuple(children), node.rule, node.head)


def _negated_verb(node: Derivation, words: Words) -> Derivation:
    """`is (not hot)` becomes `(is not) hot`: the templates negate only a verb phrase."""
    if node.rule != "fa" or without_features(node.category) != _VP:
        return node
    verb, complement = node.children
    token = words(verb)[0]
    is_auxiliary = token.lemma in _AUXILIARIES or token.pos == "MD"
    if not is_auxiliary or not (rest := _without_negation(complement, words)):
        return node
    return _over(node, [Derivation(verb.category, (verb, Derivation(_ADVERB)), "bxc"), rest])


def _without_negation(node: Derivation, words: Words) -> Derivation | None:
    """None unless it starts with a negation that covers it, unlike in `not hot but cold`."""
    if not node.children or isinstance(node.children[-1].category, Conjunct):
        return None
    first, *others = node.children
    if first.children:
        rest = _without_negation(first, words)
        return _over(node, [rest, *others]) if rest else None
    if not _negates(*words(first)):
        return None
    tag = first.category
    modifies = isinstance(tag, Functor) and tag == Functor(tag.argument, FORWARD, tag.argument)
    return others[0] if node.rule == "fa" and modifies else None


def _leading_negation(node: Derivation, words: Words) -> Derivation:
    """`never` in `never sings` gets the one category that the `emnlp2015` templates negate.

    The step is then not CCG's, but ccg2lambda finds the functor by the rule's name alone.
    """
    first = node.children[0]
    if first.category != _LEADING_ADVERB or not _negates(*words(first)):
        return node
    return _over(node, [Derivation(_ADVERB), *node.children[1:]])


def _negates(token: Token, following: Token) -> bool:
    return token.word.lower() in _NEGATIONS and following.word.lower() not in ("only", "just")


def _noun_phrase(node: Derivation, words: Words) -> Derivation:
    """`nobody` is an NP, and `Ada and Bo` is two of them, not one thing that is both."""
    if node.category != _NP or [child.category for child in node.children] != [_N]:
        return node
    [noun] = node.children
    if words(noun)[0].word.lower() in QUANTIFIER_PRONOUNS:
        return Derivation(_NP)
    if noun.rule != "coord":
        return node

    def raised(part: Derivation) -> Derivation:
        if isinstance(part.category, Conjunct) and len(part.children) == 2:
            children = (raised(child) for child in part.children)
            return Derivation(Conjunct(_NP), tuple(children), part.rule, part.head)
        is_noun = without_features(part.category) == _N
        return _noun_phrase(_over(node, [part]), words) if is_noun else part

    return Derivation(_NP, tuple(map(raised, noun.children)), noun.rule, noun.head)


def _closing_comma(node: Derivation, words: Words) -> Derivation:
    """`Ada (, who sings)` becomes `(Ada ,) who sings`. Only a clause may start with a comma."""
    if node.rule not in ("ba", "coord") or node.children[1].rule != "lp":
        return node
    left, right = node.children
    comma, rest = right.children
    if comma.category.text != "," or right.category != rest.category:
        return node
    if node.rule == "coord" and without_features(left.category) == _S:
        return node
    return _over(node, [Derivation(left.category, (left, comma), "rp"), rest])


def _apposition(node: Derivation, words: Words) -> Derivation:
    """In `my friend Bo`, no template turns an NP into a modifier, but one joins two by `appo`."""
    if node.rule != "ba" or node.category != _NP:
        return node
    left, right = node.children
    if right.rule != "lx" or right.children[0].category != _NP:
        return node
    return Derivation(_NP, (left, right.children[0]), "appo", node.head)
