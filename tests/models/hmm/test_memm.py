import itertools

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.special import log_softmax, softmax

from ccgjax.models.hmm import memm
from ccgjax.models.hmm.model import HmmTagger
from tests.models.hmm import toy


def test_training_on_a_batchs_rows_equals_adagrad_on_the_whole_table():
    random = np.random.default_rng(0)
    paths = [random.integers(4, size=len(sentence.words)) for sentence in toy.RAW]
    model = memm.fit(toy.RAW, paths, num_tags=4, epochs=3, seed=0)

    tags = np.concatenate(paths)
    previous = np.concatenate([[4, *path[:-1]] for path in paths])
    active = np.eye(len(model.weights), dtype=np.float32)[model.encode(toy.RAW)].sum(axis=1)
    active[np.arange(len(tags)), previous - 5] = 1
    active[:, 0] = 0
    seen = active.T @ np.eye(4)[tags] > 0
    weights = jnp.zeros_like(model.weights)
    state = memm.OPTIMISER.init(weights)
    for _ in range(3):
        gradient = active.T @ (softmax(active @ weights, axis=1) - np.eye(4)[tags])
        change, state = memm.OPTIMISER.update(jnp.asarray(gradient * seen), state)
        weights = optax.apply_updates(weights, change)
    assert np.abs(weights).max() > 0.3
    np.testing.assert_allclose(model.weights, weights, atol=1e-4)


def test_decoding_equals_enumeration_of_the_local_softmaxes():
    learner = toy.learner()
    vocabulary, features = learner.vocabulary, ["bias", "word walks", "word-1 the", "suffix1 x"]
    weights = np.array(2 * jax.random.normal(jax.random.key(0), memm.weights_shape(features, 4)))
    weights[0] = 0
    model = HmmTagger(vocabulary, learner.means, memm.Memm(features, jnp.asarray(weights)))
    sentences = toy.plain("the walks box end", "ox ox", "walks")
    for sentence, found in zip(sentences, model.tag(sentences, beta=1e-9), strict=True):
        scores = weights[model.memm.encode([sentence])].sum(axis=1)
        choices = [
            [*vocabulary.allowed, *[range(4)] * 9][w] for w in vocabulary.encode([sentence])[0]
        ]
        paths = np.array(list(itertools.product(*choices)))
        previous = np.column_stack([np.full(len(paths), 4), paths[:, :-1]])
        local = log_softmax(scores + weights[-5:][previous], axis=2)
        probabilities = softmax(np.take_along_axis(local, paths[..., None], 2).sum(axis=(1, 2)))
        assert found.supertags == tuple(vocabulary.tags[t] for t in paths[probabilities.argmax()])
        for column, candidates in zip(paths.T, found.candidates, strict=True):
            marginals = [dict(candidates).get(tag, 0) for tag in vocabulary.tags]
            np.testing.assert_allclose(marginals, np.bincount(column, probabilities, 4), atol=1e-5)
