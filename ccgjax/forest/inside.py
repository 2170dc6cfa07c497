# OLD
from ccgjax.forest.inside_outside import best, edge_scores, inside, inside_without_gradient  # noqa: F401


def log_partition(forest, weights):  # type: ignore[no-untyped-def]
    return inside(forest, weights)[forest.top]
