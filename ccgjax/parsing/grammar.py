"""What a parser knows besides its tagger's scores: steps, their heads and costs, and roots."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import (
    Atom,
    Category,
    Functor,
    atoms,
    subcategories,
    without_features,
    without_nb,
)
from ccgjax.grammar.combinators import BACKWARD_RULES, COMBINATORS, FORWARD_RULES
from ccgjax.grammar.heads import TREEBANK, functor_head
from ccgjax.grammar.rules import RULE_SETS, RuleSet
from ccgjax.grammar.sharing import cluster_steps, shared_object_steps
from ccgjax.grammar.steps import Step, licensed_steps
from ccgjax.grammar.unification import is_modifier, is_type_raised


class Costs(NamedTuple):
    """In nats, and never negative. A step or root that is not listed is not allowed."""

    tags: Sequence[Category]
    steps: Mapping[Step, float]
    roots: Mapping[Category, float]
    head_rule: str = TREEBANK  # the one that the steps' head marks follow
    normal_form: bool = True


def chosen_roots(costs: Costs, wanted: Sequence[Category]) -> dict[Category, float]:
    """A root without features stands for any. One that is not the grammar's own is its dearest."""
    built = dict.fromkeys((*costs.tags, *(step.parent for step in costs.steps)))
    dearest = max(costs.roots.values(), default=0.0)
    roots: dict[Category, float] = {}
    for root in wanted:
        matches = [c for c in built if without_nb(root) in (without_nb(c), without_features(c))]
        if not matches:
            raise InputError(f"this model's grammar has no category {root}", "roots")
        roots |= {category: costs.roots.get(category, dearest) for category in matches}
    return roots


def without_cycles(costs: Mapping[Step, float]) -> dict[Step, float]:
    """Drops the dearest unary step of each cycle."""
    kept = dict(costs)
    above: dict[Category, set[Category]] = defaultdict(set)
    for step in sorted((step for step in costs if len(step.children) == 1), key=costs.__getitem__):
        reached, pending = set(), [step.parent]
        while pending:
            reached.add(category := pending.pop())
            pending += above[category] - reached
        if step.children[0] in reached:
            del kept[step]
        else:
            above[step.children[0]].add(step.parent)
    return kept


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


# Chosen on the development sets of converted English and of the news data.
_UNARY_COST, _UNSEEN_COST = 0.1, 3.0
_COMMON_UNARY, _COMMON_BINARY = 1000, 20  # a step seen this often pays nothing for being rare
_RARITY, _PUNCTUATION = 0.5, 0.3  # the weights of log count ratios
# A cluster takes seven steps or more, so pricing each by its rarity would bar it. Normal form
# already keeps these steps out of sentences with no coordination.
_CLUSTER_COST, _SHARED_OBJECT_COST = 0.2, 1.0
_FREE_RULES = ("fa", "ba", "conj", "mconj", "coord")
_FULL_STOP = "rp", Category.parse(".")


@dataclass(frozen=True, eq=False)
class Grammar:
    """`steps` and `roots` count those of a treebank. Without one, the rule sets stand in."""

    tags: tuple[Category, ...]
    steps: Mapping[Step, int] = field(default_factory=dict)
    roots: Mapping[Category, int] = field(default_factory=dict)

    @staticmethod
    def from_treebank(tags: Sequence[Category], sentences: Iterable[Sentence]) -> Grammar:
        """Sentences without a derivation are passed over, and so are a parser's back-offs."""
        trees = [s.derivation for s in sentences if s.derivation and not s.fallback]
        steps = Counter(
            Step.of(node) for tree in trees for node in tree.postorder() if node.children
        )
        return Grammar(tuple(tags), steps, Counter(tree.category for tree in trees))

    def store(self) -> dict[str, Any]:
        """A line for each step: count, rule, head, parent and children."""
        lines = [f"{count} {step}" for step, count in self.steps.items()]
        return {"steps": lines, "roots": [f"{count} {root}" for root, count in self.roots.items()]}

    @staticmethod
    def restore(tags: Sequence[Category], stored: Mapping[str, Any]) -> Grammar:
        lines = (line.split(maxsplit=1) for line in stored["steps"])
        steps = {Step.parse(step): int(count) for count, step in lines}
        roots = {Category.parse(root): int(n) for n, root in map(str.split, stored["roots"])}
        if any(count < 1 for count in (*steps.values(), *roots.values())):
            raise ValueError("a step or root has a count below 1")
        return Grammar(tuple(tags), steps, roots)

    def costs(self, seen_rules: bool | None = None) -> Costs:
        """With `seen_rules`, only the treebank's steps. By default, if it was large enough."""
        if seen_rules and not self.roots:
            cause = "this model has seen no rules; train it on derivations to use the filter"
            raise InputError(cause, "seen_rules")
        seen_only = self.has_seen_enough() if seen_rules is None else seen_rules
        return Costs(self.tags, self.step_costs(seen_only), self.root_costs())

    def has_seen_enough(self) -> bool:
        """Whether the seen-rules filter is safe: every tag was seen, and few steps just once."""
        used = {child for step in self.steps for child in step.children} | set(self.roots)
        once = sum(count == 1 for count in self.steps.values())
        return used.issuperset(self.tags) and once < 0.01 * sum(self.steps.values())

    def step_costs(self, seen_only: bool) -> dict[Step, float]:
        """In nats. Most steps of a treebank cost nothing, so the tagger's scores decide."""
        commonest: dict[object, int] = defaultdict(int)
        for step, count in self.steps.items():
            for rivals in step.children, _absorbed_mark(step):
                commonest[rivals] = max(commonest[rivals], count)
        costs = {}
        for step, count in self.steps.items():
            if len(step.children) == 1:
                costs[step] = _UNARY_COST + _RARITY * _shortfall(count, _COMMON_UNARY)
                continue
            costs[step] = _RARITY * _shortfall(count, _COMMON_BINARY)
            costs[step] += _shortfall(count, commonest[step.children])
            # A full stop goes to the root, by the tie-break, however rare that root is.
            if (mark := _absorbed_mark(step)) and mark != _FULL_STOP:
                costs[step] += _PUNCTUATION * _shortfall(count, commonest[mark])
        if not seen_only:
            costs |= self._unseen_steps()
        if is_converted_as_ccgbank(self.tags, self.steps):
            costs |= self._sharing_steps(costs)
        return costs

    def root_costs(self) -> dict[Category, float]:
        if self.roots:
            most = max(self.roots.values())
            return {root: _RARITY * _shortfall(n, most) for root, n in self.roots.items()}
        parts = dict.fromkeys(part for tag in self.tags for part in subcategories(tag))
        clauses = {part: 0.0 for part in parts if isinstance(part, Atom) and part.name == "S"}
        phrases = dict.fromkeys(map(Category.parse, ("NP", r"S[b]\NP", r"S[dcl]\NP")), 1.0)
        return clauses | phrases

    def _unseen_steps(self) -> dict[Step, float]:
        seen = {(step.parent, step.children) for step in self.steps}
        known = [*self.tags, *(step.parent for step in self.steps)]
        guess_head = head_guesser(self.tags, self.steps)
        costs = {}
        for parent, children, rule in licensed_steps(known, self._rule_set()):
            if (parent, children) not in seen:
                seen.add((parent, children))
                step = Step(parent, children, rule, guess_head(rule, children))
                costs[step] = _UNSEEN_COST if self.roots else _default_cost(step)
        return costs

    def _sharing_steps(self, costs: Mapping[Step, float]) -> dict[Step, float]:
        """Seen or not, and no dearer than they were."""
        listed = {
            (step.parent, step.children): step
            for step in sorted(costs, key=costs.__getitem__, reverse=True)
        }
        phrases = dict.fromkeys((*self.tags, *(step.parent for step in self.steps)))
        guess_head = head_guesser(self.tags, self.steps)
        cheaper = {}
        for cost, steps in (
            (_SHARED_OBJECT_COST, shared_object_steps(self.tags)),
            (_CLUSTER_COST, cluster_steps(self.tags, phrases)),
        ):
            for parent, children, rule in steps:
                unseen = Step(parent, children, rule, guess_head(rule, children))
                step = listed.get((parent, children), unseen)
                cheaper[step] = min(cost, costs.get(step, cost))
        return cheaper

    def _rule_set(self) -> RuleSet:
        """The closest named set, with the treebank's own kinds of step."""
        if is_converted_as_ccgbank(self.tags, self.steps):
            return RULE_SETS["extended"]
        named = RULE_SETS["ud" if is_converted(self.tags) else "ccgbank"]
        used = {step.rule for step in self.steps}
        coordination = used & {"conj", "mconj"} or {"mconj"}
        names = (used | set(named.binary)) - {"conj", "mconj"} | coordination
        unary = named.unary
        if not is_converted(self.tags):  # rebanked treebanks modify N, not NP
            unary += tuple(
                rule for rule in RULE_SETS["application"].unary if rule[1].text == "N\\N"
            )
        return RuleSet(tuple(name for name in COMBINATORS if name in names), unary)


def _shortfall(count: int, enough: int) -> float:
    return max(0.0, math.log(enough / count))


def _absorbed_mark(step: Step) -> tuple[str, Category] | None:
    return (step.rule, step.children[step.rule == "rp"]) if step.rule in ("lp", "rp") else None


def _default_cost(step: Step) -> float:
    """Without a treebank: prefer application, and punctuation that attaches to a clause."""
    if len(step.children) == 1:
        return 0.0 if step.parent.text == "NP" and isinstance(step.children[0], Atom) else 2.0
    if _absorbed_mark(step):
        return 0.0 if isinstance(step.parent, Atom) and step.parent.name == "S" else 0.1
    return 0.0 if step.rule in _FREE_RULES else 1.0
