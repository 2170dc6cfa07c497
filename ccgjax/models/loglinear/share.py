"""Each host keeps the examples of its own sentences. This is what the hosts agree on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ccgjax.models.parallel import Shards
from ccgjax.search.feature_keys import Index, Keys, frequent


class Share(NamedTuple):
    """All hosts' examples are numbered end to end, so a batch is the same on every layout."""

    start: int
    stop: int
    total: int

    @staticmethod
    def of(count: int, shards: Shards) -> Share:
        counts = shards.gather(np.array([count])).tolist()
        start = sum(counts[: shards.host])
        return Share(start, start + count, sum(counts))

    def places(self, batch: Int[np.ndarray, "batch"]) -> Int[np.ndarray, "own"]:
        """Where this host keeps those of the batch that are its own."""
        return batch[(self.start <= batch) & (batch < self.stop)] - self.start


def joined(keys: list[Keys]) -> Keys:
    """A host may have none."""
    return np.concatenate([np.zeros(0, np.int64), *keys], axis=None)


def frequent_overall(keys: Keys, cutoff: int, shards: Shards) -> Index:
    """Counts over all hosts. None needs to send a key more than `cutoff` times."""
    distinct, counts = np.unique(keys, return_counts=True)
    return frequent(shards.gather(np.repeat(distinct, counts.clip(max=cutoff))), cutoff)
