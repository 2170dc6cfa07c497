"""Phrases that are not clauses: noun phrases, adpositional phrases, modifiers, function words."""

from functools import lru_cache

from ccgjax.corpus.ud.adjuncts import attach_adjunct, is_marked
from ccgjax.corpus.ud.binarisation import Layer, attachment_order
from ccgjax.corpus.ud.punctuation import is_mark
from ccgjax.corpus.ud.roles import MARKERS, is_noun
from ccgjax.corpus.ud.steps import NP, PP, Building, N, apply_marker, change, leaf
from ccgjax.corpus.ud.tree import Word
from ccgjax.grammar.category import BACKWARD, Atom, Category, Functor, atoms

_NAME_PARTS = ("flat", "fixed", "goeswith", "compound")
_NOUN_MODIFIERS = (*_NAME_PARTS, "amod", "nummod", "clf", "det")
_INTERJECTION = Atom("S", "intj")
_NP_MODIFIER = Functor(NP, BACKWARD, NP)


def build_nominal(head: Word, wanted: Category | None) -> Building:
    """A noun grows from N to NP, and then an adposition gives it the `wanted` category.

    With no adposition that falls to its determiner or first modifier, as in CCGbank's `last week`,
    and failing those to the head itself.
    """
    if wanted is not None and not head.left and not head.right and wanted != NP:
        return leaf(wanted)  # The commonest case; the general path gives the same, slowly.
    determiner = _determiner(head)
    steps = attachment_order(
        head, lambda word: _layer(word, head, determiner), lambda word: word is determiner
    )
    markers = [w for layer, w in steps if layer >= Layer.MARKER and w.relation in MARKERS]
    if wanted is None:
        wanted = PP if markers else _INTERJECTION if head.upos == "INTJ" else NP
    # A whole noun phrase that modifies another keeps its usual categories, and changes at the top.
    is_apposed = wanted == _NP_MODIFIER and is_noun(head) and not all(is_mark(w) for _, w in steps)
    core = NP if markers or is_apposed else wanted
    if core != NP:
        determiner = _category_bearer(head, steps, determiner) if _is_phrasal(core) else None

    has_noun_layer = determiner is not None or (core == NP and head.upos not in ("PRON", "DET"))
    phrase = leaf(N if has_noun_layer else core)
    for layer, word in steps:
        if has_noun_layer and determiner is None and layer >= Layer.SPECIFIER:
            phrase, has_noun_layer = change(phrase, NP), False
        if word is determiner:
            phrase, has_noun_layer = (yield from apply_marker(phrase, word, head, core)), False
        elif word in markers:
            result = wanted if word is markers[-1] else PP
            phrase = yield from apply_marker(phrase, word, head, result)
        else:
            phrase = yield from attach_adjunct(phrase, word, head, phrase.category != NP)
    if has_noun_layer:
        phrase = change(phrase, NP)
    return phrase if phrase.category == wanted else change(phrase, wanted)


def _determiner(head: Word) -> Word | None:
    """The outermost determiner or possessor inside any adposition."""
    for side in (head.left, head.right):
        found = None
        for word in side:
            if word.relation in MARKERS or word.relation == "conj":
                break
            possessor = word.subtype == "poss" and side is head.left
            if possessor or (word.relation == "det" and word.subtype != "predet"):
                found = word
        if found:
            return found
    return None


def _layer(word: Word, head: Word, determiner: Word | None) -> Layer:
    if word is determiner:
        return Layer.SPECIFIER
    if word.relation in MARKERS:
        return Layer.MARKER
    if word.position < head.position:
        if word.relation in (*_NOUN_MODIFIERS, "nmod", "acl") and word.subtype != "predet":
            return Layer.PREMODIFIER
        return Layer.SPECIFIER if word.relation != "cc" else Layer.CONJUNCT
    if word.relation == "conj":
        return Layer.MARKED_CONJUNCT if is_marked(word) and is_marked(head) else Layer.CONJUNCT
    if word.relation in _NAME_PARTS:
        return Layer.WORD
    if word.relation in _NOUN_MODIFIERS and not word.heads_clause:
        return Layer.POSTMODIFIER
    return Layer.ADJUNCT


@lru_cache(maxsize=1 << 12)
def _is_phrasal(category: Category) -> bool:
    """Inside a noun phrase, modifiers nest instead: (N/N)/(N/N)."""
    return N not in atoms(category)


def _category_bearer(
    head: Word, steps: list[tuple[Layer, Word]], determiner: Word | None
) -> Word | None:
    if determiner is not None or not is_noun(head):
        return determiner
    inner = [word for layer, word in steps if layer == Layer.PREMODIFIER and not is_mark(word)]
    return inner[-1] if inner and not inner[-1].heads_clause else None
