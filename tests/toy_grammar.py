"""A tiny ambiguous grammar, and all its derivations by brute force."""

from collections import Counter, defaultdict

import numpy as np
from scipy import stats

from ccgjax.grammar.category import Category
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar
from ccgjax.grammar.rules import RULE_SETS
from tests.enumeration import derivations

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

    rules = defaultdict(list)
    for rule, (parent, *children) in enumerate(
        p.binary.tolist() + p.unary.tolist(), p.first_binary
    ):
        rules[tuple(children)].append((rule, parent))

    def leaves(i):
        entries = range(p.entry_start[words[i]], p.entry_start[words[i] + 1])
        return [(int(p.entry_category[e]), ((p.first_entry + e, i, i + 1),)) for e in entries]

    def combine(children, i, j):
        categories, trees = zip(*children, strict=True)
        return [(parent, sum(trees, ((rule, i, j),))) for rule, parent in rules[categories]]

    n = len(words)
    return [((FIRST_ROOT + c, 0, n), *tree) for c, tree in derivations(n, leaves, combine)]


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
