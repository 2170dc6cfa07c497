"""A tiny ambiguous grammar, and all its derivations by brute force."""

from collections import Counter
from functools import cache

import numpy as np
from scipy import stats

from ccgjax.grammar.category import Category
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar
from ccgjax.grammar.rules import RULE_SETS

NOTATION = ["N", "NP", "N/N", r"(S\NP)/NP", r"S\NP", r"(NP\NP)/NP", r"(S\NP)\(S\NP)", "."]
TAGS = [Category.parse(text) for text in NOTATION]
GRAMMAR = IndexedGrammar.from_tags(TAGS, RULE_SETS["composition"])
NOUN, VERB, MODIFIER, STOP, ANY, INTRANSITIVE = range(6)
PRODUCTIONS = GRAMMAR.with_lexicon([[0, 1, 2], [3, 4, 0], [5, 6], [7], range(8), [4]])


def random_weights(seed, scale=1.0):
    weights = np.random.default_rng(seed).normal(-1, scale, PRODUCTIONS.size).astype(np.float32)
    weights[0] = 0
    return weights


def all_trees(words, p=PRODUCTIONS):
    """Each tree is a tuple of (production, start, end), in preorder."""

    @cache
    def below(category, i, j):
        trees = []
        if j == i + 1:
            for entry in range(p.entry_start[words[i]], p.entry_start[words[i] + 1]):
                if p.entry_category[entry] == category:
                    trees.append(((p.first_entry + entry, i, j),))
        for rule, (parent, child) in enumerate(p.unary.tolist(), p.first_unary):
            if parent == category:
                trees += [((rule, i, j), *tree) for tree in below(child, i, j)]
        for rule, (parent, left, right) in enumerate(p.binary.tolist(), p.first_binary):
            for k in range(i + 1, j) if parent == category else ():
                lefts, rights = below(left, i, k), below(right, k, j)
                trees += [((rule, i, j), *a, *b) for a in lefts for b in rights]
        return trees

    n = len(words)
    categories = range(len(p.unary_depth))
    return [((FIRST_ROOT + c, 0, n), *tree) for c in categories for tree in below(c, 0, n)]


def tree_scores(trees, weights):
    return np.array([sum(float(weights[node[0]]) for node in tree) for tree in trees])


def as_tuples(trees):
    rows = np.stack(trees, -1).tolist()
    return [tuple(tuple(node) for node in tree if node[0]) for tree in rows]


def fit(sampled, trees, probabilities):
    """The p-value of a chi-square test, with the rare trees pooled."""
    seen = Counter(sampled)
    assert set(seen) <= set(trees)
    observed, expected = np.array([seen[t] for t in trees]), probabilities * len(sampled)
    common = expected >= 5
    assert common.sum() >= 5
    if not common.all():
        observed, expected = ([*x[common], x[~common].sum()] for x in (observed, expected))
    return stats.chisquare(observed, expected).pvalue
