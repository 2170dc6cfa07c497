"""Clauses: a predicate with its arguments, auxiliaries, subordinators and fronted wh-phrase."""

from dataclasses import replace

from ccgjax.corpus.ud.adjuncts import attach_adjunct
from ccgjax.corpus.ud.clause_plan import ClausePlan, plan_clause
from ccgjax.corpus.ud.roles import has_subject, is_subject, verb_feature
from ccgjax.corpus.ud.steps import (
    NP,
    PP,
    VP,
    Building,
    Request,
    S,
    apply_marker,
    can_change,
    change,
    join,
    leaf,
    modifier_of,
    slash_towards,
)
from ccgjax.corpus.ud.tree import Word
from ccgjax.grammar.category import (
    BACKWARD,
    FORWARD,
    Atom,
    Category,
    Functor,
    arity,
    without_features,
)
from ccgjax.grammar.derivation import Derivation

_RAISED_SUBJECT = Functor(S, FORWARD, VP)
_MAIN_CLAUSES = ("root", "conj", "parataxis")
_GERUND = Functor(Atom("S", "ng"), BACKWARD, NP)


def build_clause(word: Word, wanted: Category | None, gapped: bool) -> Building:
    """A marker gives the clause its `wanted` category; failing that a unary rule, or the verb."""
    plan = plan_clause(word, gapped)
    head = plan.head
    features = _features(plan)
    unfilled = _unfilled(plan, Atom("S", features[-1]))
    if wanted is None or wanted == unfilled or plan.markers or can_change(unfilled, wanted):
        category, finished = _unfilled(plan, Atom("S", features[0])), False
    else:
        plan = replace(plan, auxiliaries=[], gap="", carrier=None)
        category, finished = wanted, not plan.arguments and plan.copula is None

    arguments = {}
    for argument in reversed(plan.arguments):
        arguments[argument] = yield from _argument(argument, plan)
    category = _with_arguments(category, plan, arguments)

    phrase = yield from _predicate(plan, category)
    for step in plan.steps:
        if step is plan.copula:
            phrase = yield from _apply_copula(phrase, step, head, category)
        elif step in arguments:
            phrase = _take_argument(phrase, arguments[step], step, plan)
        elif step in plan.auxiliaries:
            feature = features[plan.auxiliaries.index(step) + 1]
            phrase = yield from _apply_auxiliary(phrase, step, head, feature)
        elif step in plan.markers:
            finished = step is plan.markers[-1]
            result = wanted if finished and wanted else _marked(phrase.category, step, plan)
            phrase = yield from apply_marker(phrase, step, head, result)
        else:
            phrase = yield from attach_adjunct(phrase, step, head, finished)
    return phrase if wanted is None or wanted == phrase.category else change(phrase, wanted)


def _features(plan: ClausePlan) -> list[str]:
    """The S feature of the predicate, and then that after each auxiliary."""
    head = plan.head
    verbs = [plan.copula or head, *plan.auxiliaries]
    features = [
        "to" if verb.relation == "mark" else verb_feature(verb, head, verb is not verbs[-1])
        for verb in verbs
    ]
    if features[-1] == "dcl" and head.in_question and head.relation in _MAIN_CLAUSES:
        subjects = [word for word in head.dependents if is_subject(word, head)]
        if subjects and all(verbs[-1].position < word.position for word in subjects):
            fronted_predicate = plan.copula in head.right and plan.predicate is not None
            features[-1] = "wq" if fronted_predicate else "q"
    return features


def _unfilled(plan: ClausePlan, sentence: Category) -> Category:
    """The clause's category once it has taken every argument that it holds."""
    category = sentence if has_subject(plan.head) else Functor(sentence, BACKWARD, NP)
    return Functor(category, plan.gap, NP) if plan.gap else category


def _argument(word: Word, plan: ClausePlan) -> Building:
    if word is plan.carrier:
        if word.heads_clause:
            return (yield Request(word, gapped=True))
        return leaf(Functor(PP, FORWARD, NP))
    is_nominal = is_subject(word, plan.head) and word.relation != "csubj"
    phrase = yield Request(word, NP if is_nominal else None)
    if word.relation in ("csubj", "obj") and phrase.category == _GERUND:
        return change(phrase, NP)
    return phrase


def _with_arguments(
    category: Category, plan: ClausePlan, arguments: dict[Word, Derivation]
) -> Category:
    """`arguments` has the last to be taken first. A forward gap lies between the two sides."""
    gapped = plan.gap == FORWARD
    if gapped:
        category = _result(category)
    for word, phrase in arguments.items():
        slash = slash_towards(word, plan.head)
        if gapped and slash == FORWARD:
            gapped = False
            if plan.carrier is None:
                category = Functor(category, FORWARD, NP)
        argument = _result(phrase.category) if word is plan.carrier else phrase.category
        category = Functor(category, slash, argument)
    return Functor(category, FORWARD, NP) if gapped else category


def _predicate(plan: ClausePlan, category: Category) -> Building:
    if plan.predicate is None:
        return leaf(category)
    return (yield Request(plan.predicate, None if plan.copula else category))


def _apply_copula(phrase: Derivation, copula: Word, head: Word, result: Category) -> Building:
    """[prd] tells a copula, whose complement is the head, from a verb with an object."""
    complement = phrase.category
    if complement in (NP, PP):
        complement = Atom(complement.text, "prd")
    functor = yield Request(copula, Functor(result, slash_towards(head, copula), complement))
    return join(phrase, functor, copula.position < head.position, result)


def _take_argument(
    phrase: Derivation, argument: Derivation, word: Word, plan: ClausePlan
) -> Derivation:
    is_left = word.position < plan.head.position
    parent = _result(phrase.category)
    if word is plan.carrier:
        parent = Functor(parent, FORWARD, NP)
    elif is_left and plan.gap == FORWARD:
        argument, parent = change(argument, _RAISED_SUBJECT), Functor(_result(parent), FORWARD, NP)
    return join(phrase, argument, is_left, parent)


def _apply_auxiliary(phrase: Derivation, word: Word, head: Word, feature: str) -> Building:
    """An auxiliary has the shape of a modifier, and changes the feature."""
    slash = slash_towards(head, word)
    taken = phrase.category
    for _ in range(arity(taken) - arity(modifier_of(taken, slash).argument)):
        taken = _result(taken)
    functor = yield Request(word, Functor(_with_feature(taken, feature), slash, taken))
    parent = _with_feature(phrase.category, feature)
    return join(phrase, functor, word.position < head.position, parent)


def _marked(category: Category, marker: Word, plan: ClausePlan) -> Category:
    """What a marker makes of a clause that is an argument, or the whole sentence."""
    if marker is plan.wh_phrase:
        return Atom("S", "wq" if plan.head.relation in _MAIN_CLAUSES else "qem")
    is_finite = without_features(category) == S or category.text.startswith("S[dcl]")
    return Atom("S", "em") if is_finite else PP


def _result(category: Category) -> Category:
    assert isinstance(category, Functor)
    return category.result


def _with_feature(category: Category, feature: str) -> Category:
    if isinstance(category, Functor):
        return Functor(_with_feature(category.result, feature), category.slash, category.argument)
    return Atom("S", feature)
