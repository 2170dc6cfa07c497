"""Sorts a clause's dependents by what they do, before any category is chosen."""

from dataclasses import dataclass, replace

from ccgjax.corpus.ud import roles
from ccgjax.corpus.ud.adjuncts import is_marked
from ccgjax.corpus.ud.binarisation import Layer, attachment_order
from ccgjax.corpus.ud.extraction import gap_carrier, has_gap, has_plain_left_side
from ccgjax.corpus.ud.punctuation import is_mark
from ccgjax.corpus.ud.roles import AUXILIARIES, SUBJECTS, VERBS, is_argument, is_subject
from ccgjax.corpus.ud.tree import Word
from ccgjax.grammar.category import BACKWARD, FORWARD

_OUTSIDE_NOUN_PHRASES = (
    *(*SUBJECTS, *AUXILIARIES, *roles.COMPLEMENTS, *roles.PERIPHERAL),
    *("expl", "mark", "advcl", "obl", "cc"),
)


@dataclass(frozen=True)
class ClausePlan:
    """Every list is in the order of attachment."""

    # Without the dependents that belong to `predicate`, and without a fronted wh-phrase.
    head: Word
    steps: list[Word]
    arguments: list[Word]
    auxiliaries: list[Word]
    markers: list[Word]
    # A noun phrase or inner clause that serves as the predicate, and the copula that takes it.
    predicate: Word | None
    copula: Word | None
    wh_phrase: Word | None
    # The slash of a missing object, if any, and the argument that the object is missing from.
    gap: str
    carrier: Word | None


def plan_clause(word: Word, gapped: bool) -> ClausePlan:
    predicate, whole = _split_predicate(word)
    wh_phrase = roles.fronted_wh_phrase(whole)
    head = replace(whole, left=[other for other in whole.left if other is not wh_phrase])
    gap, carrier = _gap(head, wh_phrase, gapped) if predicate is None else ("", None)
    markers = roles.clause_markers(head) + ([wh_phrase] if wh_phrase else [])
    infinitival = roles.infinitive_marker(head)

    def takes(other: Word) -> bool:
        return other is carrier or (other is not wh_phrase and is_argument(other, head))

    def layer(other: Word) -> Layer:
        if other in markers:
            return Layer.MARKER
        if other.relation == "cop" and predicate is not None:
            return Layer.WORD
        return Layer.COMPLEMENT if other is carrier else _layer(other, whole)

    def is_anchor(other: Word) -> bool:
        return takes(other) or other is infinitival or other.relation in AUXILIARIES

    steps = [other for _, other in attachment_order(whole, layer, is_anchor)]
    verbs = [other for other in steps if other is infinitival or _is_auxiliary(other, head)]
    first = next((other for other in steps if other in verbs or takes(other)), None)
    copula = first if predicate and first and first.relation in AUXILIARIES else None
    return ClausePlan(
        head=head,
        steps=steps,
        arguments=[other for other in steps if takes(other)],
        auxiliaries=[other for other in verbs if other is not copula],
        markers=[other for other in steps if other in markers],
        predicate=predicate,
        copula=copula,
        wh_phrase=wh_phrase,
        gap=gap,
        carrier=carrier,
    )


def _is_auxiliary(word: Word, head: Word) -> bool:
    """An uninflected particle after the verb, such as a Chinese aspect marker, is a modifier."""
    if word.relation == "aux":
        return word.position < head.position or "VerbForm" in word.features
    return word.relation == "cop"


def _layer(word: Word, head: Word) -> Layer:
    if word.position < head.position:
        if is_subject(word, head):
            return Layer.SPECIFIER
        return Layer.CONJUNCT if word.relation == "cc" else Layer.PREMODIFIER
    if _is_auxiliary(word, head):
        return Layer.POSTMODIFIER
    if word.relation in roles.PERIPHERAL:
        return Layer.ADJUNCT
    if word.relation != "conj":
        follows_predicate = any(other.is_head and other.relation != "wh" for other in head.left)
        return (
            Layer.ADJUNCT if follows_predicate and not is_argument(word, head) else Layer.COMPLEMENT
        )
    if word.subtype == "apart":
        return Layer.MARKED_CONJUNCT
    if word.heads_clause and is_marked(word) and is_marked(head):
        return Layer.MARKED_CONJUNCT
    if roles.has_subject(word) or word.has("wh") or word.subtype == "gapped":
        return Layer.CONJUNCT
    is_finite = word.features.get("VerbForm") == "Fin" or word.has(*AUXILIARIES, "mark")
    is_uninflected = word.upos in VERBS and "VerbForm" not in word.features
    return Layer.PREDICATE_CONJUNCT if is_finite or is_uninflected else Layer.COMPLEMENT


def _gap(head: Word, wh_phrase: Word | None, gapped: bool) -> tuple[str, Word | None]:
    is_plain = has_plain_left_side(head)
    if wh_phrase is None:
        has_left_subject = any(is_subject(word, head) for word in head.left)
        is_relative = head.relation == "acl" and head.subtype == "relcl" and has_left_subject
        gapped = gapped or (is_relative and is_plain and has_gap(head))
    elif wh_phrase.relation in ("obj", "iobj"):
        if not is_plain or not wh_phrase.lifted:
            return (FORWARD if is_plain else BACKWARD), None
        gapped = True
    elif wh_phrase.relation in ("obl", "nmod") and not wh_phrase.has("case"):
        gapped = is_plain and gap_carrier(head) is not None
    return (FORWARD, gap_carrier(head)) if gapped else ("", None)


def _split_predicate(word: Word) -> tuple[Word | None, Word]:
    """The phrase after a copula, and the clause around it. A verb or adjective needs no split."""
    has_outer_subject = word.has("cop") and any(
        other.subtype == "outer" for other in word.dependents
    )
    if not has_outer_subject and (word.upos in VERBS or not roles.is_noun(word)):
        return None, word

    def is_outside(other: Word) -> bool:
        if other.relation == "conj":
            return other.heads_clause and (not has_outer_subject or roles.has_subject(other))
        if has_outer_subject:
            return other.subtype == "outer" or other is copula or other.relation in roles.PERIPHERAL
        is_late_adverb = other.relation == "advmod" and other.position > word.position
        return is_late_adverb or other.relation in _OUTSIDE_NOUN_PHRASES

    copulas = [other for other in word.dependents if other.relation == "cop"]
    copula = min(copulas, key=lambda other: other.position, default=None)
    sizes = []
    for side in (word.left, word.right):
        size = next((place for place, other in enumerate(side) if is_outside(other)), len(side))
        while size and is_mark(side[size - 1]):
            size -= 1
        sizes.append(size)
    left, right = sizes
    predicate = replace(word, left=word.left[:left], right=word.right[:right], relation="ccomp")
    predicate.heads_clause = has_outer_subject and (
        not roles.is_noun(word) or predicate.has(*SUBJECTS, *AUXILIARIES)
    )
    return predicate, replace(word, left=word.left[left:], right=word.right[right:])
