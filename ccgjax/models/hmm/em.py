"""Maximum-likelihood training by forward-backward EM."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ccgjax.chain.algorithms import posterior
from ccgjax.chain.lattice import Lattice
from ccgjax.models.hmm.parameters import Tables, TableTags, add_marginals, as_chain, normalised
from ccgjax.runtime.mesh import ONE_DEVICE, Shards, local

# Expected counts are floats, whose sum depends on their grouping, so the grouping is fixed.
BATCH_SIZE = 2048


def step(
    hmm: Tables, batches: Lattice, tags: TableTags, shards: Shards = ONE_DEVICE
) -> tuple[Tables, Float[Array, ""]]:
    """One iteration over stacked `batches`, and the log-likelihood of `hmm` before it."""
    counts, log_likelihood = local(_expected_counts(hmm, batches, shards))
    return normalised(counts, tags), log_likelihood


@partial(jax.jit, static_argnames="shards")
def _expected_counts(
    hmm: Tables, batches: Lattice, shards: Shards
) -> tuple[Tables, Float[Array, ""]]:
    """Every device adds all batches' counts in one order, which an all-reduce would not keep."""

    def on_device(hmm: Tables, own: Lattice) -> tuple[Tables, Array]:
        zero = jax.tree.map(jnp.zeros_like, hmm), jnp.float32(0)

        def take_round(carry: tuple, lattice: Lattice) -> tuple[tuple, None]:
            found = posterior(*as_chain(hmm, lattice))
            emissions = add_marginals(zero[0].emissions, found.marginals, lattice)
            counts = Tables(found.transition_counts, emissions), found.log_scales.sum()
            # They are added a round later. On one device, XLA would otherwise fuse their last
            # product into the sum, and round once where several devices round twice.
            return (_added(*carry), shards.collect(counts)), None

        nothing = jax.tree.map(lambda array: jnp.zeros((shards.count, *array.shape)), zero)
        return _added(*lax.scan(take_round, (zero, nothing), own)[0])

    return shards.spread(on_device)(hmm, batches)


def _added(totals: tuple, stacked: tuple) -> tuple:
    return lax.scan(lambda sums, one: (jax.tree.map(jnp.add, sums, one), None), totals, stacked)[0]
