from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ccgjax.runtime import random as philox_on_mesh
from ccgjax.runtime.mesh import Shards, local
from ccgjax.runtime.random import philox_key

LAYOUTS = [Shards(1), Shards(2), Shards(4)]


def words(number):
    """Batches of two shapes."""
    return np.random.default_rng(number).integers(0, 7, 3 + number % 2).astype(np.int32)


def counts(weight, batch, size):
    return {"counts": jnp.zeros(size, jnp.int32).at[batch].add(weight), "tokens": len(batch)}


@pytest.mark.parametrize("shards", LAYOUTS)
def test_map_keeps_the_order_of_batches_of_any_shape(shards):
    found = shards.map(counts, 2, words, iter(range(11)), size=7)
    expected = [2 * np.bincount(words(number), minlength=7) for number in range(11)]
    np.testing.assert_array_equal([result["counts"] for result in found], expected)


@pytest.mark.parametrize("shards", LAYOUTS)
@pytest.mark.parametrize("batches", [0, 1, 11])
def test_sum_counts_each_batch_once(shards, batches):
    zero = {"counts": np.zeros(7, np.int32), "tokens": np.int32(0)}
    found = shards.sum(counts, 1, words, range(batches), zero, size=7)
    seen = [word for number in range(batches) for word in words(number)]
    assert found["tokens"] == len(seen)
    assert found["counts"].tolist() == [seen.count(word) for word in range(7)]


@pytest.mark.parametrize("shards", LAYOUTS)
def test_sum_rows_gives_the_gradient_of_the_whole_batch(shards):
    rows, weights = np.arange(24, dtype=np.float32).reshape(8, 3), np.float32([1, -2, 3])
    gradient = jax.grad(lambda weights, rows: ((rows @ weights) ** 2).sum() / 2)
    found = local(jax.jit(lambda *given: shards.sum_rows(gradient, *given))(weights, rows))
    np.testing.assert_allclose(found, rows.T @ rows @ weights)
    assert len(found.devices()) == 1


def philox_bits(key, number):
    return jax.random.bits(jax.random.fold_in(philox_key(key), number), (50,))


def test_philox_draws_the_same_bits_on_a_mesh():
    one, four = (Shards(n).map(philox_bits, jax.random.key(1), np.int32, range(5)) for n in (1, 4))
    np.testing.assert_array_equal(one, four)


def test_the_hosts_own_every_item_once():
    parts = [Shards(1, 3, host).own(range(8)) for host in range(3)]
    assert [item for part in parts for item in part] == list(range(8))
    assert sorted(map(len, parts)) == [2, 3, 3]


def test_a_jax_without_the_private_table_of_lowerings_is_left_alone(monkeypatch):
    registered = []
    public = SimpleNamespace(register_lowering=lambda *given: registered.append(given))
    monkeypatch.setattr(philox_on_mesh, "mlir", public)
    philox_on_mesh.allow_philox_on_mesh.__wrapped__()
    assert not registered
