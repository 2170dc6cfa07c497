"""Rewrites a UD tree where CCGbank analyses a word and its neighbours differently."""

from itertools import takewhile

from ccgjax.corpus.ud.languages import Language
from ccgjax.corpus.ud.punctuation import is_mark, punctuation_atom
from ccgjax.corpus.ud.roles import MARKERS, SUBJECTS, has_subject, is_noun, is_wh
from ccgjax.corpus.ud.steps import ADJECTIVAL, VP
from ccgjax.corpus.ud.tree import Word, hand_over
from ccgjax.grammar.category import BACKWARD, Atom, Functor

_NUMBER = Atom("N", "num")
_SUPERLATIVE = Functor(Atom("S", "asup"), BACKWARD, VP.argument)
_ASIDES = ("appos", "nmod", "parataxis", "dep")
_WITHIN_NAMES = ("flat", "goeswith", "compound", "amod", "nummod")


def classify(head: Word, language: Language) -> None:
    """Sets what the language's table says of a word, and of its dependents' relations."""
    if head.lemma in language.nouns and head.upos == "PRON":
        head.upos = "NOUN"
    if head.lemma in language.wh_words and not is_wh(head):
        head.features = head.features | {"PronType": "Int,Rel"}
    if head.relation == "mark":
        head.feature = language.subordinators.get(head.lemma, "")
    for word in head.dependents:
        if word.relation == "obl" and word.subtype == "agent":
            word.subtype = "agent" if word.position < head.position else ""
    if head.subtype == "relcl" and head.left:
        first = head.left[-1]
        if first.relation in ("nsubj", "obj") and first.lemma in language.relative_pronouns:
            first.features = first.features | {"PronType": "Rel"}
    if language.has_fixed_order and head.heads_clause:
        _expletive(head, language)
        _objects(head)
        _finite(head)


def _expletive(head: Word, language: Language) -> None:
    """The expletive is the subject, and what it stands in for is a complement."""
    for word in head.dependents:
        if word.relation != "expl" or word.lemma not in language.expletives:
            continue
        word.category = Atom("NP", language.expletives[word.lemma])
        subjects = [other for other in head.dependents if other.relation in SUBJECTS]
        is_object = word.category.feature == "expl" and word.position > head.position
        if is_object and any(other.position < head.position for other in subjects):
            word.relation = "obj"
            continue
        word.relation, word.subtype = "nsubj", ""
        for other in subjects:
            other.relation = "obj" if other.relation == "nsubj" else "ccomp"
            other.subtype = "extraposed"


def _objects(head: Word) -> None:
    """Mends the labels in `seems to be a catch`, `leaving Denver` and `what is the fare`."""
    if is_wh(head) and [word.relation for word in head.right[:2]] == ["cop", "obj"]:
        head.right[1].relation = "obj" if has_subject(head) else "nsubj"
    for word in head.right[:1] if not head.has("obj", "cop") else ():
        is_bare_name = word.upos == "PROPN" and not word.subtype and not word.has("case")
        if (word.relation == "nsubj" and head.relation == "xcomp") or (
            word.relation == "obl" and is_bare_name and head.upos == "VERB"
        ):
            word.relation = "obj"


def _finite(head: Word) -> None:
    """A bare verb with a subject is in the present tense, whatever its tagger thought."""
    is_main = head.relation == "root" or head.subtype == "relcl"
    if is_main and head.features.get("VerbForm") == "Inf" and not head.has("aux", "mark"):
        head.feature = "dcl" if head.has("nsubj") else ""


def regroup(head: Word, language: Language) -> None:
    if language.has_fixed_order:
        _compound_markers(head, language)
    if head.upos not in ("VERB", "AUX"):
        _number_phrase(head, language)
        _name(head, language)
        _complement(head)
        _bare_conjuncts(head)
        _opening_marks(head)
    _extraposed_relative(head)
    if head.relation == "root":
        _run_on_clauses(head)


def _compound_markers(head: Word, language: Language) -> None:
    """Each word of `because of` takes the phrase after it."""
    for word in list(head.left):
        if word.relation in MARKERS and not word.left and len(word.right) == 1:
            (second,) = word.right
            if second.relation == "fixed":
                head.left.insert(head.left.index(word), word.right.pop())
                second.relation = word.relation
                if word.lemma in language.preposition_modifiers:
                    word.relation = "advmod"


def _take(head: Word, side: list[Word], category: Atom | Functor | None = None) -> None:
    """The nearest dependent on one side becomes an argument of the word itself."""
    word = side.pop(0)
    word.category = category or word.category
    head.taken.append(word)


def _number_phrase(head: Word, language: Language) -> None:
    """`$ 5`, `May 5`, `at least`, `more than` and `two years ago`."""
    before, after = (side[0] if side else None for side in (head.left, head.right))
    form = head.form.lower()
    if after and after.upos == "NUM" and after.relation in ("nummod", "compound", "flat", "nmod"):
        is_date = _is_month(head, language) and _is_day(after)
        if (head.upos == "SYM" or is_date) and not after.has("case", "punct"):
            _take(head, head.right, _NUMBER)
    elif before and _is_day(head) and _is_month(before, language) and not before.dependents:
        head.left.remove(before)
        head.taken = [hand_over(head, before, _NUMBER)]
    elif form in language.superlatives and before and before.lemma == "at" and not after:
        head.category, head.heads_clause = _SUPERLATIVE, False
    elif after and after.relation == "fixed" and len(head.right) == 1:
        if after.form.lower() in language.superlatives:
            _take(head, head.right, _SUPERLATIVE)
        elif form in language.comparatives:
            head.taken = [hand_over(head, head.right.pop(), ADJECTIVAL)]
    elif before and language.has_fixed_order and head.upos in ("ADJ", "ADV"):
        is_measure = before.relation == "obl" and before.upos == "NOUN" and not before.has("case")
        is_counted = before.has("nummod") or head.lemma in language.measured_adverbs
        if is_measure and is_counted and not before.has("punct"):
            _take(head, head.left)


def _is_month(word: Word, language: Language) -> bool:
    return word.upos in ("PROPN", "NOUN") and word.form.lower().rstrip(".") in language.months


def _is_day(word: Word) -> bool:
    return word.form.isdigit() and len(word.form) <= 2


def _name(head: Word, language: Language) -> None:
    def is_part(word: Word) -> bool:
        if word.heads_clause:
            return False
        if word.relation in ("flat", "goeswith", "fixed"):
            return True
        is_label = word.relation in ("compound", "nummod", "appos") or (
            word.relation in ("nmod", "amod")
            and word.upos in ("NUM", "ADJ")
            and _is_month(head, language)
        )
        is_bare = all(other.relation in _WITHIN_NAMES for other in word.dependents)
        if word.relation == "appos" and any(other.subtype == "poss" for other in head.left):
            return False  # `his wife Jan` is about the wife.
        return language.has_head_final_names and is_label and is_bare and head.upos != "PRON"

    parts = list(takewhile(lambda word: is_part(word) or is_mark(word), head.right))
    while parts and is_mark(parts[-1]):
        parts.pop()
    if not head.taken and not any(is_mark(word) and word.form != "-" for word in parts):
        head.parts, head.right = parts, head.right[len(parts) :]


def _complement(head: Word) -> None:
    """A noun takes the clause in `the fact that it rains`."""
    if head.upos == "NOUN" and head.right and not head.parts:
        clause = head.right[0]
        is_plain = clause.relation == "acl" and not clause.subtype and has_subject(clause)
        if is_plain and any(word.feature == "em" for word in clause.left[-1:]):
            _take(head, head.right)


def _bare_conjuncts(head: Word) -> None:
    """In `the cats and dogs`, the nouns are conjoined before they take the determiner."""
    if any(word.relation == "det" or word.subtype == "poss" for word in head.left):
        for word in head.right:
            is_bare = all(w.relation in (*_WITHIN_NAMES, "cc", "punct") for w in word.dependents)
            if word.relation != "conj" or word.upos != head.upos or not is_bare:
                break
            word.subtype = "bare"


def _opening_marks(head: Word) -> None:
    """A bracket or colon before an appositive serves as its preposition."""
    for word in head.right:
        if word.heads_clause or not word.left or word.has(*MARKERS) or not is_noun(word):
            continue
        mark = word.left[-1]
        is_bracketed = word.relation in _ASIDES and punctuation_atom(mark, word).name == "LRB"
        if is_mark(mark) and (is_bracketed or (mark.form, word.relation) == (":", "appos")):
            mark.relation = "case"


def _extraposed_relative(head: Word) -> None:
    """In `a link today that shows it`, the adverb moves to the noun so that the clause can stay."""
    for noun, adverb, clause in zip(head.right, head.right[1:], head.right[2:], strict=False):
        is_adverb = adverb.relation in ("obl", "advmod") and adverb.subtype != "arg"
        if clause.subtype == "relcl" and clause.origin is noun and is_adverb:
            head.right = [word for word in head.right if word not in (adverb, clause)]
            adverb.relation = "nmod"
            noun.right += [adverb, clause]
            return


def _run_on_clauses(head: Word) -> None:
    """A comma or semicolon coordinates two full clauses, but not `he said` with what he said."""
    for word in head.right:
        if word.relation == "parataxis" and has_subject(word) and has_subject(head) and word.left:
            is_full = word.has("cop") or not all(map(is_mark, word.right))
            if is_full and word.left[-1].form in (",", ";") and is_mark(word.left[-1]):
                word.relation = "conj"
