"""Puts a trace where a phrase is missing: in questions, relatives, topics and shared objects."""

import re
from typing import NamedTuple

from ccgjax.corpus.ud import roles
from ccgjax.corpus.ud.extraction import has_plain_left_side
from ccgjax.corpus.ud.languages import Language
from ccgjax.corpus.ud.promotion import promote
from ccgjax.corpus.ud.punctuation import is_mark
from ccgjax.corpus.ud.roles import AUXILIARIES, SUBJECTS, VERBS, has_subject, is_argument, is_wh
from ccgjax.corpus.ud.steps import ADJECTIVAL, NP, PP
from ccgjax.corpus.ud.tree import Word, hand_over
from ccgjax.grammar.category import Category

_QUANTIFIER = Category.parse("NP/N")
_OBJECT_QUESTION = Category.parse("S[wq]/(S[q]/NP)")
_PREPOSITION = Category.parse(r"(NP\NP)/NP")
_OBLIQUES = ("obl", "nmod")
_FRONTED = ("nsubj", "obj", "iobj", "advmod", "xcomp", "ccomp", "csubj", "dep", *_OBLIQUES)
_ADVERBIAL_RELATIVE = re.compile(r"Cxn=rc-\w+-(?:obl|advmod)(?![^|]*pstrand)")


class Gap(NamedTuple):
    """The missing phrase would be a dependent of `site`."""

    site: Word
    relation: str
    category: Category = NP


def take_free_relative(head: Word, words: dict[int, Word], language: Language) -> None:
    """In `what she earns`, the wh-word takes the clause, and is no wh-word to any other."""
    if not is_wh(head) or not head.right or head.parts or head.taken:
        return
    clause = head.right[0]
    if clause.subtype != "relcl" or not clause.heads_clause or clause.has("mark"):
        return
    if _wh_phrase(clause, language) is None:
        head.taken.append(head.right.pop(0))
        head.features = {"PronType": "Ind"}
        clause.subtype = ""
        if head.upos != "ADV":
            _relative_gap(clause, head, words, language)
        elif head.has("cop") or (head.heads_clause and not has_subject(head)):
            head.category, head.heads_clause = NP, head.has("cop")


def mark_gaps(head: Word, words: dict[int, Word], language: Language) -> None:
    """`words` are by their numbers in the treebank."""
    if head.heads_clause:
        if phrase := _wh_phrase(head, language):
            _front(head, phrase, language)
        elif language.has_fixed_order:
            _topicalise(head, language)
        _share_object(head, language)
    for word in head.right:
        if not word.heads_clause or _wh_phrase(word, language):
            continue
        is_infinitive = roles.infinitive_marker(word) is not None
        if word.relation == "acl" and (word.subtype == "relcl" or is_infinitive):
            _relative_gap(word, head, words, language)
        elif head.upos == "ADJ" and is_infinitive and word.subtype != "extraposed":
            _tough_gap(word, head, language)


def _wh_phrase(head: Word, language: Language) -> Word | None:
    for word in reversed(head.left):
        is_predicate = word.is_head and word.relation == "xcomp"
        may_front = word.relation in _FRONTED and (is_predicate or not word.heads_clause)
        if may_front and roles.holds_wh(word):
            return word if _may_ask(head, word, language) else None
        if word.relation in AUXILIARIES or is_argument(word, head):
            break
    return None


def _may_ask(head: Word, phrase: Word, language: Language) -> bool:
    """A relative pronoun that opens a sentence, as in `Which is odd.`, is a plain NP."""
    if head.relation != "root" or head.in_question:
        return True
    return language.has_fixed_order and phrase.features.get("PronType") != "Rel"


def _front(clause: Word, phrase: Word, language: Language) -> None:
    relation = phrase.origin_relation if phrase.lifted else phrase.relation
    is_relative = clause.subtype == "relcl" or phrase.features.get("PronType") == "Rel"
    if relation == "nsubj" and not phrase.lifted and _asks_for_predicate(clause, phrase, language):
        relation = "xcomp"
    site = phrase.origin if phrase.lifted and phrase.origin else clause
    saved = phrase.relation
    phrase.relation = "wh"
    if not has_plain_left_side(clause):
        phrase.relation = saved  # The clause is verb-final, and its gap is on the left.
        return
    is_pied = any(word.relation == "case" for word in phrase.left)
    if relation == "xcomp":
        is_adjective = phrase.upos in ("ADJ", "ADV") and phrase.lemma not in language.quantifiers
        is_adjective &= not is_wh(phrase) or phrase.lemma in language.degree_wh_words
        category = PP if is_pied else ADJECTIVAL if is_adjective else NP
        is_stranded = not is_pied and phrase.is_head and _stranded(site) is not None
        _bind(clause, Gap(site, "obl") if is_stranded else Gap(site, relation, category), language)
    elif relation in _OBLIQUES:
        if not is_pied:
            _bind(clause, Gap(site, relation), language)
    elif relation != "advmod":
        _bind(clause, Gap(site, relation), language)
    phrase.heads_clause = False
    _pied_pipe(phrase, is_relative, language)


def _asks_for_predicate(clause: Word, phrase: Word, language: Language) -> bool:
    """Some treebanks make `what` the subject of `what is the fare`. If so, the two change roles."""
    place = clause.left.index(phrase)
    if not (language.has_fixed_order and place and clause.relation == "root"):
        return False
    copula = clause.left[place - 1]
    if copula.relation != "cop" or not roles.is_noun(clause) or clause.has("case"):
        return False
    if subject := promote(clause, copula, language):
        subject.relation = "nsubj"
    return subject is not None


def _pied_pipe(phrase: Word, is_relative: bool, language: Language) -> None:
    """The wh-word takes the rest of its phrase, and bears the phrase's category."""
    prepositions = [word for word in phrase.left if word.relation == "case"]
    for word in (phrase, *phrase.left):
        for how in word.left:
            if how.lemma in language.degree_wh_words and how.relation == "advmod":
                how.relation, word.category = "case", ADJECTIVAL
                if word.lemma in language.quantifiers:
                    word.category = NP if word is phrase else _QUANTIFIER
                if word is not phrase:
                    word.relation = "det"
    if phrase.parts or phrase.taken or phrase.category:
        return
    if prepositions and not is_relative:
        phrase.category = _OBJECT_QUESTION
    elif len(prepositions) == 1 and is_wh(phrase) and prepositions[0] is phrase.left[0]:
        phrase.left.pop(0).category = _PREPOSITION
        phrase.taken = prepositions
    elif not prepositions and not is_wh(phrase) and len(phrase.right) == 1:
        (pronoun,) = phrase.right
        if is_wh(pronoun) and pronoun.has("case") and not pronoun.right:  # `some of which`
            left, trace = phrase.left, _trace(phrase, "nmod", NP)
            trace.left, trace.position = pronoun.left, pronoun.position
            rest = hand_over(phrase, pronoun)
            rest.left, rest.right, rest.binds = left, [trace], NP
            phrase.left, phrase.right, phrase.taken = [], [], [rest]


def _relative_gap(clause: Word, noun: Word, words: dict[int, Word], language: Language) -> None:
    """For a clause with no relative pronoun of its own."""
    if not has_plain_left_side(clause):
        return
    is_infinitive = roles.infinitive_marker(clause) is not None
    is_marked, clause.subtype = clause.subtype == "relcl", ""
    gaps = [
        Gap(words[number], relation.partition(":")[0])
        for number, relation in noun.enhanced
        if number in words and "xsubj" not in relation and _path(clause, words[number])
    ]
    if gaps:
        _bind(clause, gaps[0], language)
    elif (has_subject(clause) or is_infinitive) and not _ADVERBIAL_RELATIVE.search(clause.misc):
        if is_infinitive and not is_marked and not language.gapless_nouns:
            return
        guess = _guess(clause, language.intransitives)
        is_ordinal = is_infinitive and any(w.lemma in ("first", "last") for w in noun.left)
        is_gapless = is_ordinal or noun.lemma in language.gapless_nouns
        if guess and (guess.relation == "obl" or not is_gapless):
            _bind(clause, guess, language)


def _tough_gap(clause: Word, adjective: Word, language: Language) -> None:
    is_tough = adjective.lemma in language.tough_adjectives and clause.relation in (
        "xcomp",
        "advcl",
    )
    if (is_tough or clause.relation == "ccomp") and language.tough_adjectives:
        gap = _guess(clause, frozenset() if clause.relation == "ccomp" else language.intransitives)
        if gap and not roles.clause_markers(clause) and _bind(clause, gap, language):
            clause.relation = "xcomp"


def _topicalise(clause: Word, language: Language) -> None:
    arguments = [word for word in clause.left if is_argument(word, clause)]
    if len(arguments) == 2 and arguments[0].relation == "nsubj":
        topic = arguments[1]
        if topic.relation == "obj" and not topic.heads_clause and not topic.has("case"):
            topic.relation = "topic"
            site = topic.origin if topic.lifted and topic.origin else clause
            if not _insert_everywhere(clause, Gap(site, "obj"), language):
                topic.relation = "obj"


def _share_object(head: Word, language: Language) -> None:
    """Right-node raising: every conjunct gets a trace, and the object follows them all."""
    conjuncts = [word for word in head.right if word.relation == "conj"]
    if not conjuncts or head.upos not in VERBS or not has_plain_left_side(head):
        return
    last = conjuncts[-1]
    end = head.right.index(last) + 1
    owner = head
    objects = [word for word in head.right[end:] if is_argument(word, head)]
    if not objects and _lends_object(last, head, conjuncts, language):
        owner, objects = last, last.right[:1]
    if len(objects) != 1 or objects[0].relation != "obj" or objects[0].heads_clause:
        for word in conjuncts if objects else ():
            if word.upos in VERBS and not word.right and not word.has(*SUBJECTS, *AUXILIARIES):
                word.subtype = "bare"  # It shares every complement, and so the whole category.
        return
    (shared,) = objects
    shared.relation = "raised"
    gaps = [_guess(word) if word.heads_clause else None for word in (head, *conjuncts)]
    if not all(gaps) or any(_wh_phrase(word, language) for word in conjuncts):
        shared.relation = "obj"
        return
    if owner is last:
        head.right[end:end], last.right = last.right, []
    for gap in filter(None, gaps):
        _insert(gap, [gap.site])


def _lends_object(last: Word, head: Word, conjuncts: list[Word], language: Language) -> bool:
    """Whether the last conjunct's object is the first's too."""
    if not last.right or last.right[0].relation != "obj" or last.has("conj"):
        return False
    if any(is_argument(word, last) for word in last.right[1:]):
        return False
    if edges := last.right[0].enhanced:
        return (head.position + 1, "obj") in edges
    is_bare = all(word in conjuncts or is_mark(word) for word in head.right)
    is_transitive = bool(language.intransitives) and head.lemma not in language.intransitives
    return is_bare and is_transitive and not last.has(*SUBJECTS, *AUXILIARIES, "advmod")


def _guess(clause: Word, intransitives: frozenset[str] = frozenset()) -> Gap | None:
    """A stranded preposition, or else what the innermost complement clause lacks."""
    while not _stranded(clause):
        inner = next((word for word in reversed(clause.right) if is_argument(word, clause)), None)
        if not (inner and inner.relation in ("xcomp", "ccomp") and inner.heads_clause):
            is_complete = clause.has("obj", "ccomp", "xcomp", "cop") or roles.is_passive(clause)
            lacks = clause.upos in VERBS and not is_complete and clause.lemma not in intransitives
            return Gap(clause, "obj") if lacks else None
        if any(map(roles.holds_wh, inner.left)):
            return None
        if inner.relation == "ccomp" and not has_subject(inner) and not inner.has("mark"):
            return Gap(inner, "nsubj")
        clause = inner
    return Gap(clause, "obl")


def _stranded(head: Word) -> Word | None:
    for word in head.right:
        is_bare = word.upos == "ADP" and not word.dependents and not word.is_trace
        if is_bare and word.relation in (*_OBLIQUES, "dep", "case"):
            return word
    return None


def _bind(clause: Word, gap: Gap, language: Language) -> bool:
    is_control = gap.site.lemma in language.subject_control_verbs and gap.site.has("xcomp")
    if gap.relation == "obj" and is_control:
        gap = _guess(gap.site, language.intransitives) or gap
    if is_bound := _insert_everywhere(clause, gap, language):
        clause.binds = gap.category
    return is_bound


def _insert_everywhere(clause: Word, gap: Gap, language: Language) -> bool:
    """Extraction is across the board, so the conjuncts on the way to the gap have one too."""
    path = _path(clause, gap.site)
    if not all(has_plain_left_side(word) for word in path) or not path or not _insert(gap, path):
        return False
    for head in path:
        for word in head.right:
            if word.relation != "conj" or word in path or not word.heads_clause:
                continue
            if _wh_phrase(word, language):
                continue
            other = _guess(word, language.intransitives) if gap.category == NP else None
            is_shared = other is not None and _insert(other, _path(word, other.site))
            if not is_shared and head is clause:
                word.subtype = "apart"
    return True


def _insert(gap: Gap, path: list[Word]) -> bool:
    site = gap.site
    if gap.relation in SUBJECTS:
        # The verb above takes the subjectless clause, and then its subject as an object.
        if len(path) < 2 or site.relation != "ccomp" or has_subject(site) or site.has("mark"):
            return False
        above = path[-2]
        above.right.insert(above.right.index(site) + 1, _trace(site, "obj", NP))
    elif preposition := _stranded(site) if gap.relation in _OBLIQUES else None:
        is_noun = roles.is_noun(site) and site.upos not in VERBS
        trace = _trace(preposition, "nmod" if is_noun else "obl", NP)
        trace.subtype, trace.left = "" if is_noun else "arg", [preposition]
        site.right[site.right.index(preposition)] = trace
        preposition.relation = "case"
    elif site.upos == "ADP" and site.has("cop") and not site.taken:  # `the box it is in`
        site.category, site.taken = PP, [_trace(site, "obj", NP)]
    elif gap.relation in roles.COMPLEMENTS and site.heads_clause:
        earlier = {"iobj": (), "obj": ("iobj",)}.get(gap.relation, ("iobj", "obj"))
        before = [word for word in site.right if word.relation in (*earlier, *SUBJECTS)]
        place = site.right.index(before[-1]) + 1 if before else 0
        site.right.insert(place, _trace(before[-1] if before else site, "obj", gap.category))
    else:
        return False
    return True


def _trace(after: Word, relation: str, category: Category) -> Word:
    trace = Word(after.position + 0.5, "", "PRON", {}, relation, "", after.scheme)
    trace.category, trace.is_trace = category, True
    return trace


def _path(clause: Word, site: Word) -> list[Word]:
    """Down through right dependents from the clause to the site; empty if there is no such way."""
    above: dict[Word, Word] = {}
    pending = [clause]
    while pending and (head := pending.pop()) is not site:
        above.update(dict.fromkeys(head.right, head))
        pending += head.right
    path = [site]
    while path[-1] in above:
        path.append(above[path[-1]])
    return path[::-1] if path[-1] is clause else []
