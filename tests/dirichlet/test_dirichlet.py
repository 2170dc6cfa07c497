import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from ccgjax import dirichlet
from ccgjax.dirichlet.dense import log_dirichlet, log_gamma, log_normalise_groups

DRAWS = 40_001
MEAN = np.array([0.6, 0.3, 0.1])


@pytest.mark.parametrize("alpha", [1e-8, 1e-4, 1e-2, 1.0, 1e2, 1e4])
def test_moments(alpha):
    rows = jnp.tile(jnp.float32(alpha * MEAN), (DRAWS, 1))
    logs = jax.jit(log_dirichlet)(jax.random.key(0), rows)
    assert np.isfinite(logs).all()
    draws = np.exp(np.float64(logs))
    variance = MEAN * (1 - MEAN) / (alpha + 1)
    assert np.all(abs(draws.mean(0) - MEAN) < 4 * np.sqrt(variance / DRAWS))
    np.testing.assert_allclose(draws.var(0), variance, rtol=0.06)


@pytest.mark.parametrize("alpha", [1e-8, 1e-3, 0.3, 1.0, 7.0, 1e4])
def test_log_gamma_has_scipys_distribution(alpha):
    draws = jax.jit(log_gamma)(jax.random.key(1), jnp.full(DRAWS, alpha, jnp.float32))
    assert stats.kstest(np.float64(draws), stats.loggamma(alpha).cdf).pvalue > 1e-3


def test_an_outcome_without_mass_is_impossible():
    logs = log_dirichlet(jax.random.key(0), jnp.array([[0.0, 2.0], [0.0, 0.0]]))
    np.testing.assert_array_equal(logs, [[-np.inf, 0], [-np.inf, -np.inf]])


def test_groups_are_normalised_apart():
    logs = jnp.log(jnp.array([1.0, 5.0, 3.0, 0.0])) - jnp.array([0, 1e6, 0, 0])
    shares = np.exp(log_normalise_groups(logs, jnp.array([0, 1, 0, 2]), 4))
    np.testing.assert_allclose(shares, [0.25, 1, 0.75, 0], rtol=1e-6)


@pytest.mark.parametrize("size", [1e-20, 1e-4, 30.0])
def test_the_public_draws_have_the_right_moments(size):
    logs = dirichlet.sample(jax.random.key(0), np.append(size * MEAN, 0), (DRAWS,))
    assert np.isfinite(logs[:, :3]).all() and np.isneginf(logs[:, 3]).all()
    draws, variance = np.exp(np.float64(logs[:, :3])), MEAN * (1 - MEAN) / (size + 1)
    np.testing.assert_allclose(draws.sum(1), 1, atol=1e-6)
    assert np.all(abs(draws.mean(0) - MEAN) < 4 * np.sqrt(variance / DRAWS))
    np.testing.assert_allclose(draws.var(0), variance, rtol=0.06)


def test_the_gradient_of_a_mean_log_is_that_of_the_digammas(quick_compilation):
    alpha = np.float32([0.2, 3.0, 0.0])
    slopes = jax.jit(
        jax.grad(lambda a: dirichlet.sample(jax.random.key(0), a, (DRAWS,))[:, 0].mean())
    )
    own, total = special.polygamma(1, [0.2, 3.2])
    np.testing.assert_allclose(slopes(alpha), [own - total, -total, 0], rtol=0.03)


def test_a_bad_concentration_gives_nan_and_does_not_hang(quick_compilation):
    logs = dirichlet.sample(
        jax.random.key(0), np.array([[1, -2], [np.nan, 1], [np.inf, 1], [1, 1]])
    )
    assert np.isnan(logs).all(1).tolist() == [True, True, True, False]
