from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from ccgjax import InputError
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.interface import Corpora
from ccgjax.models.taggers.chart_loss import WIDTH, ChartLoss, weighted
from ccgjax.models.taggers.learner import check_teaching, prepare
from ccgjax.run.teachers import plan_teachers
from ccgjax.tagging.batches import gather, pack
from ccgjax.tagging.features import NONE, Encoded
from tests.enumeration import TAGS, all_derivations, random_case
from tests.models.taggers import toy

SHORT = [sentence for sentence in sample.labelled() if len(sentence.words) <= 6][:24]
CORPORA = Corpora(SHORT[:12], [sentence.unlabelled() for sentence in SHORT[12:]])


def test_the_losses_and_their_gradients_are_those_of_enumeration():
    costs = random_case(3)[0]
    distinct = {step[:2]: step for step in costs.steps}.values()
    costs = costs._replace(steps={step: costs.steps[step] for step in distinct}, normal_form=False)
    noisy, clean = log_softmax(np.random.default_rng(0).normal(size=(2, 9, len(TAGS))), -1)
    rivals, analyses = (all_derivations(costs, (part, None)) for part in (noisy[:3], clean[6:]))
    gold = min(rivals, key=rivals.get)
    assert len(rivals) > 2
    words = Sentence(("a",) * 3)
    labelled = [words.with_derivation(gold, "treebank"), replace(words, supertags=gold.supertags())]
    # All three share a row, in which some positions are word pieces that predict nothing.
    word = np.array([NONE, 0, 1, NONE, 2, 3, 4, 5, NONE, 6, NONE, 7, 8])
    encoded = Encoded(np.zeros((13, 1), int), np.repeat([0, 1, 2], [5, 3, 5]), word)
    loss = ChartLoss.of(weighted(costs), labelled, [words], encoded, (2.0, 0.5), len(TAGS))
    batch = gather(encoded, *pack(encoded, widths=(WIDTH,)))

    def total(scores):
        return loss(scores[batch.word], lambda: jax.numpy.asarray(clean)[batch.word], batch).sum()

    def tags(tree):
        return np.array([[tag == own for tag in TAGS] for own in tree.supertags()], float)

    def log_total_and_marginals(trees):
        log_total = logsumexp([*trees.values()])
        return log_total, sum(np.exp(log - log_total) * tags(tree) for tree, log in trees.items())

    value, slopes = jax.jit(jax.value_and_grad(total))(noisy)
    (of_gold, expected), (of_raw, posterior) = map(log_total_and_marginals, (rivals, analyses))
    assert value == pytest.approx(2 * (of_gold - rivals[gold]) - 0.5 * of_raw, rel=1e-4)
    wanted = [2 * (expected - tags(gold)), 0 * expected, -0.5 * posterior]
    np.testing.assert_allclose(slopes, np.concatenate(wanted), atol=1e-4)


def test_after_the_warmup_an_epoch_takes_in_raw_text_on_any_devices():
    fields = {"chart__labelled": 1.0, "chart__raw": 1.0, "chart__warmup": 1, "parallel__devices": 2}
    learner = prepare(toy.tiny_config("feed_forward", **fields), CORPORA)
    assert learner.statistics["chart_sentences"] == len(SHORT)
    key, labelled = jax.random.key(0), learner.statistics["training_words"]
    last = [max(map(np.max, learner._step_layouts(key, done))) for done in (0, 1)]
    assert last[0] < labelled <= last[1]
    state = learner.init(key)
    state = state._replace(progress=state.progress._replace(epochs=state.progress.epochs + 1))
    losses = []
    for _ in range(4):
        state, info = learner.step(key, state)
        losses.append(info["loss"])
    assert losses[-1] < losses[0]


def test_the_raw_text_is_for_the_chart_or_for_tri_training():
    files = {"data__labelled": "a", "data__raw": "b"}
    assert not plan_teachers(toy.tiny_config("bilstm", chart__raw=1.0, **files))
    with pytest.raises(InputError, match="tri-training does not use the chart"):
        check_teaching(toy.tiny_config("bilstm", chart__labelled=1.0, **files), CORPORA)


@pytest.mark.parametrize(
    ("corpora", "cause"),
    [
        (replace(CORPORA, raw=[]), r"give --config\.data\.raw"),
        (replace(CORPORA, labelled=[replace(s, derivation=None) for s in SHORT]), "there are none"),
    ],
)
def test_the_chart_says_which_data_it_lacks(corpora, cause):
    with pytest.raises(InputError, match=cause):
        prepare(toy.tiny_config("bilstm", chart__raw=1.0), corpora)
