from dataclasses import replace

import jax
import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.marginals import marginals
from ccgjax.forest.hypergraph import CATEGORY, END, PRODUCTION, START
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


def test_em_on_two_devices_has_the_counts_and_posteriors_of_the_parsers_charts():
    learner, state = trained(CORPORA, 1, **{"parallel.devices": 2})
    found, _ = learner.step(jax.random.key(1), state)
    model, grammar, text = learner.finalize(state), learner.grammar, [s.words for s in CORPORA.raw]
    weighted = grammar, model.potentials, 0.0, model.decoding.attach_low
    parser, leaves = (
        charts.ChartParser(*weighted),
        em.without_own(model.words, text, state.posteriors),
    )
    due, tags = grammar.no_counts(), []
    for own in np.split(leaves, np.cumsum([*map(len, text)])[:-1]):
        shares = marginals(chart := parser.chart(own), grammar.tags)
        np.add.at(due.productions, chart.edges[:, PRODUCTION], shares.edges)
        beside = np.pad(shares.tags, ((1, 1), (0, 1)))
        beside[[0, -1], -1] = 1
        for item, share in zip(chart.items[:-1], shares.items, strict=False):
            due.before[:, item[CATEGORY]] += share * beside[item[START]]
            due.after[:, item[CATEGORY]] += share * beside[item[END] + 1]
        tags.append(shares.tags)
    due.productions[0] = 0  # it is no rule
    posteriors = em.word_counts(found.posteriors, np.arange(len(leaves)), leaves.shape).toarray()
    for ours, theirs in zip((*found.counts, posteriors), (*due, np.concatenate(tags)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    batch = device.Batch.of(leaves[:2], [2])
    assert_exports(jax.jit(device.batch_counts), model.weights, batch)


def test_tagging_has_the_hosts_marginals_and_compiles_once():
    learner, state = trained(CORPORA, 1, engine="host", **{"dictionary.gap": 0.0})
    host = learner.finalize(state)
    model = restore(replace(host, decoding=host.decoding._replace(engine="device")).store())
    text = [Sentence(()), Sentence(("owl",) * 251), *CORPORA.raw, UNSPANNED]
    before = device._batch_marginals._cache_size()
    for one, other in zip(model._marginals(text), host._marginals(text), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-5)
    assert [model.tag([sentence])[0] for sentence in text] == host.tag(text)
    assert device._batch_marginals._cache_size() == before + 1
