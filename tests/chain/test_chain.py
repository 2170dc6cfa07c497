import itertools
from typing import NamedTuple

import jax
import numpy as np
import pytest
from scipy.stats import chisquare

from ccgjax.chain import algorithms as chain
from ccgjax.chain.lattice import NO_TAG, TagTable, by_sentence, lay_out, lay_out_batches

# More tags than one group of a wide row, and word 2 has more than one narrow row.
TAGS = 35
ALLOWED = [[3], [0, 7, 34], list(range(5, 24)), [1, 33]]
WORDS = len(ALLOWED) + 2
SENTENCES = [[4], [2], [0, 1, 2], [4, 5], [2, 4, 2], [1, 5, 4, 3], [2, 2, 0, 3], [5, 0, 4], []]
LENGTHS = [len(words) for words in SENTENCES]
TABLE = TagTable.of(ALLOWED, TAGS)


class Hmm(NamedTuple):
    transitions: np.ndarray
    emissions: np.ndarray  # words by tags

    def arguments(self, lattice):
        word = np.repeat(np.arange(TABLE.known), np.diff(TABLE.first_row))
        # Cells that hold no tag get a weight too, which must be ignored.
        narrow = np.where(TABLE.tags == NO_TAG, 9, self.emissions[word[:, None], TABLE.tags])
        table = chain.Cells(narrow.astype(np.float32), self.emissions[TABLE.known :])
        return self.transitions, chain.look_up(table, lattice), lattice

    def enumerated(self, words):
        choices = [np.flatnonzero(self.emissions[word]) for word in words]
        paths = np.array([(TAGS, *tags, TAGS) for tags in itertools.product(*choices)])
        weights = self.transitions.astype(float)[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        return paths, weights * self.emissions.astype(float)[words, paths[:, 1:-1]].prod(axis=1)


def random_hmm(seed):
    random = np.random.default_rng(seed)
    emissions = random.gamma(0.5, size=(WORDS, TAGS))
    for word, tags in enumerate(ALLOWED):
        emissions[word, np.setdiff1d(np.arange(TAGS), tags)] = 0
    transitions = random.dirichlet(np.full(TAGS + 1, 0.5), TAGS + 1)
    return Hmm(transitions.astype(np.float32), (emissions / emissions.sum(0)).astype(np.float32))


def log_likelihoods(scales, lengths):
    # Each sentence has one more scale than tokens, for its end.
    return [part.sum() for part in np.split(np.asarray(scales), np.cumsum(np.add(lengths, 2)) + 1)][
        : len(lengths)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_likelihoods_marginals_and_counts_equal_enumeration(seed):
    hmm, lattice = random_hmm(seed), lay_out(SENTENCES, TABLE)
    result = chain.posterior(*hmm.arguments(lattice))
    marginals = by_sentence(chain.by_tag(result.marginals, lattice), LENGTHS)
    totals = log_likelihoods(result.log_scales, LENGTHS)
    counts = np.zeros((TAGS + 1, TAGS + 1))
    for words, found, total in zip(SENTENCES, marginals, totals, strict=True):
        paths, weights = hmm.enumerated(words)
        assert total == pytest.approx(np.log(weights.sum()), rel=1e-5)
        weights /= weights.sum()
        for at, marginal in enumerate(found, start=1):
            expected = np.bincount(paths[:, at], weights, TAGS)
            np.testing.assert_allclose(marginal, expected, rtol=1e-4, atol=1e-9)
        np.add.at(counts, (paths[:, :-1], paths[:, 1:]), weights[:, None])
    np.testing.assert_allclose(result.transition_counts, counts, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_best_paths_equal_enumeration(seed):
    hmm, lattice = random_hmm(seed), lay_out(SENTENCES, TABLE)
    best = by_sentence(chain.best_paths(*hmm.arguments(lattice)), LENGTHS)
    for words, found in zip(SENTENCES, best, strict=True):
        paths, weights = hmm.enumerated(words)
        assert list(found) == list(paths[weights.argmax(), 1:-1])


def test_sampled_paths_follow_the_posterior():
    hmm, draws = random_hmm(0), 6000
    sentences = [words for words in SENTENCES[:-1] for _ in range(draws)]
    tags, _ = chain.sample_paths(jax.random.key(0), *hmm.arguments(lay_out(sentences, TABLE)))
    sampled = by_sentence(tags, [len(words) for words in sentences])
    for number, words in enumerate(SENTENCES[:-1]):
        paths, weights = hmm.enumerated(words)
        index = {tuple(path[1:-1]): at for at, path in enumerate(paths)}
        drawn = [index[tuple(path)] for path in sampled[number * draws : (number + 1) * draws]]
        observed = np.bincount(drawn, minlength=len(paths))
        expected = draws * weights / weights.sum()
        # Rare paths share bins, so that each bin expects about 20 draws or more.
        order = np.argsort(expected)
        bins = np.unique(np.cumsum(expected[order]) // 20, return_inverse=True)[1]
        test = chisquare(np.bincount(bins, observed[order]), np.bincount(bins, expected[order]))
        assert test.pvalue > 1e-3, words


def test_likelihoods_agree_with_hmmlearn():
    pytest.importorskip("hmmlearn")
    from third_party.adapters.hmmlearn_hmm import as_hmmlearn, observations

    hmm, random = random_hmm(1), np.random.default_rng(0)
    sentences = [list(random.integers(WORDS, size=length)) for length in (1, 7, 40, 250)]
    scales = chain.log_scales(*hmm.arguments(lay_out(sentences, TABLE)))
    peer = as_hmmlearn(hmm.transitions, hmm.emissions)
    expected = [peer.score(*observations([words], WORDS)) for words in sentences]
    assert min(expected) < np.log(np.finfo(np.float32).tiny)
    found = log_likelihoods(scales, [len(words) for words in sentences])
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_batch_size_and_padding_change_no_bit():
    hmm, random = random_hmm(2), np.random.default_rng(1)
    sentences = [list(random.integers(WORDS, size=random.integers(1, 12))) for _ in range(150)]

    def results(batch_size):
        lattices = lay_out_batches(sentences, TABLE, batch_size)
        found = {}
        for at, lattice in enumerate(lattices):
            numbers = range(at, len(sentences), len(lattices))
            tags, scales = chain.sample_paths(jax.random.key(3), *hmm.arguments(lattice))
            columns = np.stack([tags, scales, chain.best_paths(*hmm.arguments(lattice))], axis=1)
            parts = by_sentence(columns, [len(sentences[number]) for number in numbers])
            found |= {number: part.tolist() for number, part in zip(numbers, parts, strict=True)}
        return found

    assert results(1) == results(150)


def test_an_impossible_sentence_leaves_the_others_alone():
    hmm, lattice = random_hmm(0), lay_out(SENTENCES, TABLE)
    hmm.transitions[TAGS, 3] = 0  # the third sentence must start with tag 3
    result = chain.posterior(*hmm.arguments(lattice))
    totals = log_likelihoods(result.log_scales, LENGTHS)
    assert list(np.isfinite(totals)) == [number != 2 for number in range(len(SENTENCES))]
    links = sum(LENGTHS) + len(LENGTHS) - (LENGTHS[2] + 1)
    assert result.transition_counts.sum() == pytest.approx(links, rel=1e-5)


def test_a_listed_word_needs_a_tag():
    with pytest.raises(ValueError, match="at least one tag"):
        TagTable.of([[0], []], 2)


def test_the_example_of_release_0_1_0_still_runs():
    from ccgjax.inference.chain_lattice import TagTable, by_sentence, lay_out

    from ccgjax.inference import chain as taught

    table = TagTable.of([[0], [1, 2]], num_tags=3)
    lattice = lay_out([[0, 2, 1], [1]], table)
    emissions = taught.Cells(np.ones(table.tags.shape, "f4"), np.float32([[0.1, 0.7, 0.2]]))
    given = np.full((4, 4), 0.25, "f4"), taught.look_up(emissions, lattice), lattice
    tags, log_scales = taught.sample_paths(jax.random.key(0), *given)
    assert by_sentence(tags, [3, 1])[0][0] == 0
    expected = pytest.approx(np.log(0.25**6 * 2 * 2), rel=1e-5)
    assert log_scales.sum() == expected and taught.log_scales(*given).sum() == expected
    assert by_sentence(taught.best_paths(*given), [3, 1])[0][1] == 1
    marginals = by_sentence(taught.by_tag(taught.posterior(*given).marginals, lattice), [3, 1])
    np.testing.assert_allclose(marginals[0][1], [0.1, 0.7, 0.2], rtol=1e-5)
