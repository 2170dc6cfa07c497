"""Predicate-argument dependencies, by unifying head variables up a derivation.

Steps are told apart by their categories, ignoring features, so a treebank's unlicensed steps
still give what they can.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ccgjax.grammar.category import (
    BACKWARD,
    CONJ,
    FORWARD,
    Category,
    Conjunct,
    Functor,
    as_functor,
    is_punctuation,
    without_features,
    without_nb,
)
from ccgjax.grammar.coindexation import OWN_WORD, Coindexation, Term, coindex, skeleton
from ccgjax.grammar.combinators import BACKWARD_RULES
from ccgjax.grammar.derivation import Dependency, Derivation
from ccgjax.grammar.rules import is_gapped

_CONJUNCTION_TAGS = frozenset({"CC", "CCONJ", "CONJ"})
# Only words that are not also a preposition in a neighbouring language.
_CONJUNCTION_WORDS = frozenset(
    {",", ";", "&", "and", "or", "but", "nor", "und", "oder", "aber", "e", "ed", "ma", "et", "ou"}
    | {"y", "maar", "、", "，", "和", "或"}
)
_VERB_TAGS = ("VB", "MD", "VERB", "AUX")
_SUBJECT_CONTROL_WORDS = frozenset({"promise", "promises", "promised", "promising"})
_VERB_PHRASE = Category.parse(r"S\NP")

_Predicate = tuple[int, Category, list[tuple[int, int]]]  # word, category, slots and variables


class Bindings:
    """A head is a variable, a coordination of two heads, or the word at `i`, written `~i`."""

    def __init__(self) -> None:
        self._used = 0
        self._values: dict[int, int] = {}
        self._conjuncts: dict[int, tuple[int, int]] = {}

    def instantiate(
        self, pattern: Coindexation, own_head: int
    ) -> tuple[Term, list[tuple[int, int]]]:
        """The pattern's term and slots, over new variables."""
        if not pattern.term.parts:
            return Term(own_head), []
        heads = list(range(self._used, self._used + pattern.variables))
        heads[OWN_WORD] = own_head
        self._used += pattern.variables
        return _renamed(pattern.term, heads), [(slot, heads[v]) for slot, v in pattern.slots]

    def resolve(self, head: int) -> int:
        while head in self._values:
            head = self._values[head]
        return head

    def is_filled(self, head: int) -> bool:
        head = self.resolve(head)
        return head < 0 or head in self._conjuncts

    def filled_or(self, head: int, other: int) -> int:
        return head if self.is_filled(head) else other

    def unify(self, a: Term, b: Term) -> None:
        """Where both have a word already, each keeps its own."""
        left, right = self.resolve(a.head), self.resolve(b.head)
        if left != right:
            if not self.is_filled(left):
                self._values[left] = right
            elif not self.is_filled(right):
                self._values[right] = left
        for pair in zip(a.parts, b.parts, strict=False):
            self.unify(*pair)

    def coordinate(self, right: Term) -> Term:
        """The term of X\\X for `and X`: the conjuncts pool their words and share their gaps."""
        return Term(right.head, self._both_and_left(right))

    def _both_and_left(self, right: Term) -> tuple[Term, Term]:
        both = left = right.head
        if self.is_filled(right.head):
            both, left = self._used, self._used + 1
            self._used += 2
            self._conjuncts[both] = left, right.head
        parts = [self._both_and_left(part) for part in right.parts]
        return Term(both, tuple(p[0] for p in parts)), Term(left, tuple(p[1] for p in parts))

    def words(self, head: int) -> list[int]:
        """The positions of the words that a head stands for; several after coordination."""
        found, seen, pending = [], set(), [head]
        while pending:
            head = self.resolve(pending.pop())
            if head not in seen:
                seen.add(head)
                pending.extend(self._conjuncts.get(head, ()))
                if head < 0:
                    found.append(~head)
        return sorted(found)


def _renamed(term: Term, heads: list[int]) -> Term:
    if not term.parts:
        return Term(heads[term.head])
    result, argument = term.parts
    return Term(heads[term.head], (_renamed(result, heads), _renamed(argument, heads)))


def dependencies(
    derivation: Derivation, words: Sequence[str] | None = None, pos: Sequence[str] | None = None
) -> tuple[Dependency, ...]:
    """Every dependency, in order of head, slot and argument.

    `words` and `pos` settle what shape cannot: whether (X\\X)/X is a conjunction or a
    preposition, and whether (S[b]\\NP)/(S[b]\\NP) is a verb or an adverb.
    """
    extraction = Extraction(words, pos)
    derivation.fold(extraction.leaf, extraction.branch)
    extraction.restore_gapped_verbs()
    found = (
        Dependency(head, category, slot, argument)
        for head, category, slots in extraction.predicates
        for slot, variable in reversed(slots)
        for argument in extraction.bindings.words(variable)
        if argument != head
    )
    return tuple(sorted(set(found)) if extraction.gapped else found)


def is_verb_tag(tag: str) -> bool:
    return tag.startswith(_VERB_TAGS)


def may_coordinate(word: str, tag: str) -> bool:
    return tag in _CONJUNCTION_TAGS or word.lower() in _CONJUNCTION_WORDS


class _Combination(NamedTuple):
    functor: int  # which child
    degree: int  # of composition; 0 is application


class Extraction:
    """Gives each node a term that has the shape of its category."""

    def __init__(
        self,
        words: Sequence[str] | None,
        pos: Sequence[str] | None,
        bindings: Bindings | None = None,
    ) -> None:
        self.bindings = Bindings() if bindings is None else bindings
        self.predicates: list[_Predicate] = []
        self._words, self._pos = words, pos
        self.conjunctions: set[int] = set()
        self.gapped: list[tuple[Category, Term]] = []  # the verbs that gapping left out

    def leaf(self, node: Derivation, position: int) -> Term:
        tag = self._pos[position] if self._pos else ""
        promises = bool(self._words and self._words[position].lower() in _SUBJECT_CONTROL_WORDS)
        pattern = coindex(node.category, is_verb_tag(tag), False, promises)
        term, slots = self.bindings.instantiate(pattern, ~position)
        if slots and self._is_conjunction(node.category, position, tag):
            self.conjunctions.add(term.head)
        elif slots:
            self.predicates.append((position, node.category, slots))
        return term

    def branch(self, node: Derivation, terms: list[Term]) -> Term:
        parent = node.category
        if len(terms) == 1:
            return self._changed(terms[0], node.children[0].category, parent)
        left, right = (child.category for child in node.children)
        if (conjunct := _right_conjunct(node.rule, parent, left, right)) is not None:
            if isinstance(right, Functor) and is_gapped(right, conjunct):
                return self._gapping(right, terms[1])
            return self.bindings.coordinate(self._changed(terms[1], right, conjunct))
        if (step := _combination(node.rule, parent, left, right)) is None:
            kept = _kept_child(parent, left, right, node.head)
            return self._changed(terms[kept], node.children[kept].category, parent)
        if step == (0, 0) and terms[0].head in self.conjunctions and _coordinates(left):
            return self.bindings.coordinate(terms[1])
        return self._combined(terms[step.functor], terms[1 - step.functor], step.degree)

    def restore_gapped_verbs(self) -> None:
        """Each remnant fills the slot of its counterpart in the full clause."""
        predicates = {predicate[0]: predicate for predicate in self.predicates if self.gapped}
        for missing, term in self.gapped:
            remnants = _slots(missing, term)
            clause = remnants[0][1].parts[0]
            heads = [head for head in self.bindings.words(clause.head) if head in predicates]
            if not heads:
                continue
            verbs = self._verb_group(heads[-1], predicates)
            main = next((v for v in verbs if skeleton(v[1]) == skeleton(missing)), verbs[-1])
            subject = self._words_in(verbs[0], 1)
            for verb in verbs:
                if subject and self._words_in(verb, 1) == subject:
                    verb[2].append((1, remnants[0][1].parts[1].head))
            own = _argument_skeletons(main[1])
            for slot, (wanted, functor) in enumerate(remnants, 1):
                self.bindings.unify(Term(functor.head), Term(~main[0]))
                if 1 < slot <= len(own) and own[slot - 1] == wanted:
                    main[2].append((slot, functor.parts[1].head))

    def _gapping(self, remnants: Functor, term: Term) -> Term:
        """The remnants bring no head, so the clause that they join keeps its own."""
        clause, verb = term.parts
        self.gapped.append((remnants.argument, verb))
        innermost = _slots(remnants.argument, verb)[0][1].parts[0]
        self.bindings.unify(clause, innermost)
        return self.bindings.coordinate(clause)

    def _verb_group(self, head: int, predicates: dict[int, _Predicate]) -> list[_Predicate]:
        """A verb, and those that it governs in turn: `has tried to eat`."""
        verbs = [predicates[head]]
        while _argument_skeletons(verbs[-1][1])[1:2] == [_VERB_PHRASE]:
            governed = [predicates.get(word) for word in self._words_in(verbs[-1], 2)]
            if not governed or governed[-1] is None or governed[-1] in verbs:
                break
            verbs.append(governed[-1])
        return verbs

    def _words_in(self, predicate: _Predicate, slot: int) -> list[int]:
        variable = next((variable for number, variable in predicate[2] if number == slot), None)
        return [] if variable is None else self.bindings.words(variable)

    def _is_conjunction(self, category: Category, position: int, tag: str) -> bool:
        if not _coordinates(category):
            return False
        if self._words is None and self._pos is None:
            return skeleton(category).text != r"(NP\NP)/NP"
        return may_coordinate(self._words[position] if self._words else "", tag)

    def _combined(self, functor: Term, given: Term, degree: int) -> Term:
        passed = []
        for _ in range(degree):
            given, argument = given.parts
            passed.append(argument)
        result, wanted = functor.parts
        self.bindings.unify(wanted, given)
        for argument in reversed(passed):
            head = self.bindings.filled_or(result.head, functor.head)
            result = Term(head, (result, argument))
        return result

    def _changed(self, term: Term, child: Category, parent: Category) -> Term:
        """A type change acts as a silent word of category parent/child, headed by the child."""
        if child == parent or (not term.parts and not isinstance(parent, Functor | Conjunct)):
            return term
        if isinstance(parent, Conjunct) and skeleton(child) != skeleton(parent):
            return self.bindings.coordinate(self._changed(term, child, parent.inner))
        silent, _ = self.bindings.instantiate(_silent_word(parent, child), term.head)
        return self._combined(silent, term, degree=0)


def _argument_skeletons(category: Category) -> list[Category]:
    """In the order of their slots."""
    if not isinstance(category, Functor):
        return []
    return [*_argument_skeletons(category.result), skeleton(category.argument)]


def _slots(category: Category, term: Term) -> list[tuple[Category, Term]]:
    """Each argument's skeleton, and the part of the term that takes it."""
    if not isinstance(category, Functor):
        return []
    return [*_slots(category.result, term.parts[0]), (skeleton(category.argument), term)]


@lru_cache(maxsize=1 << 16)
def _silent_word(parent: Category, child: Category) -> Coindexation:
    parent, child = as_functor(parent), as_functor(child)
    same_but_for_features = without_features(parent) == without_features(child)
    argument = parent if same_but_for_features else child
    return coindex(Functor(parent, FORWARD, argument), is_silent=True)


@lru_cache(maxsize=1 << 16)
def _coordinates(category: Category) -> bool:
    """(X\\X)/X."""
    category = without_nb(category)
    return (
        isinstance(category, Functor)
        and category.slash == FORWARD
        and category.result == Functor(category.argument, BACKWARD, category.argument)
    )


@lru_cache(maxsize=1 << 16)
def _right_conjunct(
    rule: str, parent: Category, left: Category, right: Category
) -> Category | None:
    """X, if the step joins a conjunction to its right conjunct to give X[conj] or X\\X."""
    shape = as_functor(parent)
    if not isinstance(shape, Functor) or skeleton(parent) == skeleton(right):
        return None
    if shape.slash != BACKWARD or skeleton(shape.result) != skeleton(shape.argument):
        return None
    marked = isinstance(parent, Conjunct) and is_punctuation(left)
    return shape.argument if marked or left == CONJ or rule in ("conj", "mconj") else None


@lru_cache(maxsize=1 << 16)
def _combination(
    rule: str, parent: Category, left: Category, right: Category
) -> _Combination | None:
    """The application or composition, of any degree, that gives the parent."""
    parent, children = skeleton(parent), (skeleton(left), skeleton(right))
    for side in (1, 0) if rule in BACKWARD_RULES else (0, 1):
        functor, given = children[side], children[1 - side]
        if not isinstance(functor, Functor) or functor.slash != (FORWARD, BACKWARD)[side]:
            continue
        result, degree = parent, 0
        while (functor.result, functor.argument) != (result, given):
            if not (isinstance(result, Functor) and isinstance(given, Functor)):
                break
            if result.argument != given.argument:
                break
            result, given, degree = result.result, given.result, degree + 1
        else:
            return _Combination(side, degree)
    return None


def _kept_child(parent: Category, left: Category, right: Category, marked_head: int) -> int:
    """The child that lives on when the other is punctuation, or is attached by no rule."""

    def claim(side: int) -> tuple[bool, bool, bool]:
        child = (left, right)[side]
        is_content = not is_punctuation(child) and child != CONJ
        return skeleton(child) == skeleton(parent), is_content, side == marked_head

    return max((0, 1), key=claim)
