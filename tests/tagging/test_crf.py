from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ccgjax.tagging.crf import (
    Transitions,
    Trigrams,
    exact_forward,
    index_trigrams,
    pruned_forward,
)

pytestmark = pytest.mark.usefixtures("quick_compilation")

LABELS = 4
SEGMENT = np.array([[0, 0, 0, 0, 1, 2, 2, -1]])


def problem(seed):
    random = np.random.default_rng(seed)
    every = np.array(list(product(range(LABELS + 1), range(LABELS + 1), range(LABELS))))
    listed = every[np.sort(random.choice(len(every), 60, replace=False))]
    bigram, trigram = random.normal(size=(LABELS + 1, LABELS)), random.normal(size=60)
    chain = Transitions(bigram, trigram, Trigrams(**index_trigrams(listed, LABELS)))
    return random.random((1, 8, LABELS)), jax.tree.map(jnp.asarray, chain), random


def enumerated(emission, chain, allowed):
    """log Z and marginals of one segment."""
    listed = map(tuple, chain.trigrams.listed.tolist())
    trigram, bigram = dict(zip(listed, chain.trigram.tolist(), strict=True)), np.array(chain.bigram)
    total, marginals = 0.0, np.zeros_like(emission)
    for labels in product(*allowed.tolist()):
        y = (LABELS, LABELS, *labels)
        score = sum(
            bigram[y[t + 1 : t + 3]] + trigram.get(y[t : t + 3], 0) for t in range(len(labels))
        )
        weight = np.exp(score) * emission[range(len(labels)), labels].prod()
        total += weight
        marginals[range(len(labels)), labels] += weight
    return np.log(total), marginals / total


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("beam", [0, 2, LABELS])
def test_partitions_and_marginals_equal_enumeration(seed, beam):
    emission, chain, random = problem(seed)
    allowed = np.array([[random.permutation(LABELS)[: beam or LABELS] for _ in range(8)]])
    logs, marginals = forward_and_marginals(emission, allowed, chain, beam)
    for segment in range(3):
        inside = SEGMENT[0] == segment
        total, expected = enumerated(emission[0, inside], chain, allowed[0, inside])
        np.testing.assert_allclose(logs[0, inside].sum(), total, atol=1e-4)
        np.testing.assert_allclose(marginals[0, inside], expected, atol=1e-4)


@jax.jit(static_argnums=3)
def forward_and_marginals(emission, allowed, chain, beam):
    def forward(emission):
        if not beam:
            return exact_forward(emission, SEGMENT, chain)
        return pruned_forward(jnp.take_along_axis(emission, allowed, -1), allowed, SEGMENT, chain)

    return forward(emission), emission * jax.grad(lambda e: forward(e).sum())(emission)
