"""Rebuilds an English derivation in the shapes that ccg2lambda's templates were written for.

Where no template matches a step, ccg2lambda does not fail: it builds a wrong formula. One file has
to suit both of its English sets, `emnlp2015` and `event`.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ccgjax.corpus.formats.fields import QUANTIFIER_PRONOUNS, Token, to_tokens
from ccgjax.corpus.pos_tags import penn_tags
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import (
    CONJ,
    FORWARD,
    Category,
    Conjunct,
    Functor,
    atoms,
    is_punctuation,
    without_features,
)
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.heads import TREEBANK

NEGATIVE = "negative"  # the rule that makes an NP of `nobody`

_N, _NP, _S, _VP, _ADVERB = map(Category.parse, ("N", "NP", "S", r"S\NP", r"(S\NP)\(S\NP)"))
_DETERMINER, _AFTER_NOUN = Category.parse("NP[nb]/N"), Category.parse(r"N\N")
_LEADING_ADVERB, _ADJECTIVE = Functor(_VP, FORWARD, _VP), Category.parse(r"S[adj]\NP")
_NEGATING = _ADVERB, Functor(_ADJECTIVE, FORWARD, _ADJECTIVE)  # for the `emnlp2015` templates
_AUXILIARIES = ("be", "do", "have")
_NEGATIONS = ("not", "never")
_NEGATIVE_PRONOUNS = ("nobody", "nothing", "none", "noone", "no-one")


class Rewritten(NamedTuple):
    tree: Derivation | None
    tokens: list[Token]  # as the templates should read them
    drops_negation: bool = False  # under the `emnlp2015` templates


class _Words:
    """The token under each leaf. A node that is no leaf has an empty one."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self._places: dict[int, tuple[int, Derivation]] = {}  # the leaf is kept, so its id is too

    def leaf(self, category: Category, place: int) -> Derivation:
        leaf = Derivation(category)
        self._places[id(leaf)] = place, leaf
        return leaf

    def token(self, node: Derivation) -> Token:
        return Token("") if node.children else self.tokens[self._places[id(node)][0]]

    def word(self, node: Derivation) -> str:
        return self.token(node).word.lower()

    def retagged(self, leaf: Derivation, category: Category) -> Derivation:
        return self.leaf(category, self._places[id(leaf)][0])

    def respell(self, leaf: Derivation, word: str, lemma: str = "") -> None:
        token = self.token(leaf)._replace(word=word, lemma=lemma or word)
        self.tokens[self._places[id(leaf)][0]] = token


def for_templates(sentence: Sentence) -> Rewritten:
    """A derivation with functor heads is from another parser, and is left as it is."""
    tree, tokens = sentence.derivation, list(map(_plainly_spelt, to_tokens(sentence)))
    is_ours = sentence.head_rule == TREEBANK and penn_tags(sentence)
    if not tree or not is_ours or len(sentence.words) > MAX_PARSED_WORDS:
        return Rewritten(tree, tokens)
    for at, (token, following) in enumerate(pairwise(tokens)):
        is_adding = following.word.lower() in ("only", "just") and following.pos != "JJ"
        if token.word.lower() == "not" and is_adding:  # `not only` denies nothing
            tokens[at] = token._replace(word="notonly", lemma="notonly")
    words = _Words(tokens)
    tree = tree.fold(lambda leaf, place: words.leaf(leaf.category, place), _over)
    for rewrite in _REWRITES:
        tree = _rewritten(tree, rewrite, words)
    return Rewritten(tree, tokens, _drops_negation(tree, words))


def _drops_negation(tree: Derivation, words: _Words) -> bool:
    nodes = list(tree.postorder())
    if any(_negates(node, words) and node.category not in _NEGATING for node in nodes):
        return True
    pronouns = sum(words.word(node) in _NEGATIVE_PRONOUNS for node in nodes)
    return pronouns > sum(node.rule == NEGATIVE for node in nodes)


def _plainly_spelt(token: Token) -> Token:
    """The `emnlp2015` templates know only `not` for `n't`, and `'s` for any possessive."""
    if token.pos == "POS" and token.word[:1] in ("'", "’"):
        return token._replace(word="'s")
    return token._replace(word="not") if token.word.lower() in ("n't", "n’t") else token


def _rewritten(
    tree: Derivation, rewrite: Callable[[Derivation, _Words], Derivation], words: _Words
) -> Derivation:
    return tree.fold(lambda leaf, _: leaf, lambda node, below: rewrite(_over(node, below), words))


def _over(node: Derivation, children: list[Derivation]) -> Derivation:
    return Derivation(node.category, tuple(children), node.rule, node.head)


def _leaves(node: Derivation) -> list[Derivation]:
    return [part for part in node.postorder() if not part.children]


def _negates(node: Derivation, words: _Words) -> bool:
    return words.word(node) in _NEGATIONS


def _modifies(category: Category) -> bool:
    return isinstance(category, Functor) and category.result == category.argument


def _conjunction(node: Derivation) -> Derivation | None:
    """The word that joins a coordination's last conjunct, past any comma before it."""
    if node.rule != "coord":
        return None
    right = node.children[1]
    while right.rule == "lp":
        right = right.children[1]
    if right.rule not in ("conj", "mconj"):
        return None
    return _leaves(right.children[0])[-1]


def _listed_participle(node: Derivation, words: _Words) -> Derivation:
    """In `running, jumping and bleating`, the second verb is a conjunct and no adverbial."""
    if node.rule != "coord" or node.children[0].rule != "ba":
        return node
    first, rest = node.children[0].children
    if rest.rule != "lp" or rest.children[1].rule != "lx":
        return node
    comma, [second] = rest.children[0], rest.children[1].children
    is_alike = second.category == node.category and without_features(node.category) == _VP
    if comma.category.text != "," or not is_alike:
        return node
    conjunct = Derivation(Conjunct(node.category), (comma, second), "mconj", rest.head)
    return _over(
        node, [_listed_participle(_over(node, [first, conjunct]), words), node.children[1]]
    )


def _correlative(node: Derivation, words: _Words) -> Derivation:
    """`neither A nor B` is `not (A or B)`, and `no longer` is a `not` and an adverb."""
    if node.rule != "fa":
        return node
    first, rest = node.children
    if (words.word(first), words.word(rest)) == ("no", "longer") and _modifies(node.category):
        words.respell(first, "not")
        return Derivation(node.category, (words.retagged(first, node.category), rest), "fc", 1)
    joined = rest.children[0] if rest.rule == "lx" and rest.category == _NP else rest
    nor = _conjunction(joined)
    if words.word(first) != "neither" or not nor or words.word(nor) != "nor":
        return node
    words.respell(nor, "or")
    words.respell(first, "no" if rest.category == _N else "not")
    return node


def _contrast(node: Derivation, words: _Words) -> Derivation:
    """In `(is not) (hot but cold)`, the negation covers only `hot`."""
    if node.rule != "fa" or node.children[0].rule != "bxc":
        return node
    (verb, negation), joined = node.children[0].children, node.children[1]
    but = _conjunction(joined)
    if not _negates(negation, words) or not but or words.word(but) != "but":
        return node
    if without_features(joined.category) != _VP:
        return node
    first, rest = joined.children
    denied = Derivation(first.category, (words.retagged(negation, _LEADING_ADVERB), first), "fa", 1)
    return _over(node, [verb, _over(joined, [denied, rest])])


def _negated_verb(node: Derivation, words: _Words) -> Derivation:
    """`is (not hot)` becomes `(is not) hot`: the templates negate only a verb phrase."""
    if node.rule != "fa" or without_features(node.category) != _VP:
        return node
    verb, complement = node.children
    token, first = words.token(verb), _leaves(complement)[0]
    if not _negates(first, words):
        return node
    is_auxiliary = token.lemma in _AUXILIARIES or token.pos == "MD"
    negation = words.retagged(first, _ADVERB)
    if is_auxiliary and complement is first:  # as in `Ada is not.`
        return Derivation(node.category, (words.retagged(verb, node.category), negation), "ba")
    if not (is_auxiliary or complement.category == _NP) or not (rest := _after_first(complement)):
        return node
    return _over(node, [Derivation(verb.category, (verb, negation), "bxc"), rest])


def _after_first(node: Derivation) -> Derivation | None:
    """None unless its first word is a modifier that covers it, unlike in `not hot but cold`."""
    if not node.children or isinstance(node.children[-1].category, Conjunct):
        return None
    first, *others = node.children
    if first.children:
        rest = _after_first(first)
        return _over(node, [rest, *others]) if rest else None
    return others[0] if node.rule in ("fa", "fc") and _modifies(first.category) else None


def _leading_negation(node: Derivation, words: _Words) -> Derivation:
    """`never` in `never sings` gets the one category that the `emnlp2015` templates negate.

    The step is then not CCG's, but ccg2lambda finds the functor by the rule's name alone.
    """
    first = node.children[0]
    if not _negates(first, words) or without_features(first.category) != _LEADING_ADVERB:
        return node
    return _over(node, [words.retagged(first, _ADVERB), *node.children[1:]])


def _negated_noun(node: Derivation, words: _Words) -> Derivation:
    """`not a goat` is `no goat`, after a word that means nothing. `not every` has no such form."""
    if node.rule != "fa" or node.category != _NP or not _negates(node.children[0], words):
        return node
    negation, phrase = node.children
    if phrase.rule == "lx" and phrase.children[0].category == _N:
        if words.word(phrase.children[0]) in QUANTIFIER_PRONOUNS:
            return node
        words.respell(negation, "no")
        return _over(node, [words.retagged(negation, _DETERMINER), phrase.children[0]])
    changes, pending = [(negation, "such")], [phrase]
    while pending:
        if (part := pending.pop()).rule == "ba" and part.children[0].category == _NP:
            pending.append(part.children[0])
        elif (joiner := _conjunction(part)) and words.word(joiner) == "or":
            changes.append((joiner, "and"))
            pending += part.children[0], part.children[1].children[-1]
        elif part.rule == "fa" and words.word(part.children[0]) in ("a", "an", "the"):
            changes.append((part.children[0], "no"))
        else:
            return node
    for leaf, word in changes:
        words.respell(leaf, word)
    return node


def _known_conjunctions(node: Derivation, words: _Words) -> Derivation:
    """The `emnlp2015` templates know only `and` and `or`. A list's commas mean the same."""
    if not (own := _conjunction(node)):
        return node
    if own.category == CONJ and words.word(own) in ("but", "yet", "&"):
        words.respell(own, "and")
    last = _conjunction(node.children[1].children[-1]) if is_punctuation(own.category) else own
    meaning = "or" if last and words.word(last) == "or" else "and"
    part = node
    while (mark := _conjunction(part)) and (part is node or is_punctuation(mark.category)):
        if is_punctuation(mark.category) and (meaning == "or" or part.category != _NP):
            words.respell(mark, meaning)
        part = part.children[0]
    return node


def _compound(node: Derivation, words: _Words) -> Derivation:
    """`friend Bo` in `my friend Bo` is one noun: the `emnlp2015` templates have no apposition."""
    if not _is_apposition(node) or (second := node.children[1].children[0]).rule != "lx":
        return node
    nouns = _leaves(second)
    if any(atom != _N for noun in nouns for atom in atoms(noun.category)):
        return node

    def extended(part: Derivation, nouns: list[Derivation]) -> Derivation | None:
        if part.category == _N and part.rule != "coord":
            for noun in nouns:
                part = Derivation(_N, (part, words.retagged(noun, _AFTER_NOUN)), "ba")
            return part
        if part.category == _NP and words.token(part).pos == "DT":  # as in `each other`
            determiner, noun = words.retagged(part, _DETERMINER), words.retagged(nouns[0], _N)
            whole = extended(noun, nouns[1:])
            return whole and Derivation(_NP, (determiner, whole), "fa", 1)
        if part.rule not in ("fa", "lx", "coord", "conj", "mconj"):
            return None
        last = extended(part.children[-1], nouns)
        return last and _over(part, [*part.children[:-1], last])

    return extended(node.children[0], nouns) or node


def _noun_phrase(node: Derivation, words: _Words) -> Derivation:
    """`everyone` is an NP, and `Ada and Bo` is two of them, not one thing that is both."""
    if node.category != _NP or [child.category for child in node.children] != [_N]:
        return node
    [noun] = node.children
    if noun.rule != "coord":
        first = _leaves(noun)[0]
        token = words.token(first)
        if words.word(first) in _NEGATIVE_PRONOUNS and (first.category, token.pos) == (_N, "NN"):
            words.respell(first, token.word, "one")
            return replace(node, rule=NEGATIVE)
        if words.word(noun) in QUANTIFIER_PRONOUNS:
            return words.retagged(noun, _NP)
        return _rewritten(node, _plain_pronoun, words)

    def raised(part: Derivation) -> Derivation:
        if isinstance(part.category, Conjunct) and len(part.children) == 2:
            children = (raised(child) for child in part.children)
            return Derivation(Conjunct(_NP), tuple(children), part.rule, part.head)
        is_noun = without_features(part.category) == _N
        return _noun_phrase(_over(node, [part]), words) if is_noun else part

    return Derivation(_NP, tuple(map(raised, noun.children)), noun.rule, noun.head)


def _plain_pronoun(node: Derivation, words: _Words) -> Derivation:
    """Inside a bare noun, `NEGATIVE` would negate that noun too."""
    if node.rule != NEGATIVE:
        return node
    [noun] = node.children
    return replace(node, rule="lx") if noun.children else words.retagged(noun, _NP)


def _closing_comma(node: Derivation, words: _Words) -> Derivation:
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


def _apposition(node: Derivation, words: _Words) -> Derivation:
    """In `Bo the cook`, no template turns an NP into a modifier, but one joins two by `appo`."""
    if not _is_apposition(node):
        return node
    return Derivation(_NP, (node.children[0], node.children[1].children[0]), "appo", node.head)


def _is_apposition(node: Derivation) -> bool:
    if node.rule != "ba" or node.category != _NP:
        return False
    return node.children[1].rule == "lx" and node.children[1].children[0].category == _NP


_REWRITES = (
    *(_listed_participle, _correlative, _contrast, _negated_verb, _leading_negation),
    *(_negated_noun, _compound, _noun_phrase, _known_conjunctions, _closing_comma, _apposition),
)
