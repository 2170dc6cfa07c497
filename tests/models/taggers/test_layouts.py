"""The supertaggers on several devices."""

import jax
import numpy as np
import pytest

from ccgjax.models.interface import Corpora
from ccgjax.models.taggers import learner
from ccgjax.tagging.batches import gather
from ccgjax.tagging.fit import update
from tests.learner_checks import assert_exports
from tests.models.taggers import toy

CORPORA = Corpora(toy.corpus(30))
PLAIN = {"steps": 2, "model__dropout": 0, "model__word_dropout": 0}


def test_four_devices_take_the_steps_of_one():
    """Without dropout, which each device draws for itself. Batches of two rows get padded."""
    found = []
    for devices in 1, 4:
        config = toy.tiny_config("feed_forward", parallel__devices=devices, **PLAIN)
        tagger, key = learner.prepare(config, CORPORA), jax.random.key(0)
        state, info = tagger.step(key, tagger.init(key))
        found.append((state.best, info["loss"]))
    jax.tree.map(lambda *pair: np.testing.assert_allclose(*pair, rtol=1e-3, atol=1e-4), *found)


@pytest.mark.parametrize("name", toy.TINY)
def test_an_update_on_four_devices_lowers_for_accelerators(name, tmp_path, monkeypatch):
    """Only traced: compiling every architecture for the CPU as well would take a minute."""
    monkeypatch.setattr(learner, "train_pos_tagger", lambda *_: None)
    config = toy.tiny_config(name, toy.write_bert(tmp_path), parallel__devices=4)
    tagger, key = learner.prepare(config, CORPORA), jax.random.key(0)
    shapes = jax.eval_shape(lambda: tagger.init(key).progress)
    progress = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)
    labeller, layout = tagger.model.labeller, np.zeros((2, 32), np.int32)
    static = labeller.network, config.optimiser.name, tagger.shards
    data = labeller.fixed, gather(tagger.encoded, layout), tagger.labels, tagger.schedule
    assert_exports(update, *static, key, progress, *data, 0.0)
