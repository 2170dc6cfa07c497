"""The treebank parsers on three hosts, each a thread that keeps only its own charts."""

import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.models.interface import Corpora
from ccgjax.models.registry import recipe
from ccgjax.run.configs import load_config
from ccgjax.run.storage import load_model
from ccgjax.runtime import mesh as parallel
from ccgjax.runtime.mesh import Shards
from tests.models.loglinear.toy import ADJECTIVE, TAGGER, N, treebank

pytestmark = pytest.mark.usefixtures("quick_compilation")

HOSTS = 3
_COMPOSED = Derivation(ADJECTIVE, (Derivation(ADJECTIVE),) * 2, "fc", 1)
NOT_NORMAL = Sentence(("big", "big", "cats")).with_derivation(
    Derivation(N, (_COMPOSED, Derivation(N)), "fa", 1), TREEBANK
)


def on_hosts(work):
    """Each host's future. A host that is left waiting breaks the barrier."""
    barrier, messages, here = threading.Barrier(HOSTS, timeout=120), {}, threading.local()

    def exchange(message):
        messages[here.host] = message
        barrier.wait()
        heard = [messages[host] for host in range(HOSTS)]
        barrier.wait()
        return heard

    def total(shards, tree):
        return jax.tree.map(lambda leaf: shards.gather(np.asarray(leaf)[None]).sum(0), tree)

    def run(host):
        here.host = host
        return work()

    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(HOSTS) as pool:
        patch.setattr(parallel, "exchange", exchange)
        patch.setattr(Shards, "total", total)
        patch.setattr(Shards, "of", lambda config: Shards(1, HOSTS, here.host))
        return [pool.submit(run, host) for host in range(HOSTS)]


def trained(name, sentences, **fields):
    config = load_config(name, {"folds": 0} | fields)
    module = recipe(config.learner)
    learner = module.prepare(config, Corpora(sentences, teachers=[load_model(TAGGER)]))
    state, info = learner.step(jax.random.key(1), learner.init(jax.random.key(0)))
    return learner, learner.finalize(state).weights, info


def charts(learner):
    if hasattr(learner, "examples"):
        return len(learner.examples)
    return sum(np.count_nonzero(batch.forest.top) for batch in learner.batches)


@pytest.mark.parametrize(
    ("name", "sentences", "fields", "shares"),
    [
        ("normal_form", [NOT_NORMAL] * 2 + treebank()[:5], {}, [0, 2, 3]),
        ("dependency", [NOT_NORMAL] * 2 + treebank()[:5], {"batch_size": 2}, [0, 2, 3]),
        ("penalty", treebank()[:2], {"folds": 2}, [0, 1, 1]),
    ],
)
def test_hosts_learn_as_one_though_a_share_is_empty_or_unusable(name, sentences, fields, shares):
    alone, weights, info = trained(name, sentences, **fields)
    assert weights.any()
    hosts = on_hosts(lambda: trained(name, sentences, **fields))
    for host, share in zip(hosts, shares, strict=True):
        learner, its_weights, its_info = host.result()
        assert charts(learner) == share and learner.statistics == alone.statistics
        assert its_info == pytest.approx(info, abs=1e-5)
        np.testing.assert_allclose(its_weights, weights, atol=1e-5)


@pytest.mark.parametrize(
    ("sentences", "message"),
    [([NOT_NORMAL], "no derivation is in normal form"), (treebank()[:2], "no feature occurs")],
)
def test_every_host_refuses_what_one_would(sentences, message):
    for host in on_hosts(lambda: trained("normal_form", sentences, cutoff=99)):
        with pytest.raises(InputError, match=message):
            host.result()
