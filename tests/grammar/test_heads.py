import pytest

from ccgjax.corpus import sample
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import (
    functor_head,
    marked_heads,
    with_functor_heads,
    with_lexical_conjunctions,
    word_heads,
)
from ccgjax.grammar.rules import RULE_SETS, name_rule
from tests import bracketed

LEFT, RIGHT = 0, 1


def node(text, *children, head=LEFT):
    """A child given as text is a word."""
    category = Category.parse(text)
    below = tuple(Derivation(Category.parse(c)) if isinstance(c, str) else c for c in children)
    return Derivation(category, below, name_rule(category, tuple(c.category for c in below)), head)


def is_licensed(tree, rule_set):
    return all(
        RULE_SETS[rule_set].licenses(step.category, tuple(c.category for c in step.children))
        for step in tree.postorder()
        if step.children
    )


@pytest.mark.parametrize(
    ("rule", "left", "right", "head"),
    [
        ("fa", "NP/N", "N", LEFT),
        ("fa", "N/N", "N", RIGHT),
        ("fa", r"(S[dcl]\NP)/(S[b]\NP)", r"S[b]\NP", LEFT),
        ("ba", "NP", r"S[dcl]\NP", RIGHT),
        ("ba", r"S[dcl]\NP", r"(S\NP)\(S\NP)", LEFT),
        ("fc", r"S/(S\NP)", r"(S[dcl]\NP)/NP", LEFT),
        ("fc", "S/S", "S[dcl]/NP", RIGHT),
        ("bxc", r"(S[dcl]\NP)/NP", r"(S\NP)\(S\NP)", LEFT),
        ("bc", r"S[dcl]\NP", r"S[em]\S[dcl]", RIGHT),
        ("rp", "N/N", ",", LEFT),
        ("lp", ",", r"NP\NP", RIGHT),
        ("rtc", "NP", ",", LEFT),
        ("ltc", ",", "NP", RIGHT),
        ("merge", "NP", "NP", RIGHT),
        ("conj", "conj", "NP", LEFT),
        ("mconj", "conj", "NP", LEFT),
        ("coord", "NP", "NP[conj]", LEFT),
    ],
)
def test_functor_head(rule, left, right, head):
    assert functor_head(rule, Category.parse(left), Category.parse(right)) == head


def test_the_two_rules_differ_on_a_determiner():
    # the old dog barks .
    subject = node("NP", "NP/N", node("N", "N/N", "N", head=RIGHT), head=RIGHT)
    tree = node("S", node("S", subject, r"S\NP", head=RIGHT), ".")
    assert word_heads(tree) == (3, 3, 4, 0, 4)
    assert word_heads(with_functor_heads(tree)) == (4, 3, 1, 0, 4)


def test_a_lone_word_is_the_root():
    assert word_heads(node("NP", "N")) == (0,)


@pytest.mark.parametrize("head", [LEFT, RIGHT])
def test_an_unlicensed_step_keeps_its_mark(head):
    assert with_functor_heads(node("S", "NP", "PP", head=head)).head == head


@pytest.mark.parametrize(
    ("right_half", "supertags"),
    [
        (node("NP[conj]", "conj", "NP"), r"NP (NP\NP)/NP NP"),
        (node(r"NP\NP", "conj", "NP"), r"NP (NP\NP)/NP NP"),
        (node("NP[conj]", ",", node("NP", "N")), r"NP (NP\NP)/NP N"),
        (node("NP[conj]", ",", node("NP[conj]", "conj", "NP")), r"NP , (NP\NP)/NP NP"),
        (node("NP[conj]", node("conj", ",", "conj"), "NP"), r"NP , (NP\NP)/NP NP"),
        (node("NP[conj]", node("conj", "conj", ","), "NP"), r"NP (NP\NP)/NP , NP"),
    ],
)
def test_a_lexical_conjunction_coordinates_by_application(right_half, supertags):
    tree = with_lexical_conjunctions(node("NP", "NP", right_half))
    assert list(map(str, tree.supertags())) == supertags.split()
    assert is_licensed(tree, "application")
    assert tree.rule == "ba"


def test_only_the_head_of_a_longer_conjunction_is_rewritten():
    # tea rather than milk
    tree = node("NP", "NP", node("NP[conj]", node("conj", "conj/conj", "conj"), "NP"))
    supertags = with_lexical_conjunctions(tree).supertags()
    assert list(map(str, supertags)) == ["NP", "conj/conj", r"(NP\NP)/NP", "NP"]


def test_rewriting_conjunctions_keeps_trees_licensed_and_heads_unchanged():
    for sentence in sample.labelled():
        rewritten = with_lexical_conjunctions(sentence.derivation)
        assert not any("conj" in str(step.category) for step in rewritten.postorder())
        assert is_licensed(rewritten, "ccgbank"), sentence.place
        assert word_heads(rewritten) == sentence.heads
        assert word_heads(with_functor_heads(rewritten)) == word_heads(
            with_functor_heads(sentence.derivation)
        )


def with_marks(text, marks):
    """`marks` has the head of each binary step, in postorder."""
    sides = iter(marks)

    def mark(node, children):
        head = next(sides) if len(children) == 2 else 0
        return Derivation(node.category, tuple(children), node.rule, head)

    return bracketed.sentence(text).derivation.fold(lambda node, _: node, mark)


NEGATED = (
    r"{ Al:NP { {(S[dcl]\NP)/(S[b]\NP) did:(S[dcl]\NP)/(S[b]\NP) not:(S\NP)\(S\NP) } go:S[b]\NP } }"
)
INVERTED = r"{ { did:(S[q]/(S[b]\NP))/NP Al:NP } go:S[b]\NP }"
NAME = "{ A:N/N { B:N/N { C:N/N D:N } } }"


@pytest.mark.parametrize(
    ("text", "marks", "marked", "mended"),
    [
        (NEGATED, (1, 1, 1), (4, 3, 4, 0), (4, 4, 4, 0)),
        (NEGATED, (0, 0, 1), (2, 0, 2, 2), (2, 0, 2, 2)),
        (INVERTED, (1, 1), (2, 3, 0), (3, 3, 0)),
        (INVERTED, (0, 0), (0, 1, 1), (0, 1, 1)),
        (NAME, (0, 0, 0), (0, 1, 2, 3), (0, 1, 1, 1)),
        (NAME, (0, 0, 1), (2, 0, 2, 3), (2, 0, 2, 2)),
        (r"{ {NP " + NAME + r" } go:S\NP }", (0, 0, 0, 0), (0, 1, 2, 3, 1), (0, 1, 2, 3, 1)),
        (NAME, (1, 1, 1), (4, 4, 4, 0), (4, 4, 4, 0)),
    ],
)
def test_only_the_converters_marks_move_heads(text, marks, marked, mended):
    tree = with_marks(text, marks)
    assert (marked_heads(tree), word_heads(tree)) == (marked, mended)
