"""A user's own Flax module."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen as nn

import ccgjax
from ccgjax import InputError
from ccgjax import differentiable as diff

pytestmark = pytest.mark.usefixtures("quick_compilation")

SMALL = {"model.word_size": 8, "model.spelling_size": 8, "model.dropout": 0.0}
TREEBANK = ccgjax.sample("labelled")[:40]


class Pooled(nn.Module):
    """Each word sees the mean of its row, so a neighbour in the row would show."""

    size: int = 32

    @nn.compact
    def __call__(self, vectors, mask, train):
        mean = vectors.mean(1, keepdims=True, where=mask[..., None])
        hidden = jnp.tanh(nn.Dense(self.size)(vectors) + nn.Dense(self.size)(mean))
        return nn.Dropout(0.1, deterministic=not train)(hidden)


def test_it_is_trained_stored_and_parsed_with(tmp_path):
    fields = SMALL | {"data.labelled": TREEBANK, "steps": 12, "model.head_size": 8}
    fields |= {"optimiser.learning_rate": 0.05, "optimiser.warmup": 0}
    model = ccgjax.train("bilstm", tmp_path, fields, network=Pooled())
    parsed = model.parse(TREEBANK)
    assert ccgjax.evaluate(TREEBANK, parsed)["supertag_accuracy"] > 85
    for same in ccgjax.load(tmp_path, network=Pooled()), pickle.loads(pickle.dumps(model)):
        assert same.parse(TREEBANK) == parsed
    with pytest.raises(InputError, match=r"own module, Pooled\(size = 32\)"):
        ccgjax.load(tmp_path)
    with pytest.raises(InputError, match=r"the network given is Pooled\(size = 3\)"):
        ccgjax.load(tmp_path, network=Pooled(3))
    for other in None, Pooled(3):
        with pytest.raises(InputError, match="different run: network is"):
            ccgjax.train("bilstm", tmp_path, fields, network=other)


def test_its_training_is_differentiated_and_its_sentences_stay_apart():
    key, long = jax.random.key(0), ccgjax.Sentence(["the"] * 40)
    tagger = diff.init(key, "bilstm", TREEBANK, SMALL, network=Pooled())
    start, data = diff.parameters(tagger), diff.encode(tagger, [*TREEBANK[:6], long])
    alone = diff.log_probabilities(start, diff.encode(tagger, TREEBANK[:1]))
    np.testing.assert_allclose(diff.log_probabilities(start, data)[: len(alone)], alone, atol=1e-5)

    def loss(rate):
        hyper = diff.Hyper(rate, steps=4, optimiser="sgd")
        return diff.loss(diff.train(key, start, hyper, data), data)

    both = jax.jit(jax.value_and_grad(loss))
    np.testing.assert_allclose(both(1.0)[1], (both(1.1)[0] - both(0.9)[0]) / 0.2, rtol=0.02)
    assert diff.with_parameters(tagger, start).tag(["Dogs bark"])[0].supertags


@pytest.mark.parametrize(
    ("config", "network", "cause"),
    [
        ("scm", Pooled(), "not of scm"),
        ("bilstm", Pooled, "must be an instance"),
        ("bilstm", nn.Conv(4, (3,), padding="VALID"), "must return"),
    ],
)
def test_what_does_not_fit_is_refused(config, network, cause):
    with pytest.raises(InputError, match=cause):
        ccgjax.train(config, overrides={"data.labelled": TREEBANK}, network=network)
