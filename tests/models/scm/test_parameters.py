from collections import Counter

import jax
import numpy as np

from ccgjax.dirichlet.sparse import sparse_counts
from ccgjax.models.scm.sampler import count_outcomes, draw_parameters, mean_weights
from tests.models.scm.toy_model import ALPHA, P_CAT, PRIOR, TERMINAL, contexts, padded
from tests.toy_grammar import ANY, NOUN, PRODUCTIONS, VERB, all_trees

TREES = all_trees([NOUN, VERB, ANY])[::7][:12]
COUNTS = count_outcomes(padded(TREES, 16), PRIOR)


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
    keys, counts = jax.random.split(jax.random.key(0), 3000), sparse_counts(COUNTS, 1)
    drawn = jax.vmap(draw_parameters, (0, None, None))(keys, counts, PRIOR)
    weights = np.exp(drawn.weights)[:, : PRODUCTIONS.size]
    np.testing.assert_allclose(weights.mean(0), posterior_means(TREES), atol=0.012)
    alpha = np.array(PRIOR.context_alpha)
    for cell in (cell for tree in TREES for cell in contexts(tree)):
        alpha[cell] += 1
    expected = alpha / alpha.sum(-1, keepdims=True)
    np.testing.assert_allclose(np.exp(drawn.context).mean(0), expected, atol=0.012)


def test_mean_weights_are_the_posterior_means():
    weights = mean_weights(np.float32(COUNTS[: len(PRIOR.alpha)]), PRIOR)
    np.testing.assert_allclose(np.exp(weights)[: PRODUCTIONS.size], posterior_means(TREES), 1e-4)
