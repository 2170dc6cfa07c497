"""Steps, which are rules for particular categories, and those that a rule set licenses."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ccgjax.grammar.category import (
    FORWARD,
    Category,
    Conjunct,
    Functor,
    is_punctuation,
    subcategories,
    without_features,
)
from ccgjax.grammar.combinators import BACKWARD_RULES, COMBINATORS, FORWARD_RULES, is_coordinator
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import RuleSet, name_rule
from ccgjax.grammar.sharing import Licensed


class Step(NamedTuple):
    """A unary or binary rule, for particular categories."""

    parent: Category
    children: tuple[Category, ...]
    rule: str
    head: int

    @staticmethod
    def of(node: Derivation) -> "Step":
        children = tuple(child.category for child in node.children)
        return Step(node.category, children, node.rule, node.head)

    def __str__(self) -> str:
        """As stored models have it."""
        return " ".join(map(str, (self.rule, self.head, self.parent, *self.children)))

    @staticmethod
    def parse(text: str) -> "Step":
        rule, head, *categories = text.split()
        parent, *children = map(Category.parse, categories)
        if not 0 <= int(head) < len(children) <= 2:
            raise ValueError(f"not a step of a derivation: {text}")
        return Step(parent, tuple(children), rule, int(head))


def licensed_steps(known: Iterable[Category], rules: RuleSet) -> Iterator[Licensed]:
    """Composition could build categories without end, so a parent has to occur inside a `known`
    category or a unary rule, or be a coordination of one that does."""
    sources = (*known, *(category for rule in rules.unary for category in rule))
    inner = dict.fromkeys(part for category in sources for part in subcategories(category))
    coordinating = RuleSet(tuple(name for name in rules.binary if name in ("conj", "mconj")), ())
    categories = dict(inner)
    for left in filter(is_coordinator, inner):
        for right in inner:
            for parent, rule in coordinating.combine(left, right).items():
                categories[parent] = None
                yield parent, (left, right), rule
    for child in categories:
        for parent in rules.raise_or_change(child):
            yield parent, (child,), name_rule(parent, (child,))
    for names, left, right in _candidates(list(categories), rules):
        for name in names:
            if (built := COMBINATORS[name](left, right)) in categories and built is not None:
                yield built, (left, right), name


def _candidates(
    categories: list[Category], rules: RuleSet
) -> Iterator[tuple[list[str], Category, Category]]:
    """The rules worth trying on each pair. Trying all on every pair would take seconds."""
    shaped: list[dict[Category, list[Category]]] = [defaultdict(list) for _ in range(3)]
    for category in categories:
        shape = without_features(category)
        for by_result in shaped:  # after taking no, one and two arguments
            by_result[shape].append(category)
            if not isinstance(shape, Functor):
                break
            shape = shape.result

    def usable(names: Iterable[str]) -> list[str]:
        return [name for name in rules.binary if name in names]

    by_degree = ({"fa", "ba"}, {"fc", "bc", "fxc", "bxc"}, {"gfc", "gbc", "gfxc", "gbxc"})
    forward = [usable(names & FORWARD_RULES) for names in by_degree]
    backward = [usable(names & BACKWARD_RULES) for names in by_degree]
    absorbing, coordinating = usable(("lp", "rp")), usable(("coord",))
    for one in categories:
        if is_punctuation(one):
            for other in categories:
                yield from ((absorbing, one, other), (absorbing, other, one))
        elif isinstance(one, Conjunct):
            for other in shaped[0][without_features(one.inner)]:
                yield coordinating, other, one
        elif isinstance(one, Functor):
            for degree, by_result in enumerate(shaped):
                for other in by_result[without_features(one.argument)]:
                    if one.slash == FORWARD:
                        yield forward[degree], one, other
                    else:
                        yield backward[degree], other, one
