import pickle
import sys

from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.parsing.fallbacks import as_chain

N, ADJECTIVE, NP, VERB, S = map(Category.parse, ("N", "N/N", "NP", r"S\NP", "S"))
NOUN = Derivation(N, (Derivation(ADJECTIVE), Derivation(N)), "fa", 1)
CLAUSE = Derivation(S, (Derivation(NP, (NOUN,), "lx"), Derivation(VERB)), "ba", 1)


def test_postorder_puts_children_first_and_left_before_right():
    assert [node.category for node in CLAUSE.postorder()] == [ADJECTIVE, N, N, NP, VERB, S]


def test_fold_numbers_the_words_and_keeps_the_shape():
    folded = CLAUSE.fold(lambda _, position: position, lambda node, below: (node.rule, *below))
    assert folded == ("ba", ("lx", ("fa", 0, 1)), 2)


def test_supertags_lie_below_unary_steps():
    assert CLAUSE.supertags() == (ADJECTIVE, N, VERB)
    assert Derivation(NP, (Derivation(N),), "lx").supertags() == (N,)


def test_a_tree_may_be_deeper_than_the_recursion_limit():
    depth, tree = 2 * sys.getrecursionlimit(), Derivation(N)
    for _ in range(depth):
        tree = Derivation(N, (Derivation(ADJECTIVE), tree), "fa", 1)
    assert tree.supertags() == (ADJECTIVE,) * depth + (N,)
    assert tree.fold(lambda *_: 0, lambda _, below: 1 + max(below)) == depth


def test_a_deep_tree_can_be_printed_compared_and_pickled():
    leaves = [Derivation(N)] * 2 * sys.getrecursionlimit()
    tree = as_chain([*leaves, CLAUSE])
    copied = pickle.loads(pickle.dumps(tree))
    assert copied is not tree and copied == tree and hash(copied) == hash(tree)
    assert tree != as_chain([*leaves, NOUN])
    assert repr(tree).count("Derivation(") == len(list(tree.postorder()))
    assert eval(repr(CLAUSE)) == CLAUSE
