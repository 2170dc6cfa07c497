from math import comb

import numpy as np
import pytest
from scipy import stats

from ccgjax.evaluation.scores import Tally
from ccgjax.evaluation.significance import compare, mcnemar, with_intervals

RNG = np.random.default_rng(0)
LENGTHS = RNG.integers(5, 30, 200)
WEAK = RNG.binomial(LENGTHS - 1, RNG.random(200))
STRONG = WEAK + (RNG.random(200) < 0.2)


def system(right, total=LENGTHS):
    return {"x": Tally(np.stack([right, total], axis=1), [])}


def scipy_interval(right):
    def percentage(right, total, axis):
        return 100 * right.sum(axis) / total.sum(axis)

    result = stats.bootstrap(
        (right, LENGTHS), percentage, paired=True, method="percentile", random_state=1
    )
    return tuple(result.confidence_interval)


def test_the_interval_agrees_with_scipy():
    found = with_intervals(system(WEAK), seed=0)
    assert (found["x_low"], found["x_high"]) == pytest.approx(scipy_interval(WEAK), abs=0.25)


def test_pairing_finds_a_lead_that_separate_intervals_hide():
    found = compare(system(STRONG), system(WEAK), seed=0)
    interval = found["x_difference_low"], found["x_difference_high"]
    assert interval == pytest.approx(scipy_interval(STRONG - WEAK), abs=0.03)
    assert 0 < interval[0] < found["x_difference"] < interval[1]
    assert with_intervals(system(STRONG), seed=0)["x_low"] < found["x_baseline"]


def test_the_seed_fixes_the_interval():
    first, again, other = (with_intervals(system(WEAK), seed) for seed in (1, 1, 2))
    assert first == again != other


def test_draws_with_nothing_to_count_do_not_widen_the_interval():
    rare = np.array([1] + [0] * 9)
    assert with_intervals(system(rare, rare), seed=0) == {"x": 100, "x_low": 100, "x_high": 100}
    assert with_intervals(system(0 * rare, 0 * rare), seed=0) == {"x": 0, "x_low": 0, "x_high": 0}


def test_mcnemar_is_the_binomial_tail_of_the_disagreements():
    first = [True] * 9 + [False] * 2 + [True, False] * 20
    second = [False] * 9 + [True] * 2 + [True, False] * 20
    expected = 2 * sum(comb(11, k) for k in range(3)) / 2**11
    assert mcnemar(first, second) == mcnemar(second, first) == pytest.approx(expected)
    assert mcnemar(first, first) == 1
