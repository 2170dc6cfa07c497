"""The loops of `numpy_bilstm` that NumPy would run a time step or a sentence at a time."""

import numpy as np
from jaxtyping import Float, Int

from ccgjax.runtime.compiled import allocating
from ccgjax.runtime.matrices import Matrix, multiply_add
from ccgjax.tagging.scores import IMPOSSIBLE

# Loops are vectorised only if a division cannot raise, and sums only if they may be reordered.
_elementwise = allocating(_nrt=False, error_model="numpy", fastmath={"contract"})
_summing = allocating(_nrt=False, error_model="numpy", fastmath={"contract", "reassoc"})

# tanh(x) = x P(x²) / Q(x²) to single precision, as Eigen and XLA have it. Highest powers first.
_P = tuple(
    np.float32(coefficient)
    for coefficient in (
        *(-2.76076847742355e-16, 2.00018790482477e-13, -8.60467152213735e-11),
        *(5.12229709037114e-08, 1.48572235717979e-05, 6.37261928875436e-04, 4.89352455891786e-03),
    )
)
_Q = tuple(
    map(
        np.float32,
        (1.19825839466702e-06, 1.18534705686654e-04, 2.268434632439e-03, 4.89352518554385e-03),
    )
)
_SATURATED, _HALF = np.float32(7.9053111), np.float32(0.5)


@_elementwise
def tanh(x: np.float32) -> np.float32:
    """The C library's is not vectorised, and NumPy's takes as long as a third of the products."""
    x = min(max(x, -_SATURATED), _SATURATED)
    y = x * x
    p = (((((_P[0] * y + _P[1]) * y + _P[2]) * y + _P[3]) * y + _P[4]) * y + _P[5]) * y + _P[6]
    return x * p / (((_Q[0] * y + _Q[1]) * y + _Q[2]) * y + _Q[3])


@_elementwise
def _sigmoid(x: np.float32) -> np.float32:
    return _HALF + _HALF * tanh(_HALF * x)


@_elementwise
def lstm(
    projected: Float[np.ndarray, "inputs columns"],
    inputs: Int[np.ndarray, "words"],
    order: Int[np.ndarray, "words"],
    bounds: Int[np.ndarray, "steps+1"],
    recurrent: Matrix,
    gates: Float[np.ndarray, "sentences columns"],
    memory: Float[np.ndarray, "2 sentences size"],
    out: Float[np.ndarray, "words 2 size"],
    direction: int,
) -> None:
    """Step t reads the words `order[bounds[t] : bounds[t + 1]]`, whose rows of `projected` stand at
    the same places in `inputs`. `gates` is working space, and `memory` starts as zeros."""
    states, cells, size = memory[0], memory[1], memory.shape[2]
    panels, units = recurrent
    for step in range(len(bounds) - 1):
        start, end = bounds[step], bounds[step + 1]
        if step:
            multiply_add(states, panels, units, projected, inputs[start:end], gates)
        for row in range(end - start):
            own = gates[row] if step else projected[inputs[row]]
            admit, keep, show, new = own, own[size:], own[2 * size :], own[3 * size :]
            cell, state, result = cells[row], states[row], out[order[start + row], direction]
            for n in range(size):
                cell[n] = _sigmoid(keep[n]) * cell[n] + _sigmoid(admit[n]) * tanh(new[n])
            for n in range(size):
                result[n] = state[n] = _sigmoid(show[n]) * tanh(cell[n])


@_summing
def head_scores(
    queries: Float[np.ndarray, "words size+distances"],
    keys: Float[np.ndarray, "words size"],
    classes: Int[np.ndarray, "longest longest"],
    bounds: Int[np.ndarray, "sentences+1"],
    places: Int[np.ndarray, "sentences+1"],
    out: Float[np.ndarray, "arcs"],
) -> None:
    """Writes each sentence's `WordScores.heads`, flat, at its place in `out`, if it has room."""
    size = keys.shape[1]
    scale = np.float32(size**-0.5)
    for sentence in range(len(bounds) - 1):
        start, words = bounds[sentence], bounds[sentence + 1] - bounds[sentence]
        for word in range(words if places[sentence + 1] > places[sentence] else 0):
            query, at = queries[start + word], places[sentence] + word * (words + 1)
            row = out[at : at + words + 1]
            best = row[0] = query[size + classes[word, word]]  # the root is its own head
            for head in range(words):
                key, affinity = keys[start + head], np.float32(0)
                for n in range(size):
                    affinity += query[n] * key[n]
                score = affinity * scale + query[size + classes[word, head]]
                row[head + 1] = score if head != word else -np.inf
                best = max(best, row[head + 1])
            total = np.float32(0)
            for head in range(words + 1):
                total += np.exp(row[head] - best)
            total = best + np.log(total)
            for head in range(words + 1):
                row[head] -= total
            row[word + 1] = IMPOSSIBLE
