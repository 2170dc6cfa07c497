from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.special import logsumexp

import ccgjax
from ccgjax import Category, InputError
from ccgjax import differentiable as diff
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.rules import rule_set
from ccgjax.run.loaded import LoadedModel
from tests.models.taggers import toy

KEY = jax.random.key(0)
TRAINING, DEV = toy.corpus(24), toy.corpus(6, seed=1)
NO_DROPOUT = {"model.dropout": 0, "model.word_dropout": 0}


def setting(name, **overrides):
    tagger = diff.init(KEY, name, TRAINING, toy.tiny_overrides(name) | overrides)
    return tagger, diff.parameters(tagger), diff.encode(tagger, TRAINING), diff.encode(tagger, DEV)


@pytest.mark.parametrize(("name", "optimiser"), [("feed_forward", "sgd"), ("bilstm", "adam")])
def test_meta_gradients_match_finite_differences(name, optimiser):
    _, start, data, dev = setting(name)
    random = np.random.default_rng(0)
    with jax.enable_x64():
        start = jax.tree.map(lambda array: jnp.asarray(array, jnp.float64), start)
        point = {
            "rate": np.float64(0.05),
            "decay": np.float64(0.1),
            "weights": random.uniform(0.5, 1.5, len(TRAINING)),
            "labels": 0.9 * np.eye(5)[data.labels] + 0.02,
            "start": start,
        }

        @jax.jit
        @jax.value_and_grad
        def dev_loss(at):
            hyper = diff.Hyper(at["rate"], at["decay"], steps=7, batch_size=64, optimiser=optimiser)
            soft = data.replace(labels=at["labels"])
            return diff.loss(diff.train(KEY, at["start"], hyper, soft, at["weights"]), dev)

        point = jax.tree.map(np.asarray, point)
        gradient = dev_loss(point)[1]
        for part in point:
            direction = jax.tree.map(lambda array: random.normal(size=array.shape), point[part])
            above, below = (
                dev_loss(
                    point
                    | {
                        part: jax.tree.map(
                            np.asarray, optax.tree.add_scale(point[part], h, direction)
                        )
                    }
                )[0]
                for h in (1e-7, -1e-7)
            )
            slope = optax.tree.vdot(gradient[part], direction)
            assert abs(slope) > 1e-4
            np.testing.assert_allclose(slope, (above - below) / 2e-7, rtol=1e-5)


def test_training_equals_a_plain_optax_loop_and_vmaps():
    _, start, data, _ = setting("feed_forward", **NO_DROPOUT)
    words, positions = len(data.labels), data._rows.size  # one batch holds all the data
    rates = jnp.array([0.01, 0.5])
    hyper = diff.Hyper(steps=5, optimiser="sgd")
    both = jax.vmap(lambda rate: diff.train(KEY, start, hyper.replace(learning_rate=rate), data))(
        rates
    )
    gradient = jax.jit(jax.grad(lambda parameters: diff.loss(parameters, data) * words / positions))
    optimiser, parameters = optax.sgd(0.5, momentum=0.9), start
    moments = optimiser.init(start)
    for _ in range(5):
        updates, moments = optimiser.update(gradient(parameters), moments)
        parameters = optax.apply_updates(parameters, updates)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a[1], b, atol=1e-5), both, parameters)


def test_memory_grows_with_the_root_of_the_steps():
    _, start, data, dev = setting("feed_forward", **NO_DROPOUT, **{"model.word_size": 400})
    state = 3 * sum(array.nbytes for array in jax.tree.leaves(start))  # with Adam's moments

    def dev_loss(rate):
        return diff.loss(
            diff.train(KEY, start, diff.Hyper(rate, steps=500, batch_size=32), data), dev
        )

    compiled = jax.jit(jax.grad(dev_loss)).lower(0.01).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 100 * state


def test_scores_equal_those_of_tagging_and_survive_saving(trained, tmp_path):
    for name in "crf", "encoder":
        tagger = LoadedModel(trained(name))
        scores = diff.log_probabilities(diff.parameters(tagger), diff.encode(tagger, TRAINING))
        expected = np.concatenate(list(trained(name).log_probabilities(TRAINING)))
        np.testing.assert_allclose(scores, expected, atol=1e-3)
    halved = jax.tree.map(lambda array: array / 2, diff.parameters(tagger))
    diff.save(tagger, halved, tmp_path)
    jax.tree.map(np.testing.assert_array_equal, diff.parameters(ccgjax.load(tmp_path)), halved)
    with pytest.raises(InputError, match="not empty"):
        diff.save(tagger, halved, tmp_path)


def test_wrong_shapes_are_refused():
    _, start, data, _ = setting("feed_forward")
    with pytest.raises(InputError, match="weights: expected one for each of 24"):
        diff.train(KEY, start, diff.Hyper(), data, jnp.ones(23))
    with pytest.raises(InputError, match="labels: expected shape"):
        diff.loss(start, data.replace(labels=data.labels[1:]))


def count_derivations(tags, rules):
    """By category, straight from the combinators."""
    found = (
        [tags[0]]
        if len(tags) == 1
        else [
            parent
            for split in range(1, len(tags))
            for pair in product(
                count_derivations(tags[:split], rules), count_derivations(tags[split:], rules)
            )
            for parent in rules.combine(*pair)
        ]
    )
    for category in found:  # the list grows under the loop
        found += rules.raise_or_change(category)
    return found


def test_the_marginal_loss_and_its_gradient_equal_enumeration():
    tagger = setting("feed_forward")[0]
    categories, rules = diff.categories(tagger), rule_set("application")
    sentences = [
        Sentence(("fish", "fish", "gnu")),
        Sentence(("big", "big")),
        Sentence(("cats", "see")),
    ]
    forest = diff.derivations(tagger, sentences, toy.corpus(200), "application", "S[dcl]")
    assert forest.parsed.tolist() == [True, False, True]
    scores = np.random.default_rng(0).normal(size=(7, len(categories))).astype("f4")
    fish = [
        i for i, c in enumerate(categories) if str(c) in ("N", toy.TRANSITIVE, toy.INTRANSITIVE)
    ]
    taggings = [
        tags
        for tags in product(fish, fish, range(len(categories)))
        for root in count_derivations([categories[i] for i in tags], rules)
        if root == Category.parse("S[dcl]")
    ]
    totals = np.array([scores[range(3), tags].sum() for tags in taggings])
    posterior = np.zeros_like(scores)
    for tags, total in zip(taggings, totals, strict=True):
        posterior[range(3), tags] += np.exp(total - logsumexp(totals))
    assert len(set(taggings)) > 2

    losses, pull_back = jax.vjp(lambda scores: diff.marginal_loss(scores, forest), scores)
    np.testing.assert_allclose(losses[:2], [-logsumexp(totals), 0], atol=1e-5)
    np.testing.assert_allclose(pull_back(jnp.array([1.0, 1.0, 0.0]))[0], -posterior, atol=1e-5)


def test_a_tagger_learns_from_a_dictionary_and_raw_text_alone():
    raw, seen = [s.unlabelled() for s in TRAINING], toy.corpus(200)
    entries = sorted({pair for s in seen for pair in zip(s.words, s.supertags, strict=True)})
    dictionary = [Sentence((word,), supertags=(tag,)) for word, tag in entries]
    tagger = diff.init(KEY, "feed_forward", dictionary + raw, toy.tiny_overrides("feed_forward"))
    data, gold = diff.encode(tagger, raw), diff.encode(tagger, TRAINING).labels
    forest = diff.derivations(tagger, raw, dictionary, roots="S[dcl]")

    @jax.jit
    def step(parameters):
        gradient = jax.grad(
            lambda p: diff.marginal_loss(diff.log_probabilities(p, data), forest).mean()
        )
        return optax.tree.add_scale(parameters, -0.5, gradient(parameters))

    parameters = diff.parameters(tagger)
    assert np.mean(diff.log_probabilities(parameters, data).argmax(1) == gold) < 0.5
    for _ in range(60):
        parameters = step(parameters)
    assert np.mean(diff.log_probabilities(parameters, data).argmax(1) == gold) > 0.9


def test_strings_and_tokens_stand_for_sentences():
    tagger = setting("feed_forward")[0]
    sentences = [Sentence(("cats", "see")), TRAINING[0]]
    for given in ["cats see", TRAINING[0]], iter([["cats", "see"], TRAINING[0]]):
        found, expected = diff.encode(tagger, given), diff.encode(tagger, sentences)
        jax.tree.map(np.testing.assert_array_equal, found, expected)
    for given in "cats see", ["cats see"], [["cats", "see"]]:
        assert diff.derivations(tagger, given, toy.corpus(200), "application").parsed.all()
    with pytest.raises(InputError, match="sentence 2: must be a string or a list of tokens"):
        diff.encode(tagger, [TRAINING[0], 3])
    with pytest.raises(InputError, match="dictionary: has no supertags"):
        diff.derivations(tagger, ["cats see"], "dictionary.txt")
    with pytest.raises(InputError, match="sentences: has no supertags"):
        diff.init(KEY, "feed_forward", ["cats see"])


def test_minibatches_share_one_compilation_and_their_padding_counts_for_nothing():
    tagger, start, _, _ = setting("feed_forward")
    dictionary, traced = toy.corpus(200), []

    @jax.jit
    def measures(data, forest):
        def total(parameters):
            return diff.marginal_loss(diff.log_probabilities(parameters, data), forest).sum()

        traced.append(data)
        return jax.value_and_grad(total)(start), diff.loss(start, data)

    found = [measures(*batch) for batch in diff.minibatches(tagger, TRAINING, dictionary, 5)]
    assert (len(found), len(traced)) == (5, 1)
    last = TRAINING[20:]
    alone = measures(diff.encode(tagger, last), diff.derivations(tagger, last, dictionary))
    assert len(traced[1].labels) < len(traced[0].labels)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), found[-1], alone)
