import jax
import numpy as np
import pytest

from ccgjax.forest.build.bitset import live_grammar
from ccgjax.forest.build.pcfg import Chart, weighted_grammar
from ccgjax.forest.inside import best, inside
from ccgjax.forest.packing import build_forest
from ccgjax.grammar.productions import FIRST_ROOT
from tests.toy_grammar import (
    ANY,
    NOUN,
    PRODUCTIONS,
    STOP,
    VERB,
    all_trees,
    random_weights,
    tree_scores,
)


def best_tree(words, weights):
    n, chart = len(words), Chart(weighted_grammar(PRODUCTIONS, weights), words)
    root = int(np.argmax(chart.scores(0, n) + weights[FIRST_ROOT : PRODUCTIONS.first_binary]))
    return ((FIRST_ROOT + root, 0, n), *map(tuple, chart.tree(root, 0, n).tolist()))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("words", [[NOUN], [ANY, ANY, ANY], [NOUN, VERB, ANY, NOUN, STOP]])
def test_the_best_tree_is_the_best_by_enumeration(words, seed):
    weights, trees = random_weights(seed), all_trees(words)
    scores = tree_scores(trees, weights)
    assert scores[trees.index(best_tree(words, weights))] == pytest.approx(scores.max())


def test_long_sentences_agree_with_the_forest():
    rng, weights = np.random.default_rng(0), random_weights(1)
    sentences = [rng.choice([NOUN, VERB, ANY], n) for n in (15, 16, 17, 32, 33, 50)]
    forest = build_forest(live_grammar(PRODUCTIONS), sentences)
    expected = jax.jit(inside, static_argnums=2)(forest, weights, best)[forest.top]
    found = tree_scores([best_tree(words, weights) for words in sentences], weights)
    np.testing.assert_allclose(found, expected, atol=1e-3)
