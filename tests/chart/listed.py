"""A grammar's derivations, listed by brute force from the rules alone, as counts of their parts."""

import numpy as np

from ccgjax import chart
from ccgjax.grammar.derivation import Derivation
from tests.enumeration import derivations


def shape(tree):
    """A tree without its rules' names and heads."""
    return tree.fold(lambda node, _: node.category, lambda node, below: (node.category, *below))


def list_trees(tags_of_words, rules, roots):
    def combine(children, start, end):
        below = [child.category for child in children]
        parents = rules.combine(*below) if below[1:] else rules.raise_or_change(*below)
        return [Derivation(parent, children) for parent in parents]

    def leaves(word):
        return map(Derivation, tags_of_words[word])

    found = derivations(len(tags_of_words), leaves, combine)
    return [tree for tree in found if tree.category in roots]


def features(grammar, trees, words):
    """`Parts` whose first axis is that of the trees."""
    sizes = [(len(part),) for part in (grammar.binary, grammar.unary, grammar.root)]
    sizes = (words, len(grammar.tags)), (words, words), *sizes
    counts = chart.Parts(*(np.zeros((len(trees), *size)) for size in sizes))
    number = {r: n for rs in (grammar.binary_rules, grammar.unary_rules) for n, r in enumerate(rs)}

    def leaf(node, word):
        counts.tags[at, word, grammar.tags.index(node.category)] = 1
        counts.spans[at, word, word] = 1
        return word, word

    def branch(node, below):
        rule = number[node.category, *(child.category for child in node.children)]
        (counts.binary if below[1:] else counts.unary)[at, rule] += 1
        counts.spans[at, below[0][0], below[-1][1]] = 1
        return below[0][0], below[-1][1]

    for at, tree in enumerate(trees):
        tree.fold(leaf, branch)
        counts.root[at, grammar.roots.index(tree.category)] = 1
    return counts
