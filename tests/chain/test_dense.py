"""The public functions, against enumeration."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jaxtyping import TypeCheckError
from scipy.special import logsumexp, softmax
from scipy.stats import chisquare

from ccgjax import InputError, chain

pytestmark = pytest.mark.usefixtures("quick_compilation")

TAGS, KEY = 3, jax.random.key(0)
LENGTHS, POSSIBLE, IMPOSSIBLE = np.array([4, 1, 3, 0, 2]), range(4), 4
RANDOM = np.random.default_rng(0)
MOVES = RANDOM.normal(size=(TAGS + 1, TAGS + 1)).astype("f4")
SCORES = RANDOM.normal(size=(5, 4, TAGS)).astype("f4")
MOVES[0, 1] = SCORES[0, 2, 0] = SCORES[IMPOSSIBLE, 1] = -np.inf
SCORES[1, 1:], SCORES[2, 3] = np.nan, -np.inf  # padding


def enumerated(row, moves=MOVES):
    paths = list(itertools.product(range(TAGS), repeat=LENGTHS[row]))
    return paths, np.array(
        [
            moves[(TAGS, *path), (*path, TAGS)].sum() + SCORES[row, range(len(path)), path].sum()
            for path in paths
        ],
        float,
    )


def test_totals_marginals_and_best_tags():
    totals, shares, best = (
        np.asarray(function(MOVES, SCORES, LENGTHS))
        for function in (chain.log_partition, chain.marginals, chain.best)
    )
    for row in POSSIBLE:
        paths, scores = enumerated(row)
        expected = np.zeros((4, TAGS))
        for path, share in zip(paths, softmax(scores), strict=True):
            expected[range(len(path)), path] += share
        assert totals[row] == pytest.approx(logsumexp(scores), abs=1e-5)
        np.testing.assert_allclose(shares[row], expected, atol=1e-6)
        assert best[row].tolist() == [*paths[scores.argmax()], *[-1] * (4 - LENGTHS[row])]
    assert totals[IMPOSSIBLE] == -np.inf
    assert not shares[IMPOSSIBLE].any() and (best[IMPOSSIBLE] == -1).all()


def test_without_a_boundary_starting_and_ending_are_free():
    free = np.pad(MOVES[:-1, :-1], (0, 1))
    [total] = chain.log_partition(MOVES[:-1, :-1], SCORES[:1])
    assert total == pytest.approx(logsumexp(enumerated(0, free)[1]), abs=1e-5)


def test_samples_follow_the_posterior():
    keys = jax.random.split(KEY, 20_000)
    draws = np.asarray(jax.vmap(lambda key: chain.sample(key, MOVES, SCORES, LENGTHS))(keys))
    assert (draws[:, IMPOSSIBLE] == -1).all() and (draws[:, 2, 3] == -1).all()
    for row in 0, 1, 2:
        paths, scores = enumerated(row)
        counts = np.array([(draws[:, row, : len(p)] == p).all(1).sum() for p in paths])
        live = np.isfinite(scores)
        assert chisquare(counts[live], len(keys) * softmax(scores[live])).pvalue > 1e-3


def test_the_derivatives_in_the_transitions_are_the_moments_of_their_counts():
    def total(moves):
        return chain.log_partition(moves, SCORES, LENGTHS).sum()

    direction = np.zeros_like(MOVES)
    direction[2, 2] = 1
    slopes, bends = jax.jit(lambda m: jax.jvp(jax.grad(total), (m,), (direction,)))(MOVES)
    mean = variance = 0
    for paths, scores in map(enumerated, POSSIBLE):
        counts = np.array([list(itertools.pairwise(path)).count((2, 2)) for path in paths])
        mean += (own := softmax(scores) @ counts)
        variance += softmax(scores) @ counts**2 - own**2
    assert np.isfinite(slopes).all() and np.isfinite(bends).all() and slopes[0, 1] == 0
    assert (slopes[2, 2], bends[2, 2]) == pytest.approx((mean, variance), rel=1e-4)


def test_long_sentences_keep_their_precision():
    shares = chain.marginals(np.zeros((2, 2)), np.tile(np.log([0.25, 0.75]) - 500, (1, 2000, 1)))
    np.testing.assert_allclose(shares[0, :, 0], 0.25, atol=1e-4)


def test_the_batch_can_be_sharded():
    def both(key, moves, scores, lengths):
        return chain.marginals(moves, scores, lengths), chain.sample(key, moves, scores, lengths)

    whole, rows = jax.P(), jax.P("batch")
    mesh = jax.sharding.Mesh(jax.devices()[:2], ("batch",))
    sharded = jax.shard_map(both, mesh=mesh, in_specs=(whole, whole, rows, rows), out_specs=rows)
    shares, _ = jax.jit(sharded)(KEY, MOVES, SCORES[:4], LENGTHS[:4])
    np.testing.assert_allclose(shares, chain.marginals(MOVES, SCORES, LENGTHS)[:4], atol=1e-6)


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match=r"transitions: expected the shape \(3, 3\) or \(4, 4\)"):
        chain.best(jnp.zeros((2, 2)), SCORES)
    with pytest.raises(TypeCheckError, match="lengths"):  # only the tests check annotations
        chain.best(MOVES, SCORES, LENGTHS[:2])
