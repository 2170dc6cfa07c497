"""Clauses: a predicate with its arguments, auxiliaries, subordinators and fronted wh-phrase."""

from dataclasses import replace

from ccgjax.corpus.ud.adjuncts import attach_adjunct
from ccgjax.corpus.ud.clause_plan import ClausePlan, plan_clause
from ccgjax.corpus.ud.clusters import coordinate_clusters, coordinate_gapped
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
    lexical,
    modifier_of,
    other_headed,
    slash_towards,
)
from ccgjax.corpus.ud.traces import without_traces
from ccgjax.corpus.ud.tree import ConversionError, Word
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
_TOPIC = Functor(S, FORWARD, Functor(S, FORWARD, NP))
_MAIN_CLAUSES = ("root", "conj", "parataxis")
_GERUND = Functor(Atom("S", "ng"), BACKWARD, NP)


def build_clause(word: Word, wanted: Category | None, gapped: bool) -> Building:
    """A marker gives the clause its `wanted` category; failing that a unary rule, or the verb."""
    plan = plan_clause(word, gapped)
    head, scheme, missing = plan.head, word.scheme, word.binds
    features = _features(plan)
    unfilled = _unfilled(plan, Atom("S", features[-1]))
    unfilled = Functor(unfilled, FORWARD, missing) if missing else unfilled
    if wanted is None or wanted == unfilled or plan.markers or can_change(unfilled, wanted, scheme):
        category, finished = _unfilled(plan, Atom("S", features[0])), False
    else:
        plan = replace(plan, auxiliaries=[], gap="", carrier=None)
        category, finished = wanted, not plan.arguments and plan.copula is None

    arguments = {}
    for argument in reversed(plan.arguments):
        arguments[argument] = yield from _argument(argument, plan)
    category = _with_arguments(category, plan, arguments)

    phrase = yield from _predicate(plan, category)
    awaits_head = any(step.is_head for step in plan.steps)
    for step in plan.steps:
        if missing and (step in plan.markers or step.subtype == "apart"):
            phrase, missing = without_traces(phrase, missing, scheme), None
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
            phrase = yield from _attach(phrase, step, head, finished)
        if step.is_head:
            awaits_head = False
            phrase = phrase if step in plan.markers else other_headed(phrase)
        elif awaits_head and _holds_head(phrase, step, head):
            phrase = other_headed(phrase)
    if missing:
        phrase = without_traces(phrase, missing, scheme)
    return phrase if wanted in (None, phrase.category) else change(phrase, wanted, scheme)


def _holds_head(step: Derivation, word: Word, verb: Word) -> bool:
    """An auxiliary's adverb or subject stands in as the head, until `word_heads` finds the verb."""
    if word.position < verb.position:
        return False
    return step.rule in ("ba", "bxc", "gbxc") or is_subject(word, verb)


def _attach(phrase: Derivation, word: Word, head: Word, finished: bool) -> Building:
    """Whatever is neither an argument in its usual place nor a function word."""
    if word.relation in ("raised", "topic"):
        filler, category = (yield Request(word, NP)), phrase.category
        if word.relation == "topic":
            filler = change(filler, _TOPIC, word.scheme)
        phrase = without_traces(phrase, NP, word.scheme)
        return join(phrase, filler, word.relation == "topic", category)
    if word.relation == "clusters":
        return (yield from coordinate_clusters(phrase, word))
    if word.subtype == "gapped":
        return (yield from coordinate_gapped(phrase, word))
    return (yield from attach_adjunct(phrase, word, head, finished))


def _features(plan: ClausePlan) -> list[str]:
    """The S feature of the predicate, and then that after each auxiliary."""
    head = plan.head
    verbs = [plan.copula or head, *plan.auxiliaries]
    features = [
        "to" if verb.relation == "mark" else verb_feature(verb, head, verb is not verbs[-1])
        for verb in verbs
    ]
    may_ask = head.in_question and head.relation in _MAIN_CLAUSES and not verbs[-1].feature
    if features[-1] == "dcl" and may_ask:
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
    phrase = yield Request(word, (word.category or NP) if is_nominal else None)
    if word.relation in ("csubj", "obj") and phrase.category == _GERUND:
        return change(phrase, NP, word.scheme)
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
        return (yield from lexical(plan.head, category))
    return (yield Request(plan.predicate, None if plan.copula else category))


def _apply_copula(phrase: Derivation, copula: Word, head: Word, result: Category) -> Building:
    """In the scheme `ud`, [prd] tells a copula, which is no head, from a verb with an object."""
    complement = phrase.category
    if complement in (NP, PP):
        complement = Atom(complement.text, head.scheme.predicate_feature)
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
        argument, parent = (
            change(argument, _RAISED_SUBJECT, word.scheme),
            Functor(_result(parent), FORWARD, NP),
        )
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
        is_direct = plan.head.relation in _MAIN_CLAUSES or plan.head.feature == "q"
        return Atom("S", "wq" if is_direct else "qem")
    if marker.feature == "qem":
        return Atom("S", "qem")
    is_finite = without_features(category) == S or category.text.startswith("S[dcl]")
    return Atom("S", "em") if is_finite else PP


def _result(category: Category) -> Category:
    if not isinstance(category, Functor):
        raise ConversionError(f"{category} takes no argument")
    return category.result


def _with_feature(category: Category, feature: str) -> Category:
    if isinstance(category, Functor):
        return Functor(_with_feature(category.result, feature), category.slash, category.argument)
    return Atom("S", feature)
