"""Phrases that are not clauses: noun phrases, adpositional phrases, modifiers, function words."""

from functools import lru_cache

from ccgjax.corpus.ud.adjuncts import attach_adjunct, is_marked
from ccgjax.corpus.ud.binarisation import Layer, attachment_order
from ccgjax.corpus.ud.punctuation import is_mark
from ccgjax.corpus.ud.roles import MARKERS, is_noun
from ccgjax.corpus.ud.steps import NP, PP, Building, N, apply_marker, change, leaf, lexical
from ccgjax.corpus.ud.traces import without_traces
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
    scheme = head.scheme
    is_alone = not (head.left or head.right or head.parts or head.taken or head.is_trace)
    if wanted is not None and is_alone and wanted != NP:
        return leaf(wanted)  # The commonest case; the general path gives the same, slowly.
    determiner = _determiner(head)
    steps = _steps(head, determiner)
    markers = [w for layer, w in steps if layer >= Layer.MARKER and w.relation in MARKERS]
    if wanted is None:
        wanted = PP if markers else head.category or (_INTERJECTION if head.upos == "INTJ" else NP)
    # A whole noun phrase that modifies another keeps its usual categories, and changes at the top.
    is_apposed = wanted == _NP_MODIFIER and is_noun(head) and not all(is_mark(w) for _, w in steps)
    core = (head.category or NP) if markers else NP if is_apposed else wanted
    if core != NP:
        determiner = _category_bearer(head, steps, determiner) if _is_phrasal(core) else None
        if determiner is not None and scheme.follows_ccgbank:
            steps = _steps(head, determiner, modifies_noun=True)

    is_pronoun = head.upos in ("PRON", "DET") or head.category is not None
    has_noun_layer = determiner is not None or (core == NP and not is_pronoun)
    phrase = yield from lexical(head, N if has_noun_layer else core)
    for layer, word in steps:
        if has_noun_layer and determiner is None and layer >= Layer.SPECIFIER:
            phrase, has_noun_layer = change(phrase, NP, scheme), False
        if word is determiner:
            result = scheme.determined if core == NP else core
            phrase, has_noun_layer = (yield from apply_marker(phrase, word, head, result)), False
        elif word in markers:
            result = wanted if word is markers[-1] else PP
            phrase = yield from apply_marker(phrase, word, head, result)
        else:
            phrase = yield from attach_adjunct(phrase, word, head, phrase.category != NP)
    if has_noun_layer:
        phrase = change(phrase, NP, scheme)
    if head.binds:
        return without_traces(phrase, head.binds, scheme)
    return phrase if phrase.category == wanted else change(phrase, wanted, scheme)


def _steps(
    head: Word, determiner: Word | None, modifies_noun: bool = False
) -> list[tuple[Layer, Word]]:
    """`modifies_noun`: the phrase never becomes an NP, so what follows the noun modifies N."""

    def layer(word: Word) -> Layer:
        if modifies_noun and word.relation in ("nmod", "acl") and word.position > head.position:
            return Layer.POSTMODIFIER
        return _layer(word, head, determiner)

    return attachment_order(head, layer, lambda word: word is determiner)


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
        if word.subtype == "bare":
            return Layer.POSTMODIFIER
        return Layer.MARKED_CONJUNCT if is_marked(word) and is_marked(head) else Layer.CONJUNCT
    if word.relation in _NAME_PARTS:
        return Layer.WORD
    if word.relation in _NOUN_MODIFIERS and not word.heads_clause:
        return Layer.POSTMODIFIER
    return Layer.ADJUNCT


@lru_cache(maxsize=1 << 12)
def _is_phrasal(category: Category) -> bool:
    """Inside a noun phrase, modifiers nest instead: (N/N)/(N/N)."""
    return all(atom.text not in ("N", "N[num]") for atom in atoms(category))


def _category_bearer(
    head: Word, steps: list[tuple[Layer, Word]], determiner: Word | None
) -> Word | None:
    if determiner is not None or not is_noun(head):
        return determiner
    inner = [word for layer, word in steps if layer == Layer.PREMODIFIER and not is_mark(word)]
    return inner[-1] if inner and not inner[-1].heads_clause else None
