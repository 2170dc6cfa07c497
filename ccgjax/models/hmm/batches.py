"""The raw text as lattices of one shape, dealt out to the devices and kept there."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import jax
import numpy as np
from jaxtyping import Array, Int

from ccgjax.chain.algorithms import best_paths
from ccgjax.chain.lattice import Lattice, lay_out
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.hmm.parameters import Tables, add_paths, as_chain, zero_counts
from ccgjax.models.hmm.vocabulary import Vocabulary
from ccgjax.runtime.mesh import Shards


def deal(sentences: int, batches: int, shards: Shards) -> list[range]:
    """The numbers of each batch's sentences, for one device after another.

    Batch b goes to device b mod `shards.count`, and empty batches fill up the last round.
    """
    rounds = -(-batches // shards.count)
    order = np.arange(rounds * shards.count).reshape(rounds, shards.count).T.ravel().tolist()
    return [range(at, sentences if at < batches else at, batches) for at in order]


def place(
    raw: Sequence[Sentence], vocabulary: Vocabulary, dealt: Sequence[range], shards: Shards
) -> Lattice:
    """Stacked. Each host lays out only its own."""
    own = [
        lay_out(vocabulary.encode([raw[at] for at in numbers]), vocabulary.table, numbers)
        for numbers in shards.own(dealt)
    ]
    lengths, structure = jax.tree.flatten(jax.tree.map(lambda *a: max(map(len, a)), *own))
    longest = jax.tree.unflatten(structure, shards.gather(np.array([lengths])).max(axis=0))

    def stacked(length: int, *arrays: np.ndarray) -> np.ndarray:
        stack = np.zeros((len(arrays), length, *arrays[0].shape[1:]), arrays[0].dtype)
        for row, array in zip(stack, arrays, strict=True):
            row[: len(array)] = array
        return stack

    return shards.place(jax.tree.map(stacked, longest, *own))


@partial(jax.jit, static_argnames="shards")
def best_tagging(
    hmm: Tables, batches: Lattice, shards: Shards
) -> tuple[Tables, Int[Array, "batches nodes"]]:
    """Its counts, and each batch's tags."""

    def on_device(hmm: Tables, own: Lattice) -> tuple[Tables, Array]:
        def add_batch(counts: Tables, lattice: Lattice) -> tuple[Tables, Array]:
            paths = best_paths(*as_chain(hmm, lattice))
            return add_paths(counts, paths, lattice), paths

        counts, paths = jax.lax.scan(add_batch, zero_counts(hmm), own)
        return shards.all_reduce(counts), shards.collect(paths).reshape(-1, paths.shape[-1])

    return shards.spread(on_device)(hmm, batches)
