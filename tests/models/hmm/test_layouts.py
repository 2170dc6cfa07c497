"""The HMM on several devices. `tests/run/test_hosts.py` has it on two hosts."""

import jax
import numpy as np
import pytest

from ccgjax.models.hmm.learner import deal
from ccgjax.models.hmm.parameters import column_sums
from ccgjax.models.interface import Corpora
from ccgjax.runtime.mesh import Shards
from tests.learner_checks import assert_same_on_one_device, assert_step_lowers
from tests.models.hmm import toy

CORPORA = Corpora(toy.LABELLED, toy.RAW)


def test_every_sentence_is_dealt_once_and_devices_get_as_many_batches():
    dealt = deal(11, 5, Shards(2, hosts=2))
    assert len(dealt) == 8 and sorted(at for batch in dealt for at in batch) == list(range(11))


def test_large_tables_get_the_same_bits_on_one_device_and_on_four():
    assert_same_on_one_device("hmm", {"steps": 3}, {"steps": 2, "em": True})


@pytest.mark.parametrize("rows", [3, 255, 512, 1031])
def test_column_sums_are_as_exact_as_single_precision_allows(rows):
    table = np.random.default_rng(0).random((rows, 1400), np.float32)
    np.testing.assert_allclose(jax.jit(column_sums)(table), table.sum(0, np.float64), rtol=4e-7)


def test_em_adds_its_floats_in_one_order_on_any_devices(monkeypatch):
    monkeypatch.setattr("ccgjax.models.hmm.learner.EM_BATCH_SIZE", 1)
    one, four = (toy.learner({"em": True, "parallel.devices": n}) for n in (1, 4))
    found = [learner.step(None, learner.init(None))[0] for learner in (one, four)]
    jax.tree.map(np.testing.assert_array_equal, *found)
    assert "_expected_counts" in assert_step_lowers(four.config, CORPORA)
