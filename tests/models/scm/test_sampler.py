from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from ml_collections import ConfigDict
from scipy.special import softmax

from ccgjax.inference.forest import Trees, max_tree_nodes
from ccgjax.inference.forest_edges import live_grammar
from ccgjax.inference.forest_packing import build_forest
from ccgjax.models.scm import sampler
from ccgjax.models.scm.prior import build_prior
from tests.toy_grammar import (
    ANY,
    NOUN,
    PRODUCTIONS,
    VERB,
    all_trees,
    as_tuples,
    fit,
    random_weights,
    tree_scores,
)

WORDS, CHAINS = [NOUN, VERB, ANY], 4000
TREES, NODES = all_trees(WORDS), max_tree_nodes(3, 2)
SIZE, CATEGORY = len(PRODUCTIONS.unary_depth), PRODUCTIONS.categories()
ALPHA = ConfigDict({"root": 1, "binary": 20, "unary": 5, "terminal": 12, "kind": 3, "context": 4})
P_CAT = np.random.default_rng(0).dirichlet(np.full(SIZE, 5))
TERMINAL = 1 / np.bincount(PRODUCTIONS.entry_category)[PRODUCTIONS.entry_category]
PRIOR = build_prior(
    ALPHA, PRODUCTIONS, P_CAT, TERMINAL, np.full((2, SIZE, SIZE + 1), 1 / (SIZE + 1))
)
WEIGHTS = np.pad(random_weights(1), (0, len(PRIOR.alpha) - PRODUCTIONS.size))
CONTEXT = np.random.default_rng(1).normal(-3, 0.35, (2, SIZE, SIZE + 1)).astype(np.float32)


def contexts(tree):
    """The (side, category, neighbouring supertag) of every constituent, as §4 defines them."""
    tags = [CATEGORY[p] for p, _, _ in tree if p >= PRODUCTIONS.first_entry]
    tags = [SIZE, *tags, SIZE]
    for production, start, end in tree[1:]:
        yield 0, CATEGORY[production], tags[start]
        yield 1, CATEGORY[production], tags[end + 1]


CONTEXT_SCORES = np.array([sum(CONTEXT[cell] for cell in contexts(tree)) for tree in TREES])
POSTERIOR = softmax(tree_scores(TREES, WEIGHTS) + CONTEXT_SCORES)


def padded(trees):
    rows = [np.pad(tree, ((0, NODES - len(tree)), (0, 0))) for tree in trees]
    return Trees(*jnp.moveaxis(jnp.array(rows, jnp.int32), -1, 0))


def run_chains(start, sweeps, hyper, context):
    live = sampler.live_productions(WEIGHTS, hyper)
    forest = build_forest(live_grammar(PRODUCTIONS, live), [np.array(WORDS)])
    forest = forest._replace(top=forest.top.repeat(CHAINS))
    state = sampler.State(padded(start), sampler.Parameters(WEIGHTS, context), None, None)
    for key in jax.random.split(jax.random.key(0), sweeps):
        proposed = sampler.propose(key, WEIGHTS, forest, jnp.arange(CHAINS), 3, NODES)
        trees, info = sampler.accept(jax.random.fold_in(key, 1), state, proposed, PRIOR, hyper)
        state = state._replace(trees=trees)
    return as_tuples(state.trees), info


def test_the_chain_reaches_the_exact_posterior_with_context():
    hyper = sampler.Hyper(0)
    trees, info = run_chains([max(TREES, key=len)] * CHAINS, 80, hyper, CONTEXT)
    assert fit(trees, TREES, POSTERIOR) > 1e-3
    assert fit(trees, TREES, softmax(tree_scores(TREES, WEIGHTS))) < 1e-9
    assert 0 < info.new_tree_rate < info.acceptance_rate < 1
    scores = dict(zip(TREES, tree_scores(TREES, WEIGHTS) + CONTEXT_SCORES, strict=True))
    assert info.log_probability == pytest.approx(sum(map(scores.get, trees)), rel=1e-4)


def test_leaving_productions_out_of_the_forest_keeps_the_posterior():
    hyper = sampler.Hyper(0, least_live_weight=-1.3)
    is_live = np.array([all(WEIGHTS[node[0]] >= -1.3 for node in tree) for tree in TREES])
    assert 0.1 < POSTERIOR[is_live].sum() < 0.9
    start = [TREES[i] for i in np.random.default_rng(0).choice(len(TREES), CHAINS, p=POSTERIOR)]
    trees, info = run_chains(start, 5, hyper, CONTEXT)
    assert info.new_tree_rate > 0.01
    assert fit(trees, TREES, POSTERIOR) > 1e-3


def test_without_context_every_proposal_is_accepted():
    trees, info = run_chains([TREES[0]] * CHAINS, 1, sampler.Hyper(0), None)
    assert info.acceptance_rate == 1
    assert fit(trees, TREES, softmax(tree_scores(TREES, WEIGHTS))) > 1e-3


def posterior_means(trees):
    """λ · θ for each production, straight from the formulas of §4."""
    p, counts = PRODUCTIONS, Counter(node[0] for tree in trees for node in tree)
    described = [("root", None, mean) for mean in P_CAT]
    described += [("binary", t, P_CAT[u] * P_CAT[v]) for t, u, v in p.binary]
    described += [("unary", t, P_CAT[u]) for t, u in p.unary]
    described += [("terminal", *entry) for entry in zip(p.entry_category, TERMINAL, strict=True)]
    by_kind, by_parent = Counter(), Counter()
    for production, (kind, parent, _) in enumerate(described, 1):
        by_kind[kind, parent] += counts[production]
        by_parent[parent] += counts[production]
    return [1.0] + [
        (ALPHA[kind] * mean + counts[production])
        / (ALPHA[kind] + by_kind[kind, parent])
        * (1 if kind == "root" else (1 + by_kind[kind, parent]) / (3 + by_parent[parent]))
        for production, (kind, parent, mean) in enumerate(described, 1)
    ]


def test_parameter_draws_have_the_posterior_means():
    trees, keys = TREES[::7][:12], jax.random.split(jax.random.key(0), 3000)
    drawn = jax.vmap(sampler.draw_parameters, (0, None, None))(keys, padded(trees), PRIOR)
    weights = np.exp(drawn.weights[:, : PRODUCTIONS.size])
    np.testing.assert_allclose(weights.mean(0), posterior_means(trees), atol=0.012)
    alpha = np.array(PRIOR.context_alpha)
    for cell in (cell for tree in trees for cell in contexts(tree)):
        alpha[cell] += 1
    expected = alpha / alpha.sum(-1, keepdims=True)
    np.testing.assert_allclose(np.exp(drawn.context).mean(0), expected, atol=0.012)


def test_the_final_grammar_averages_the_sweeps_after_burn_in():
    hyper, keys = sampler.Hyper(burn_in=1), jax.random.split(jax.random.key(0), 4)
    prior = PRIOR._replace(context_alpha=None)
    early, late = TREES[:3], TREES[-3:]
    state = sampler.init(keys[0], padded(early), prior)
    for key, proposed in zip(keys[1:], (early, late, late), strict=True):
        state, _ = sampler.step(key, state, padded(proposed), prior, hyper)
    weights = sampler.finalize(state, prior, hyper)[: PRODUCTIONS.size]
    np.testing.assert_allclose(np.exp(weights), posterior_means(late), rtol=1e-4)
