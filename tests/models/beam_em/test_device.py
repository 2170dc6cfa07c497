from dataclasses import replace

import jax
import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.models.beam_em import charts, device, em
from ccgjax.models.registry import restore
from tests.learner_checks import assert_exports
from tests.models.beam_em.test_training import TINY, trained

pytestmark = pytest.mark.usefixtures("quick_compilation")

TEXT = "the owl hoots", "the old dog sees the vole", "owl", "the dog sees the old old owl", "hoots"
CORPORA = replace(TINY, raw=[Sentence(tuple(text.split())) for text in TEXT])
UNSPANNED = Sentence(("the",) * 3)


@pytest.fixture(autouse=True)
def small_batches_and_open_beams(monkeypatch):
    """The host's charts are then exact, as tests/forest shows by enumeration."""
    for name, value in {"TOKENS": 12, "PLACES": 24, "WIDTHS": (8,), "BEAM": 99}.items():
        monkeypatch.setattr(device, name, value)
    monkeypatch.setattr(device, "MARGIN", np.inf)
    monkeypatch.setattr(device, "BATCHES_AT_ONCE", 1)
    monkeypatch.setattr(charts, "BEAM_RATIO", 0.0)
    monkeypatch.setattr(charts, "BEAM_WIDTH", 99)


def test_em_on_two_devices_has_the_hosts_counts_and_posteriors():
    learner, wanted = trained(CORPORA, 2)
    _, found = trained(CORPORA, 2, engine="device", **{"parallel.devices": 2})
    shape = len(learner.tokens), learner.grammar.tags
    ours, theirs = (
        (
            state.counts.productions[1:],  # the first is no rule
            *state.counts[1:],
            em.word_counts(state.posteriors, np.arange(shape[0]), shape).toarray(),
        )
        for state in (found, wanted)
    )
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-4)
    batch = device.Batch.of(np.ones((2, shape[1])), [2])
    assert_exports(jax.jit(device.batch_counts), learner.finalize(found).weights, batch)


def test_tagging_has_the_hosts_marginals_and_compiles_once():
    learner, state = trained(CORPORA, 2, **{"dictionary.gap": 0.0})
    host = learner.finalize(state)
    model = restore(replace(host, decoding=host.decoding._replace(engine="device")).store())
    text = [Sentence(()), Sentence(("owl",) * 251), *CORPORA.raw, UNSPANNED]
    before = device._batch_marginals._cache_size()
    for one, other in zip(model._marginals(text), host._marginals(text), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-5)
    assert [model.tag([sentence])[0] for sentence in text] == host.tag(text)
    assert device._batch_marginals._cache_size() == before + 1
