"""Each move against the posterior by enumeration, on many copies of one sentence."""

from typing import NamedTuple

import jax
import numpy as np
import pytest
from scipy.special import softmax

from ccgjax.forest.build.bitset import find_edges, live_grammar
from ccgjax.forest.packed import lay_out, locate, max_tree_nodes
from ccgjax.models.scm.sampler import Batch, Parameters, Sweep, move_trees
from tests.models.scm.toy_model import PRIOR, SIZE, contexts, padded
from tests.toy_grammar import (
    ANY,
    NOUN,
    PRODUCTIONS,
    STOP,
    VERB,
    all_trees,
    as_tuples,
    fit,
    random_weights,
    tree_scores,
)

CHAINS, MAX_WORDS = 4000, 5
NODES = max_tree_nodes(MAX_WORDS, 2)
WEIGHTS = np.pad(random_weights(1), (0, len(PRIOR.alpha) - PRODUCTIONS.size))
move = jax.jit(move_trees, static_argnames=("max_words", "proposals", "spans"))


class Exact(NamedTuple):
    words: list
    context: np.ndarray
    trees: list
    scores: np.ndarray

    def draws(self):
        chosen = np.random.default_rng(0).choice(len(self.trees), CHAINS, p=softmax(self.scores))
        return [self.trees[i] for i in chosen]

    def fit(self, sampled):
        return fit(sampled, self.trees, softmax(self.scores))


def enumerated(words, spread):
    context = np.random.default_rng(1).normal(-3, spread, (2, SIZE, SIZE + 1)).astype(np.float32)
    trees = all_trees(words)
    scores = [sum(float(context[cell]) for cell in contexts(tree)) for tree in trees]
    return Exact(words, context, trees, tree_scores(trees, WEIGHTS) + scores)


SHORT = enumerated([NOUN, VERB, ANY], 0.35)


def run_chains(exact, start, sweeps, least_live_weight=-30.0, **moves):
    grammar = live_grammar(PRODUCTIONS, least_live_weight <= WEIGHTS)
    found = find_edges(grammar, [np.array(exact.words)])
    forest, node = lay_out(found, grammar.unary_depth)
    forest, trees = forest._replace(top=forest.top.repeat(CHAINS)), padded(start, NODES)
    parameters = Parameters(WEIGHTS, exact.context)
    for key in jax.random.split(jax.random.key(0), sweeps):
        items = np.zeros_like(trees.start)
        locate(
            found.items, found.edges, found.top.repeat(CHAINS), trees.production, trees.end, items
        )
        batch = Batch(
            forest, np.arange(CHAINS), trees, np.where(items > 0, node[items], 0).astype("i4")
        )
        sweep = Sweep(key, parameters, PRIOR.sparse.group, least_live_weight)
        trees, info = jax.tree.map(np.array, move(sweep, batch, MAX_WORDS, **moves))
    return as_tuples(trees), info


@pytest.mark.parametrize(
    ("sweeps", "proposals", "spans"), [(80, 1, ()), (1, 80, ()), (20, 3, (2, 1))]
)
def test_the_chain_reaches_the_exact_posterior_with_context(sweeps, proposals, spans):
    start = [max(SHORT.trees, key=len)] * CHAINS
    trees, info = run_chains(SHORT, start, sweeps, proposals=proposals, spans=spans)
    assert SHORT.fit(trees) > 1e-3
    assert fit(trees, SHORT.trees, softmax(tree_scores(SHORT.trees, WEIGHTS))) < 1e-9
    assert 0 < info.accepted.mean() < proposals and info.changed.any()
    scores = dict(zip(SHORT.trees, SHORT.scores, strict=True))
    np.testing.assert_allclose(info.log_probability, [scores[tree] for tree in trees], rtol=1e-4)


@pytest.mark.parametrize(("proposals", "spans"), [(1, ()), (3, (2, 1))])
def test_leaving_productions_out_of_the_forest_keeps_the_posterior(proposals, spans):
    is_live = np.array([all(WEIGHTS[node[0]] >= -1.3 for node in tree) for tree in SHORT.trees])
    assert 0.1 < softmax(SHORT.scores)[is_live].sum() < 0.9
    trees, info = run_chains(SHORT, SHORT.draws(), 5, -1.3, proposals=proposals, spans=spans)
    assert info.changed.mean() > 0.01
    assert SHORT.fit(trees) > 1e-3


def test_without_context_every_proposal_is_accepted():
    trees, info = run_chains(SHORT._replace(context=None), [SHORT.trees[0]] * CHAINS, 1)
    assert info.accepted.all()
    assert fit(trees, SHORT.trees, softmax(tree_scores(SHORT.trees, WEIGHTS))) > 1e-3


def test_subtree_moves_alone_keep_the_posterior():
    exact = enumerated([NOUN, NOUN, VERB, NOUN, STOP], 0.8)
    start, moves = exact.draws(), {"proposals": 0, "spans": (1, 2, 3, 4)}
    trees, _ = run_chains(exact, start, 6, **moves)
    assert np.mean([a != b for a, b in zip(start, trees, strict=True)]) > 0.1
    assert exact.fit(trees) > 1e-3
    for side in range(2):  # the test would notice a move that ignored the neighbours on one side
        blind = exact.context.copy()
        blind[side] = 0
        assert exact.fit(run_chains(exact._replace(context=blind), start, 3, **moves)[0]) < 1e-6
