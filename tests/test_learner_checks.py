"""The shared checks have to fail when they should."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ccgjax.runtime.mesh import Shards
from tests.learner_checks import assert_lowers


def doubled_on_the_host(_, batch):
    return jax.pure_callback(lambda array: 2 * array, batch, batch)


@pytest.mark.parametrize("devices", [1, 2])
def test_a_host_callback_is_found(devices):
    def step():
        return Shards(devices).map(doubled_on_the_host, 0, np.float32, [1, 2])

    with pytest.raises(Exception, match="callback"):
        assert_lowers(step)


def test_float64_is_found():
    learner = SimpleNamespace(step=jax.jit(jnp.sin))
    assert assert_lowers(lambda: learner.step(np.ones(2)), learner) == ["sin"]
    with jax.enable_x64(), pytest.raises(AssertionError, match="f64"):
        assert_lowers(lambda: learner.step(np.ones(2)), learner)
