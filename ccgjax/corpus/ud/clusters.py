"""Conjuncts with no verb, which UD marks with `orphan`: argument clusters, and gapping."""

from dataclasses import replace

from ccgjax.corpus.ud.punctuation import is_mark, punctuation_atom
from ccgjax.corpus.ud.roles import VERBS, is_argument, is_noun, is_subject
from ccgjax.corpus.ud.steps import (
    NP,
    VP,
    Building,
    Request,
    S,
    absorb,
    change,
    join,
    leaf,
    raised,
)
from ccgjax.corpus.ud.tree import ConversionError, Word
from ccgjax.grammar.category import BACKWARD, CONJ, FORWARD, Category, Conjunct, Functor
from ccgjax.grammar.combinators import is_coordinator
from ccgjax.grammar.derivation import Derivation

_ADVERB = Functor(VP, BACKWARD, VP)
_PARALLEL = ("obj", "iobj", "obl", "advmod", "xcomp")


def mark_remnants(head: Word) -> None:
    """Puts a stand-in for each such conjunct, with the remnants as its `parts`."""
    group = None
    for conjunct in list(head.right) if head.heads_clause else ():
        remnants = _remnants(conjunct)
        if not remnants:
            group = None
            continue
        place = head.right.index(conjunct)
        parallel = head.right[: head.right.index(group) if group else place][-len(remnants) :]
        is_named_subject = any(name.startswith("nsubj") for _, name in remnants[0].enhanced)
        if head.upos in VERBS and not is_named_subject and _match(parallel, remnants, head):
            stand_in = _stand_in(conjunct, remnants)
            if group:
                del head.right[place]
                group.right.append(stand_in)
            else:
                group = replace(stand_in, relation="clusters", left=[], right=[stand_in], parts=[])
                head.right[place] = group
        elif len(remnants) == 2 and _kind(remnants[0]) == "noun" and _has_left_subject(head):
            head.right[place] = stand_in = _stand_in(conjunct, remnants)
            stand_in.subtype = "gapped"
            second = remnants[1]
            second.heads_clause = _kind(second) == "adjective"
            takes_pp = head.has("cop") or any(word.subtype == "arg" for word in head.right)
            is_adjunct = second.upos == "ADV" or (second.has("case") and not takes_pp)
            second.relation = "advmod" if is_adjunct else "xcomp"


def _has_left_subject(head: Word) -> bool:
    return any(word.relation == "nsubj" for word in head.left)


def _remnants(word: Word) -> list[Word]:
    """In order. They must stand side by side, after the conjunction."""
    if word.relation != "conj" or word.upos in VERBS or not word.has("orphan") or word.has("cop"):
        return []
    opening = _opening(word)
    sides = [word.left[: len(word.left) - len(opening)], word.right]
    left, right = ([other for other in side if other.relation == "orphan"] for side in sides)
    for side, orphans in zip(sides, (left, right), strict=True):
        if side[len(side) - len(orphans) :] != orphans:
            return []
    return [*reversed(left), word, *right] if opening else []


def _opening(word: Word) -> list[Word]:
    """The conjunction and marks that open a conjunct, from the inside out."""
    size = len(word.left)
    while size and (is_mark(word.left[size - 1]) or word.left[size - 1].relation == "cc"):
        size -= 1
    return word.left[size:]


def _kind(word: Word) -> str:
    if word.has("case") or word.upos == "ADV":
        return "adverbial"
    return "noun" if is_noun(word) else "adjective"


def _match(parallel: list[Word], remnants: list[Word], head: Word) -> bool:
    if len(parallel) != len(remnants) or any(is_subject(word, head) for word in parallel):
        return False
    arguments = [is_argument(word, head) for word in parallel]
    return arguments == sorted(arguments, reverse=True) and all(
        first.relation in _PARALLEL
        and (
            _kind(first) == _kind(second)
            or ("adverbial" in (_kind(first), _kind(second)) and not is_taken)
        )
        for first, second, is_taken in zip(parallel, remnants, arguments, strict=True)
    )


def _stand_in(conjunct: Word, remnants: list[Word]) -> Word:
    opening = _opening(conjunct)
    stand_in = replace(conjunct, left=opening, right=[], parts=remnants, taken=[])
    stand_in.heads_clause = conjunct.heads_clause = False
    conjunct.left = [w for w in conjunct.left if w not in opening and w not in remnants]
    conjunct.right = [word for word in conjunct.right if word not in remnants]
    return stand_in


def coordinate_clusters(phrase: Derivation, group: Word) -> Building:
    """Takes the last phrases back from the verb, and conjoins them with each cluster in turn."""
    steps: list[Derivation] = []
    verb = phrase
    for _ in group.right[0].parts:
        if verb.rule not in ("fa", "ba") or verb.head:
            raise ConversionError("a cluster has no parallel in the first conjunct")
        steps.insert(0, verb)
        verb = verb.children[0]

    def composed(pieces: list[Derivation], head: int) -> Derivation:
        for place, step in enumerate(steps):
            if step.rule == "fa":
                parent = raised(pieces[place].category, step.category, BACKWARD)
                pieces[place] = change(pieces[place], parent, group.scheme)
        cluster = pieces[0]
        for place, piece in enumerate(pieces[1:], 1):
            parent = Functor(_parts(piece.category)[0], BACKWARD, _parts(cluster.category)[1])
            cluster = replace(join(cluster, piece, False, parent), head=int(place <= head))
        return cluster

    first = [step.children[1] for step in steps]
    whole = composed(list(first), 0)
    for conjunct in group.right:
        pieces = []
        for word, parallel in zip(conjunct.parts, first, strict=False):
            pieces.append((yield Request(word, parallel.category)))
        head = [word.position for word in conjunct.parts].index(conjunct.position)
        whole = yield from _conjoin(whole, composed(pieces, head), conjunct)
    return join(verb, whole, False, phrase.category)


def coordinate_gapped(clause: Derivation, conjunct: Word) -> Building:
    """Steedman's analysis: the remnants compose into a clause that lacks its verb."""
    first, second = conjunct.parts
    subject = change((yield Request(first, NP)), raised(NP, S, FORWARD), conjunct.scheme)
    if second.relation == "advmod":
        rest = yield Request(second, _ADVERB)
    else:
        rest = yield Request(second)
        rest = change(rest, raised(rest.category, VP, BACKWARD), conjunct.scheme)
    remnants = join(subject, rest, False, Functor(S, BACKWARD, _parts(rest.category)[1]))
    remnants = replace(remnants, head=int(second.position == conjunct.position))
    return (yield from _conjoin(clause, remnants, conjunct))


def _conjoin(first: Derivation, second: Derivation, conjunct: Word) -> Building:
    coordinator = next((w for w in conjunct.left if not is_mark(w)), conjunct.left[-1])
    for word in conjunct.left:
        if word is not coordinator:
            second = absorb(second, word, conjunct)
            continue
        atom = punctuation_atom(word, conjunct) if is_mark(word) else CONJ
        conjunction = (
            leaf(atom) if atom != CONJ and is_coordinator(atom) else (yield Request(word, CONJ))
        )
        second = join(second, conjunction, True, Conjunct(first.category))
    return join(first, second, False, first.category)


def _parts(category: Category) -> tuple[Category, Category]:
    assert isinstance(category, Functor)
    return category.result, category.argument
