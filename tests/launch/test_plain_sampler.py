from collections import Counter

import numpy as np

from launch.experiments.benchmarks.plain_sampler import PlainSampler
from tests.models.scm.test_posterior import posterior, prepared

SWEEPS = 32_000


def test_the_plain_sampler_has_the_posterior_that_enumeration_gives():
    trees, probabilities = posterior("scm")
    sampler, seen = PlainSampler(prepared("scm"), seed=0), Counter()
    for _ in range(SWEEPS):
        sampler.sweep()
        seen[tuple(map(tuple, sampler.trees[0].tolist()))] += 1
    shares = np.array([seen[tuple(tree)] for tree in trees]) / SWEEPS
    assert np.isclose(shares.sum(), 1) and probabilities.max() < 0.5
    # The noise of so many correlated draws over 580 trees is 0.05. Ignoring contexts gives 0.5.
    assert np.abs(shares - probabilities).sum() / 2 < 0.08
