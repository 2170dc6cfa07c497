"""Maximum-likelihood training by forward-backward EM."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ccgjax.inference.chain import posterior
from ccgjax.inference.chain_lattice import Lattice
from ccgjax.models.hmm.parameters import Tables, TableTags, add_marginals, as_chain, normalised

# Expected counts are floats, whose sum depends on their grouping, so the grouping is fixed.
BATCH_SIZE = 2048


@jax.jit
def step(hmm: Tables, batches: Lattice, tags: TableTags) -> tuple[Tables, Float[Array, ""]]:
    """One iteration over stacked `batches`, and the log-likelihood of `hmm` before it."""

    def add_batch(counts: Tables, lattice: Lattice) -> tuple[Tables, Array]:
        found = posterior(*as_chain(hmm, lattice))
        emissions = add_marginals(counts.emissions, found.marginals, lattice)
        transitions = counts.transitions + found.transition_counts
        return Tables(transitions, emissions), found.log_scales.sum()

    counts, log_likelihoods = lax.scan(add_batch, jax.tree.map(jnp.zeros_like, hmm), batches)
    return normalised(counts, tags), log_likelihoods.sum()
