import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from ccgjax.dirichlet.sparse import posterior_draw, sparse_counts, sparse_prior

# One heavy Dirichlet with tiny outcomes, one too light to be thinned, and one with no mass.
ALPHA = np.array([12, 0.5, 0.015, 0.004, 1e-3, 1e-3, 1e-9, 0, 1e-5, 3e-5, 0])
GROUP = np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2])
COUNTS = np.bincount([1, 5, 5], minlength=len(ALPHA))
DRAWS = 20_000


@jax.jit(static_argnums=3)
def log_draw(key, prior, counts, groups):
    outcome, share = posterior_draw(key, prior, counts, groups)
    return jnp.log(jax.ops.segment_sum(share, outcome, len(prior.group)))


@pytest.fixture(scope="module")
def draws():
    prior = sparse_prior(ALPHA, GROUP)
    assert prior.large.tolist() == [0, 1, 8, 9]
    draw = jax.vmap(lambda key: log_draw(key, prior, sparse_counts(COUNTS, 3), 3))
    return np.float64(draw(jax.random.split(jax.random.key(0), DRAWS)))


@pytest.mark.parametrize("outcome", range(7))
def test_each_marginal_is_the_exact_beta(draws, outcome):
    posterior = (ALPHA + COUNTS)[GROUP == 0]
    exact = stats.beta(posterior[outcome], posterior.sum() - posterior[outcome])
    for level in (-30, -20, -10, -5, -2, -0.2):
        above = int((draws[:, outcome] > level).sum())
        assert stats.binomtest(above, DRAWS, exact.sf(np.exp(level))).pvalue > 1e-4


def test_light_and_empty_dirichlets(draws):
    np.testing.assert_allclose(np.exp(draws[:, GROUP == 0]).sum(1), 1, atol=1e-5)
    np.testing.assert_allclose(np.exp(draws[:, GROUP == 1]).mean(0), [0.25, 0.75], atol=0.015)
    assert np.isneginf(draws[:, ALPHA == 0]).all()


def test_a_prior_with_no_tiny_outcome():
    prior = sparse_prior(np.array([1.0, 2.0]), np.array([0, 0]))
    draw = log_draw(jax.random.key(0), prior, sparse_counts(np.array([1, 0]), 1), 1)
    assert np.exp(draw).sum() == pytest.approx(1)
