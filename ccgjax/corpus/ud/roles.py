"""What a word does in its phrase, from its relation, UPOS and features."""

from ccgjax.corpus.ud.punctuation import is_question_mark
from ccgjax.corpus.ud.tree import Word

SUBJECTS = ("nsubj", "csubj")
COMPLEMENTS = ("obj", "iobj", "ccomp", "xcomp")
AUXILIARIES = ("aux", "cop")
MARKERS = ("case", "mark")
VERBS = ("VERB", "AUX")
PERIPHERAL = ("parataxis", "discourse", "vocative", "list", "dislocated")

_NOUNS = ("NOUN", "PROPN", "PRON", "NUM", "SYM", "DET", "X")
_CLAUSE_RELATIONS = ("root", "ccomp", "xcomp", "csubj", "advcl", "acl", "parataxis")
_WORD_RELATIONS = (*AUXILIARIES, *MARKERS, "amod", "compound", "flat", "fixed", "goeswith", "cc")
_BEFORE_WH_PHRASES = ("punct", "cc", "discourse", "vocative", "advcl")
_WH_SPECIFIERS = ("det", "nmod", "amod", "nummod")
_FRONTED_RELATIONS = ("nsubj", "obj", "iobj", "obl", "advmod", "nmod", "xcomp", "dep")


def mark_clauses(words: list[Word]) -> None:
    """Sets `heads_clause` and `in_question`. `words` has each head before its dependents."""
    in_question = any(is_question_mark(word) for word in words)
    words[0].relation = "root"
    words[0].heads_clause = _heads_clause(words[0], words[0])
    for head in words:
        head.in_question = in_question
        for word in head.dependents:
            word.heads_clause = _heads_clause(word, head)


def _heads_clause(word: Word, head: Word) -> bool:
    if (word.left or word.right) and word.has(*SUBJECTS, *AUXILIARIES):
        return True
    if word.upos not in (*VERBS, "ADJ", "ADV") or is_noun(word):
        return False
    if word.relation in _CLAUSE_RELATIONS or word.has(*COMPLEMENTS):
        return True
    if word.relation == "conj":
        return head.heads_clause or (word.upos in VERBS and head.relation != "amod")
    if word.relation == "amod":
        phrasal = any(dependent.relation in ("obl", "advcl") for dependent in word.right)
        return word.has(*MARKERS) or (phrasal and word.position > head.position)
    return word.upos in VERBS and word.relation not in _WORD_RELATIONS


def is_noun(word: Word) -> bool:
    """A noun, or a word that a determiner or an adposition makes one."""
    if word.upos in _NOUNS or word.has("det"):
        return True
    return word.upos not in VERBS and any(other.relation == "case" for other in word.left)


def is_subject(word: Word, head: Word) -> bool:
    """An expletive counts, unless it is a clitic or stands beside the real subject."""
    if word.relation != "expl":
        return word.relation in SUBJECTS
    is_first = word in head.left and not any(other.relation in SUBJECTS for other in head.left)
    return is_first and not _is_clitic(word)


def _is_clitic(word: Word) -> bool:
    return bool(word.subtype) or "Clitic" in word.features or "Reflex" in word.features


def is_argument(word: Word, head: Word) -> bool:
    if word.relation == "obl":
        return word.subtype in ("arg", "agent")
    if word.relation == "expl" and word.position > head.position:
        return word.upos == "PRON" and not _is_clitic(word)
    if word.relation == "xcomp" and word.position < head.position and word.has("mark"):
        return infinitive_marker(word) is not None  # Otherwise it is an adverbial clause.
    return word.relation in COMPLEMENTS or is_subject(word, head)


def has_subject(head: Word) -> bool:
    return any(is_subject(word, head) for word in head.dependents)


def is_passive(head: Word) -> bool:
    marked = any(word.subtype == "pass" and word.relation != "expl" for word in head.dependents)
    return marked or head.features.get("Voice") == "Pass"


def infinitive_marker(head: Word) -> Word | None:
    """English `to`, Italian `di`: the nearest marker before an infinitive."""
    marker = next((word for word in head.left if word.relation == "mark"), None)
    if marker is None:
        return None
    inside = head.left[: head.left.index(marker)]
    if any(is_subject(word, head) for word in inside):
        return None
    verb = next((word for word in reversed(inside) if word.relation in AUXILIARIES), head)
    form = verb.features.get("VerbForm")
    bare = form is None and verb.upos in VERBS and marker.upos == "PART" and not marker.subtype
    return marker if form == "Inf" or bare else None


def clause_markers(head: Word) -> list[Word]:
    """The subordinators and adpositions that stand outside every argument and auxiliary."""
    markers = []
    infinitival = infinitive_marker(head)
    for side in (head.left, head.right):
        for word in reversed(side):
            if word is infinitival or word.relation in AUXILIARIES or is_argument(word, head):
                break
            if word.relation in MARKERS and word.subtype != "prt":
                markers.append(word)
    return markers


def fronted_wh_phrase(head: Word) -> Word | None:
    """The relative or interrogative phrase that opens a clause."""
    if head.scheme.follows_ccgbank:
        for word in head.left:
            if word.relation == "wh":
                return word
    opening = (word for word in reversed(head.left) if word.relation not in _BEFORE_WH_PHRASES)
    first = next(opening, None)
    if first is None or first.heads_clause or first.relation not in _FRONTED_RELATIONS:
        return None
    if any(word.relation == "cop" for word in head.right) and first.relation == "advmod":
        return None  # In `how tall is she`, the predicate is fronted with it.
    if head.relation == "root" and not head.in_question:
        return None
    if any(is_wh(word) for word in (first, *first.dependents) if not word.heads_clause):
        return first
    # Without features, only its place before the subject gives an object pronoun away.
    unmarked = first.upos == "PRON" and first.relation == "obj" and not first.features
    return first if unmarked and any(word.relation == "nsubj" for word in head.left) else None


def is_wh(word: Word) -> bool:
    return not {"Rel", "Int"}.isdisjoint(word.features.get("PronType", "").split(","))


def holds_wh(phrase: Word) -> bool:
    """As `who`, `which owl`, `how many owls` and `some of which` do."""
    inner = _specifiers(phrase)
    inner += [other for word in inner for other in _specifiers(word)]
    inner += [word for word in phrase.right[:1] if word.relation == "nmod" and not word.right]
    return is_wh(phrase) or any(is_wh(word) and not word.heads_clause for word in inner)


def _specifiers(head: Word) -> list[Word]:
    relations = _WH_SPECIFIERS if head.upos in ("NOUN", "PROPN") else (*_WH_SPECIFIERS, "advmod")
    return [word for word in head.left if word.relation in relations]


def verb_feature(verb: Word, head: Word, governed: bool) -> str:
    """The S feature of `head` or of one of its auxiliaries. `governed`: an auxiliary takes it."""
    if verb.feature:
        return verb.feature
    if verb is head and verb.upos not in VERBS:
        return "adj" if governed or not has_subject(head) else "dcl"
    form = verb.features.get("VerbForm")
    if form == "Fin":
        return "b" if verb.features.get("Mood") == "Imp" else "dcl"
    if form == "Inf":
        return "b"
    if form in ("Ger", "Conv") or (form == "Part" and verb.features.get("Tense") == "Pres"):
        return "ng"
    if verb is head and is_passive(head) and (governed or form):
        return "pss"
    if form not in ("Part", "Sup"):
        return "b" if governed else "dcl"
    if governed:
        return "pt"
    # Slavic past tenses are active participles with no auxiliary.
    return "dcl" if verb.features.get("Voice") == "Act" or has_subject(head) else "pss"
