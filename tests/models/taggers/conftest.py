from functools import cache

import jax
import pytest

from ccgjax.models.interface import Corpora
from ccgjax.models.taggers.learner import prepare
from tests.models.taggers import toy


@pytest.fixture(autouse=True)
def quick_compilation(quick_compilation):
    """For every test here."""


@pytest.fixture(scope="session")
def bert(tmp_path_factory):
    return toy.write_bert(tmp_path_factory.mktemp("bert"))


@pytest.fixture(scope="session")
def trained(bert):
    @cache
    def model(name):
        learner = prepare(toy.tiny_config(name, bert), Corpora(toy.corpus(200)))
        state = learner.init(jax.random.key(0))
        for epoch in range(8):
            state, _ = learner.step(jax.random.key(epoch), state)
        return learner.finalize(state)

    return model
