import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from ccgjax.forest.build.bitset import live_grammar
from ccgjax.forest.build.pcfg import ViterbiChart, weighted_grammar
from ccgjax.forest.inside_outside import best, inside, log_partition
from ccgjax.forest.packed import build_forest, max_tree_nodes
from ccgjax.forest.sampling import sample_trees
from ccgjax.grammar.productions import FIRST_ROOT
from tests.toy_grammar import (
    ANY,
    MODIFIER,
    NOUN,
    PRODUCTIONS,
    STOP,
    VERB,
    all_trees,
    as_tuples,
    fit,
    random_weights,
    tree_scores,
)

SENTENCES = [[NOUN], [NOUN, VERB], [ANY, ANY, ANY], [NOUN, VERB, NOUN, MODIFIER, NOUN, STOP]]
NO_PARSE = [MODIFIER, VERB, MODIFIER, STOP, MODIFIER]


def forest_of(sentences, live=None, batch_size=0):
    words = [np.array(sentence) for sentence in sentences]
    return build_forest(live_grammar(PRODUCTIONS, live), words, batch_size)


@jax.jit(static_argnums=3)
def sample(keys, forest, weights, words):
    chart = inside(forest, weights)
    return sample_trees(keys, forest, weights, chart, words, max_tree_nodes(words, 2))


@pytest.mark.parametrize("seed", range(3))
def test_inside_scores_equal_enumeration(seed):
    weights, forest = random_weights(seed), forest_of(SENTENCES)
    scores = [tree_scores(all_trees(words), weights) for words in SENTENCES]
    totals = jax.jit(log_partition)(forest, weights)
    np.testing.assert_allclose(totals, [logsumexp(s) for s in scores], atol=1e-4)
    peaks = jax.jit(inside, static_argnums=2)(forest, weights, best)[forest.top]
    np.testing.assert_allclose(peaks, [s.max() for s in scores], atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_live_forest_holds_just_the_trees_of_live_productions(seed):
    weights = random_weights(seed)
    live = np.random.default_rng(seed).random(PRODUCTIONS.size) < 0.8
    masked = np.where(live, weights, -np.inf)
    expected = [logsumexp(tree_scores(all_trees(words), masked)) for words in SENTENCES]
    totals = jax.jit(log_partition)(forest_of(SENTENCES, live), weights)
    np.testing.assert_allclose(totals, expected, atol=1e-4)


def test_the_gradient_is_the_expected_counts():
    weights, words = random_weights(0), SENTENCES[-1]
    trees, expected = all_trees(words), np.zeros(PRODUCTIONS.size)
    for tree, probability in zip(trees, softmax(tree_scores(trees, weights)), strict=True):
        np.add.at(expected, [node[0] for node in tree], probability)
    forest = forest_of([words])
    counts = jax.jit(jax.grad(lambda w: log_partition(forest, w)[0]))(weights)
    np.testing.assert_allclose(counts[1:], expected[1:], atol=1e-4)


@pytest.mark.parametrize("words", SENTENCES[2:])
def test_sampled_trees_have_the_exact_distribution(words):
    weights, trees, draws = random_weights(4), all_trees(words), 20_000
    forest = forest_of([words])
    forest = forest._replace(top=forest.top.repeat(draws))
    sampled = sample(jax.random.split(jax.random.key(0), draws), forest, weights, 6)
    assert fit(as_tuples(sampled), trees, softmax(tree_scores(trees, weights))) > 1e-3


def test_a_sentence_with_no_parse_and_padding_get_no_tree():
    assert not all_trees(NO_PARSE)
    forest = forest_of([NO_PARSE, SENTENCES[1]], batch_size=3)
    trees = sample(jax.random.split(jax.random.key(0), 3), forest, random_weights(0), 6)
    assert [len(tree) > 0 for tree in as_tuples(trees)] == [False, True, False]


def test_fifty_words_neither_underflow_nor_depend_on_the_batch():
    weights, words = random_weights(0) - 8, [ANY] * 50
    keys = jax.random.split(jax.random.key(0), 5)
    alone, together = forest_of([words]), forest_of([words, *SENTENCES])
    total = jax.jit(log_partition)(alone, weights)[0]
    assert -np.inf < total < -200
    assert total == jax.jit(log_partition)(together, weights)[0]
    tree = as_tuples(sample(keys[:1], alone, weights, 50))[0]
    assert tree == as_tuples(sample(keys, together, weights, 50))[0]
    assert [i for p, i, _ in tree if p >= PRODUCTIONS.first_entry] == list(range(50))


def test_the_outside_pass_is_the_automatic_gradient():
    sentences = [[NOUN, VERB], [ANY] * 5, NO_PARSE]
    forest = build_forest(live_grammar(PRODUCTIONS), list(map(np.array, sentences)), 4)
    weights = np.array(random_weights(0))
    weights[PRODUCTIONS.first_binary] = -np.inf

    def gradient(totals):
        total = jax.grad(lambda w: totals(forest, w)[:2] @ jnp.array([3.0, -0.5]))
        return jax.jit(total)(weights)

    expected = gradient(lambda forest, w: inside(forest, w)[forest.top])
    assert np.count_nonzero(expected) > 5
    np.testing.assert_allclose(gradient(log_partition), expected, atol=1e-4)


def best_tree(words, weights):
    n, chart = len(words), ViterbiChart(weighted_grammar(PRODUCTIONS, weights), words)
    root = int(np.argmax(chart.scores(0, n) + weights[FIRST_ROOT : PRODUCTIONS.first_binary]))
    return ((FIRST_ROOT + root, 0, n), *map(tuple, chart.tree(root, 0, n).tolist()))


def test_the_viterbi_chart_agrees_with_the_forest_on_long_sentences():
    rng, weights = np.random.default_rng(0), random_weights(1)
    sentences = [rng.choice([NOUN, VERB, ANY], n) for n in (15, 16, 17, 32, 33, 50)]
    forest = build_forest(live_grammar(PRODUCTIONS), sentences)
    expected = jax.jit(inside, static_argnums=2)(forest, weights, best)[forest.top]
    found = tree_scores([best_tree(words, weights) for words in sentences], weights)
    np.testing.assert_allclose(found, expected, atol=1e-3)
