"""Makes each auxiliary and copula a verb, whose complement holds the UD head.

Then `not`, an inverted subject and a fronted predicate are that verb's own dependents, as they are
in CCGbank.
"""

from collections.abc import Callable
from itertools import takewhile

from ccgjax.corpus.ud import roles
from ccgjax.corpus.ud.languages import Language
from ccgjax.corpus.ud.punctuation import is_mark
from ccgjax.corpus.ud.roles import AUXILIARIES, PERIPHERAL, VERBS, is_argument, is_subject
from ccgjax.corpus.ud.tree import Word, hand_over

_CLAUSE_LEVEL = (*PERIPHERAL, *AUXILIARIES, "mark", "cc", "wh", "topic", "expl")
_BEFORE_QUESTIONS = (*PERIPHERAL, "punct", "cc", "advcl", "obl")


def promote_all(head: Word, language: Language) -> None:
    pending = [head]
    while pending:
        word = pending.pop()
        function_word = _next_to_promote(word)
        if function_word and (inner := promote(word, function_word, language)):
            pending += [word, inner]
        elif word.heads_clause and language.has_fixed_order:
            _mark_inversion(word)


def _next_to_promote(head: Word) -> Word | None:
    if not head.heads_clause:
        return None
    before = head.left[::-1]
    for word in before:
        has_infinitive = word.feature == "for" and roles.infinitive_marker(head) not in (None, word)
        if has_infinitive and any(is_subject(w, head) for w in before[before.index(word) :]):
            return word
    found = (w for relation in ("cop", "aux") for w in before if w.relation == relation)
    return next(found, None)


def promote_after_predicate(head: Word, language: Language) -> None:
    """`How old is she`, `what it is` and `attached is a map`, but no verb-final clause."""
    subjects = [word for word in head.dependents if is_subject(word, head)]
    if not subjects or subjects[0] in head.left or any(w.relation == "cop" for w in head.left):
        return
    verbs = [word for word in head.right if word.relation == "cop"]
    if language.has_fixed_order:
        verbs += [word for word in head.right if word.relation == "aux"][-1:]
    if verbs:
        promote(head, verbs[0], language)


def promote(head: Word, verb: Word, language: Language) -> Word | None:
    """`head` becomes the verb's node. Returns its complement, or None if word order forbids."""
    if verb.dependents or verb.parts or verb.taken:
        return None
    is_copula = verb.relation == "cop"
    has_outer = is_copula and any(word.subtype == "outer" for word in head.dependents)
    is_nominal = is_copula and (roles.is_noun(head) or head.category is not None)
    if has_outer and sum(word.relation in AUXILIARIES for word in head.dependents) > 1:
        is_nominal = False

    def is_own_subject(word: Word) -> bool:
        return is_subject(word, head) and (not has_outer or word.subtype == "outer")

    def is_outside(word: Word) -> bool:
        if word is verb or is_own_subject(word) or word.relation in _CLAUSE_LEVEL:
            return True
        if word.relation == "conj":
            return _is_outer_conjunct(word, head, verb, has_outer)
        if not is_copula or has_outer:
            return False
        return word.subtype == "extraposed" or _modifies_copula(word, head, is_nominal, language)

    if verb in head.left:
        between = head.left[: head.left.index(verb)]
        left = len(between) - _hosted(between, head, verb, is_own_subject, language)
        right = _inner_size(head.right, is_outside)
        if not is_nominal:
            needed = (is_argument(w, head) and not is_outside(w) for w in head.right)
            right = max([right, *(place for place, need in enumerate(needed, 1) if need)])
        outer = head.left[len(between) + 1 :]
        if any(is_argument(word, head) and not is_subject(word, head) for word in outer):
            return None
    else:
        left = _inner_size(head.left, lambda w: is_outside(w) or _precedes_wh(w, head))
        right = _inner_size(head.right, is_outside)
    inside = head.left[:left] + head.right[:right]
    if any(map(is_own_subject, inside)):
        return None

    if verb.relation == "aux":
        _set_governed_feature(head, verb, inside, language)
    outside = [word for word in head.left[left:] + head.right[right:] if word is not verb]
    inner_left, inner_right = head.left[:left], head.right[:right]
    category, head.category = head.category, None
    inner = hand_over(head, verb, category)
    inner.left, inner.right = inner_left, inner_right
    inner.heads_clause = not is_nominal or (has_outer and roles.has_subject(inner))
    head.upos = "AUX"
    outside = sorted([*outside, inner], key=lambda word: word.position)
    head.left = [word for word in reversed(outside) if word.position < head.position]
    head.right = [word for word in outside if word.position > head.position]
    return inner


def _inner_size(side: list[Word], is_outside: Callable[[Word], bool]) -> int:
    size = next((place for place, word in enumerate(side) if is_outside(word)), len(side))
    while size and is_mark(side[size - 1]):
        size -= 1
    return size


def _precedes_wh(word: Word, head: Word) -> bool:
    """The `so` of `so what is it`."""
    return word.relation == "advmod" and roles.holds_wh(head) and not roles.is_wh(word)


def _hosted(
    between: list[Word],
    head: Word,
    verb: Word,
    is_own_subject: Callable[[Word], bool],
    language: Language,
) -> int:
    """How many of the words after the verb are its own: adverbs, and then an inverted subject."""

    def is_adverb(word: Word) -> bool:
        if verb.relation == "cop" and word.relation in (*PERIPHERAL, "advcl"):
            return True
        if verb.relation == "cop" and word.relation == "obl":
            return word.has("case")
        if word.relation != "advmod":
            return False
        if verb.relation == "cop" and head.upos in ("ADJ", "ADV") and not roles.is_noun(head):
            is_negation = word.features.get("Polarity") == "Neg" or word.upos == "PART"
            return is_negation or not language.clause_adverbs.isdisjoint(
                (word.lemma, word.form.lower())
            )
        return True

    following = between[::-1]
    for place, word in enumerate(following):
        if is_own_subject(word):
            is_plain = not any(is_argument(other, head) for other in following[:place])
            return place + 1 if is_plain else 0
    return len(list(takewhile(is_adverb, following)))


def _modifies_copula(word: Word, head: Word, is_nominal: bool, language: Language) -> bool:
    if is_argument(word, head):
        return is_nominal
    if word.relation == "case":  # Stranded: `what city is it in`.
        return word.position > head.position and language.has_fixed_order and word.upos == "ADP"
    if word.relation == "advmod":
        return word.position > head.position
    if word.relation not in ("obl", "advcl"):
        return False
    markers = {other.lemma for other in word.left if other.relation in roles.MARKERS}
    return is_nominal or language.comparing_markers.isdisjoint(markers)


def _is_outer_conjunct(word: Word, head: Word, verb: Word, has_outer: bool) -> bool:
    """Whether the conjunct has a verb of its own in the place of `verb`."""
    if word.subtype in ("apart", "gapped"):
        return True
    if not word.heads_clause:
        return False
    if roles.has_subject(word) or word.has("wh"):
        return not (has_outer and word.has("mark"))
    if has_outer or verb.relation == "mark":
        return _top_feature(word) == "dcl"
    if word.has("mark"):
        return True
    if verb.relation == "cop" and roles.is_noun(head):
        return True  # A noun phrase has no subject to share.
    if word.upos not in VERBS and not word.has(*AUXILIARIES):
        return False
    own = _top_feature(word)
    if verb.relation == "cop":
        return word.has("cop") or own == "dcl" or own == roles.verb_feature(verb, head, True)
    if word.has(*AUXILIARIES):
        return own == "dcl" or own == roles.verb_feature(verb, head, False)
    return word.features.get("VerbForm") == "Fin"


def _top_verb(head: Word, dependents: list[Word]) -> Word:
    return next((word for word in reversed(dependents) if word.relation in AUXILIARIES), head)


def _top_feature(head: Word) -> str:
    return roles.verb_feature(_top_verb(head, head.left), head, False)


def _set_governed_feature(head: Word, verb: Word, inside: list[Word], language: Language) -> None:
    """A participle's feature depends on its auxiliary, and so does that of its conjuncts."""
    top = _top_verb(head, [word for word in inside if word.position < head.position])
    top.feature = roles.verb_feature(top, head, True)
    allowed = language.auxiliaries.get(verb.lemma)
    if allowed and top.upos in VERBS and top.feature not in allowed:
        top.feature = allowed[0]
    for word in inside:
        if word.relation == "conj" and word.heads_clause:
            other = _top_verb(word, word.left)
            own = roles.verb_feature(other, word, True)
            is_alike = {own, top.feature} <= {"pt", "pss"} and top.upos == other.upos
            other.feature = top.feature if is_alike else own


def _mark_inversion(head: Word) -> None:
    """S[q] needs no question mark, and a question mark does not make `asked Bo` one."""
    subjects = [word for word in head.dependents if is_subject(word, head)]
    if head.feature or head.has(*AUXILIARIES) or not subjects or subjects[0] in head.left:
        return
    if head.upos not in VERBS or roles.verb_feature(head, head, False) != "dcl":
        return
    if any(is_argument(word, head) for word in head.left):
        head.feature = "dcl"
    elif head.relation == "advcl" and head.upos == "AUX" and not head.has("wh", "mark"):
        head.feature = "inv"
    elif head.in_question or head.has("wh"):
        head.feature = "q"
    elif head.upos == "AUX" or subjects[0].category is not None:
        is_first = all(word.relation in _BEFORE_QUESTIONS for word in head.left)
        head.feature = "q" if is_first else "dcl"
