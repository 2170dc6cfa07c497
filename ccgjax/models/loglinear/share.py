"""Each host keeps the examples of its own sentences. This is what the hosts agree on."""

from __future__ import annotations

import numpy as np

from ccgjax.models.loglinear.features import Index, Keys, frequent
from ccgjax.runtime.mesh import Shards


def joined(keys: list[Keys]) -> Keys:
    """A host may have none."""
    return np.concatenate([np.zeros(0, np.int64), *keys], axis=None)


def frequent_overall(keys: Keys, cutoff: int, shards: Shards) -> Index:
    """Counts over all hosts. None needs to send a key more than `cutoff` times."""
    distinct, counts = np.unique(keys, return_counts=True)
    return frequent(shards.gather(np.repeat(distinct, counts.clip(max=cutoff))), cutoff)
