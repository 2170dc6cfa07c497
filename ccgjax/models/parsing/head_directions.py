"""The head child of a step that training did not show."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from ccgjax.grammar.category import Atom, Category, Functor, atoms, without_features
from ccgjax.grammar.combinators import BACKWARD_RULES, FORWARD_RULES
from ccgjax.grammar.heads import functor_head
from ccgjax.grammar.unification import is_modifier, is_type_raised
from ccgjax.search.astar_rules import Step

Children = tuple[Category, ...]


def is_converted(tags: Sequence[Category]) -> bool:
    """Whether the tags come from the converter's scheme `ud`: nothing else writes [prd]."""
    return _has_feature(tags, "prd")


def is_converted_as_ccgbank(tags: Sequence[Category], seen: Mapping[Step, int]) -> bool:
    """The scheme `ccgbank` has CCGbank's [nb], but its prepositions depend on their nouns."""
    votes = (
        count if step.head else -count
        for step, count in seen.items()
        if step.rule == "fa" and step.children[0].text in ("PP/NP", r"(NP\NP)/NP")
    )
    return _has_feature(tags, "nb") and sum(votes) > 0


def _has_feature(tags: Sequence[Category], feature: str) -> bool:
    return any(atom.feature == feature for tag in tags for atom in atoms(tag))


def head_guesser(
    tags: Sequence[Category], seen: Mapping[Step, int]
) -> Callable[[str, Children], int]:
    """Follows the seen steps with the same functor, or else the treebank's kind of head rule."""
    has_content_heads = is_converted(tags) or is_converted_as_ccgbank(tags, seen)
    default = content_head if has_content_heads else functor_head
    votes: Counter[object] = Counter()
    for step, count in seen.items():
        if len(step.children) == 2:
            votes[_evidence(step.rule, step.children)] += count if step.head else -count

    def guess(rule: str, children: Children) -> int:
        if len(children) == 1:
            return 0
        vote = votes[_evidence(rule, children)]
        return int(vote > 0) if vote else default(rule, *children)

    return guess


def content_head(rule: str, left: Category, right: Category) -> int:
    """As in Universal Dependencies: of the functors, only a main verb heads its argument."""
    if rule in FORWARD_RULES:
        return int(not _is_main_verb(left))
    if rule in BACKWARD_RULES:
        return int(_is_main_verb(right))
    return int(rule in ("lp", "conj", "mconj"))


def _evidence(rule: str, children: Children) -> object:
    if rule in FORWARD_RULES or rule in BACKWARD_RULES:
        return rule in FORWARD_RULES, children[rule in BACKWARD_RULES]
    return rule


def _is_main_verb(functor: Category) -> bool:
    if not isinstance(functor, Functor) or is_modifier(functor) or is_type_raised(functor):
        return False
    clause, taken = atoms(functor)[0], atoms(functor.argument)[0]
    if clause.name != "S" or not clause.feature:
        return isinstance(functor.result, Atom) and functor.argument.text in ("PP", "S[em]")
    if clause.feature in ("em", "qem", "wq") or taken.feature == "prd":
        return False
    is_auxiliary = without_features(functor.result) == without_features(functor.argument)
    return not is_auxiliary or taken.feature in ("to", "em", "qem")
