"""A tagger's head scores as costs, with the bounds on them that guide A*."""

import numpy as np
from jaxtyping import Float

from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.search.astar_kernel import FLOOR, UNLIMITED, Heads, compiled, cost_below

HeadScores = Float[np.ndarray, "words words+1"]  # column 0 is the root

_NO_HEADS = Heads(*np.zeros((2, 1, MAX_PARSED_WORDS + 1), np.int64))


def head_costs(scores: HeadScores | None) -> tuple[Heads, float]:
    """Also the sum of each word's best score."""
    if scores is None:
        return _NO_HEADS, 0.0
    shape = len(scores) + 1, len(scores) + 1
    heads = Heads(np.zeros(shape, np.int64), np.zeros(shape, np.int64))
    return heads, _fill(np.fmax(scores, FLOOR, dtype=np.float32, order="C"), *heads)


@compiled
def _fill(scores: HeadScores, costs: np.ndarray, beyond: np.ndarray) -> float:
    n, bound = len(scores), 0.0
    for word in range(n):
        best = scores[word, 0]
        for head in range(1, n + 1):
            if head != word + 1:
                best = max(best, scores[word, head])
        bound += best
        least = UNLIMITED
        for head in range(word + 1):
            costs[word, head] = cost_below(best, scores[word, head])
            beyond[word, head] = least = min(least, costs[word, head])
        beyond[word, n] = least = UNLIMITED
        for head in range(n, word + 1, -1):
            costs[word, head] = cost_below(best, scores[word, head])
            beyond[word, head - 1] = least = min(least, costs[word, head])
    return bound
