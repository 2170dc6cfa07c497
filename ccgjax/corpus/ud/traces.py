"""Takes the traces out of a derivation, so that a phrase X with a gap for Y becomes X/Y."""

from ccgjax.corpus.ud.scheme import Scheme
from ccgjax.corpus.ud.steps import TRACE, change, raised, rule_between
from ccgjax.corpus.ud.tree import ConversionError
from ccgjax.grammar.category import BACKWARD, FORWARD, Category, Conjunct, Functor
from ccgjax.grammar.derivation import Derivation


def without_traces(phrase: Derivation, missing: Category, scheme: Scheme) -> Derivation:
    """On the way up from each trace, composition takes the place of application."""

    def branch(node: Derivation, children: list[Derivation]) -> Derivation:
        gapped = [
            new is not old or new.rule == TRACE
            for new, old in zip(children, node.children, strict=True)
        ]
        if not any(gapped):
            return node
        if len(children) == 1 or children[0].rule == TRACE:
            raise ConversionError(f"a gap cannot leave {node.category}")
        left, right = children
        parent = _lacking(node.category, missing)
        if right.rule == TRACE:
            if gapped[0] or left.category != parent:
                raise ConversionError(f"a gap cannot leave {node.category}")
            return left
        # An argument beside the gap is raised, so that it can compose.
        if node.rule == "ba" and gapped == [False, True]:
            left = change(left, raised(left.category, node.category, FORWARD), scheme)
        elif node.rule == "fa" and gapped == [True, False]:
            right = change(right, raised(right.category, node.category, BACKWARD), scheme)
        elif all(gapped) != (node.rule == "coord"):
            raise ConversionError("a gap is not shared by every conjunct")
        rule = rule_between(left.category, right.category, parent)
        return Derivation(parent, (left, right), rule, node.head)

    result = phrase.fold(lambda node, _: node, branch)
    if result is phrase:
        raise ConversionError("a gap lies outside the phrase that lacks it")
    return result


def _lacking(category: Category, missing: Category) -> Category:
    if isinstance(category, Conjunct):
        return Conjunct(_lacking(category.inner, missing))
    return Functor(category, FORWARD, missing)
