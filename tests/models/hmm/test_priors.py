import itertools

import jax
import numpy as np
import pytest

from tests.models.hmm import toy

# The toy dictionary's tags in order, and the boundary.
TRANSITIVE, N, DETERMINER, INTRANSITIVE, EDGE = range(5)


def means(**prior):
    learner = toy.learner({f"prior.{name}": value for name, value in prior.items()})
    transitions, emissions = jax.tree.map(np.asarray, learner.means)
    return transitions, toy.emissions_by_word(learner.vocabulary, emissions)


@pytest.mark.parametrize(
    ("tags", "transitions", "emissions"),
    list(
        itertools.product(
            ["grammar", "complexity", "uniform"],
            ["corpus", "combine", "uniform"],
            ["corpus", "uniform"],
        )
    ),
)
def test_means_are_distributions(tags, transitions, emissions):
    following, emitted = means(tags=tags, transitions=transitions, emissions=emissions)
    np.testing.assert_allclose(following.sum(axis=1), 1, rtol=1e-6)
    assert following.min() > 0
    for tag in {tag for _, tag in emitted}:
        assert sum(p for (_, by), p in emitted.items() if by == tag) == pytest.approx(1)


def test_complexity_is_the_number_of_subcategories():
    row = means(tags="complexity", tag_share=1)[0][N]
    np.testing.assert_allclose(row[:EDGE] / row[N], [1 / 5, 1, 1 / 3, 1 / 3], rtol=1e-6)
    assert row[EDGE] == pytest.approx(7 / (24 + 7))


def test_the_category_grammar_with_equally_likely_atoms():
    row = means(tag_share=1, atom_smoothing=1e12)[0][N]
    one_more_argument = 0.4 * 0.5 * 0.2 * 0.6 / 3
    expected = one_more_argument ** np.array([2, 0, 1, 1])
    np.testing.assert_allclose(row[:EDGE] / row[N], expected, rtol=1e-5)


def test_combinable_tags_share_sigma():
    row = means(transitions="combine", tag_share=0)[0][EDGE]
    # Only N and NP/N seek nothing on their left.
    np.testing.assert_allclose(row, [0.05 / 3, 0.95 / 2, 0.95 / 2, 0.05 / 3, 0.05 / 3], rtol=1e-6)


def test_corpus_transitions_spread_bigrams_of_known_words():
    row = means(tag_share=0)[0][EDGE]
    # All seven sentences start with a determiner, and N could start one too.
    assert (row[DETERMINER], row[N]) == pytest.approx((0.95 * 7.1 / 7.2, 0.95 * 0.1 / 7.2))
    row = means(tag_share=0)[0][N]
    # Two nouns come before "walks", which has three tags, and one before "sleeps".
    assert row[INTRANSITIVE] / row[TRANSITIVE] == pytest.approx((2 / 3 + 1 + 0.1) / (2 / 3 + 0.1))


def test_corpus_emissions_spread_word_counts():
    emitted = means()[1]
    assert emitted["walks", "N"] / emitted["dog", "N"] == pytest.approx((3.1 / 3) / 3.1)
    assert emitted["fox", "N"] / emitted["clucks", "N"] == pytest.approx(2)
    assert ("dog", "NP/N") not in emitted
