"""The HMM on several devices. `tests/run/test_hosts.py` has it on two hosts."""

import jax
import numpy as np

from ccgjax.models.hmm import em
from ccgjax.models.hmm.batches import deal
from ccgjax.models.interface import Corpora
from ccgjax.models.parallel import Shards
from ccgjax.run.configs import load_config
from tests.learner_checks import assert_resumes, assert_step_lowers
from tests.models.hmm import toy

CORPORA = Corpora(toy.LABELLED, toy.RAW)


def test_every_sentence_is_dealt_once_and_devices_get_as_many_batches():
    dealt = deal(11, 5, Shards(2, hosts=2))
    assert len(dealt) == 8 and sorted(at for batch in dealt for at in batch) == list(range(11))


def test_a_run_begun_on_one_device_ends_the_same_on_four(tmp_path, quick_compilation):
    one, four = (load_config("hmm", {"steps": 4, "parallel.devices": n}) for n in (1, 4))
    assert_resumes(one, CORPORA, tmp_path, resumed_config=four)
    assert assert_step_lowers(four, CORPORA) == ["sample_counts", "_advance"]


def test_em_adds_its_floats_in_one_order_on_any_devices(monkeypatch):
    monkeypatch.setattr(em, "BATCH_SIZE", 1)
    one, four = (toy.learner({"em": True, "parallel.devices": n}) for n in (1, 4))
    found = [learner.step(None, learner.init(None))[0] for learner in (one, four)]
    jax.tree.map(np.testing.assert_array_equal, *found)
    assert "_expected_counts" in assert_step_lowers(four.config, CORPORA)
