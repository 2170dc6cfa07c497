"""First-order chains over padded arrays of log scores: the public functions of `ccgjax.chain`.

The score of tags y₁ … yₙ is  T[∂, y₁] + Σᵢ (s[i, yᵢ] + T[yᵢ, yᵢ₊₁]),  with yₙ₊₁ = ∂, the sentence
boundary. See Rabiner (1989), and for sampling Carter and Kohn (1996). `algorithms` has the same
sums for a corpus whose words allow few tags, on a layout that the host makes.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, Integer, PRNGKeyArray

from ccgjax.errors import InputError

# With `tags+1` states, the last is the boundary. With `tags`, starting and ending score 0.
Transitions = Float[ArrayLike, "states states"]
Scores = Float[ArrayLike, "batch words tags"]
Lengths = Integer[ArrayLike, "batch"] | list | tuple | None
Tags = Int[Array, "batch words"]

NO_TAG = -1


@jax.jit
def log_partition(
    transitions: Transitions, scores: Scores, lengths: Lengths = None
) -> Float[Array, "batch"]:
    """The log of the summed weight of all tag sequences, by the forward algorithm.

    Args:
        transitions: log scores from a row's tag to a column's. The shape is `[tags, tags]`, or
            `[tags + 1, tags + 1]` with the sentence boundary in the last row and column.
        scores: log scores `[batch, words, tags]`. Minus infinity forbids a tag, and whatever
            stands past a sentence's length is ignored.
        lengths: `[batch]`, which may be traced. By default nothing is padding.

    Returns:
        `[batch]`. It is minus infinity, with a zero gradient, where no sequence is possible.

    Examples:
        >>> import jax.numpy as jnp
        >>> jnp.exp(log_partition(jnp.zeros((2, 2)), jnp.zeros((1, 4, 2)), jnp.array([3]))).round()
        Array([8.], dtype=float32)
    """
    moves, scores, lengths = _checked(transitions, scores, lengths)
    return jax.vmap(lambda *sentence: _forward(_log_sum, moves, *sentence)[0])(scores, lengths)


@jax.jit
def marginals(
    transitions: Transitions, scores: Scores, lengths: Lengths = None
) -> Float[Array, "batch words tags"]:
    """Each word's posterior over tags, which is the gradient of `log_partition` in `scores`.

    Args:
        transitions, scores, lengths: as for `log_partition`.

    Returns:
        Probabilities `[batch, words, tags]`: zero for padding, and where no sequence is possible.

    Examples:
        >>> import jax.numpy as jnp
        >>> marginals(jnp.zeros((2, 2)), jnp.zeros((1, 2, 2)), jnp.array([1])).round(3).tolist()
        [[[0.5, 0.5], [0.0, 0.0]]]
    """
    moves, scores, lengths = _checked(transitions, scores, lengths)
    return jax.grad(lambda scores: log_partition(moves, scores, lengths).sum())(scores)


@jax.jit
def best(transitions: Transitions, scores: Scores, lengths: Lengths = None) -> Tags:
    """The tags with the highest score, by the Viterbi algorithm.

    Args:
        transitions, scores, lengths: as for `log_partition`.

    Returns:
        Tags `[batch, words]`: -1 for padding, and where no sequence is possible.

    Examples:
        >>> import jax.numpy as jnp
        >>> alternate = jnp.log(1 - jnp.eye(2))
        >>> best(alternate, jnp.zeros((1, 4, 2)).at[0, 0, 1].set(1), jnp.array([3])).tolist()
        [[1, 0, 1, -1]]
    """
    moves, scores, lengths = _checked(transitions, scores, lengths)

    def decode(scores: Array, length: Array) -> Array:
        return _trace_back(moves, *_forward(jnp.max, moves, scores, length), length, None)

    return jax.vmap(decode)(scores, lengths)


@jax.jit
def sample(
    key: PRNGKeyArray, transitions: Transitions, scores: Scores, lengths: Lengths = None
) -> Tags:
    """One exact draw of each sentence's tags, by forward filtering and backward sampling.

    Args:
        key: a JAX key. A sentence's draw depends on its place in the batch, and not on padding.
        transitions, scores, lengths: as for `log_partition`.

    Returns:
        Tags `[batch, words]`: -1 for padding, and where no sequence is possible.

    Examples:
        >>> import jax, jax.numpy as jnp
        >>> sample(jax.random.key(0), jnp.zeros((3, 3)), jnp.zeros((5, 4, 3))).shape
        (5, 4)
    """
    moves, scores, lengths = _checked(transitions, scores, lengths)

    def draw(number: Array, scores: Array, length: Array) -> Array:
        forward = _forward(_log_sum, moves, scores, length)
        return _trace_back(moves, *forward, length, jax.random.fold_in(key, number))

    return jax.vmap(draw)(jnp.arange(len(scores)), scores, lengths)


def _checked(
    transitions: Transitions, scores: Scores, lengths: Lengths
) -> tuple[Array, Array, Array]:
    """The transitions come back with a boundary, and both in one type of float."""
    dtype = jnp.result_type(transitions, scores, jnp.float32)
    moves, scores = jnp.asarray(transitions, dtype), jnp.asarray(scores, dtype)
    if scores.ndim != 3 or not scores.shape[2]:
        raise InputError(f"expected the shape [batch, words, tags], got {scores.shape}", "scores")
    batch, words, tags = scores.shape
    if moves.shape not in (shapes := ((tags, tags), (tags + 1, tags + 1))):
        cause = f"expected the shape {shapes[0]} or {shapes[1]}, got {moves.shape}"
        raise InputError(cause, "transitions")
    sizes = jnp.full(batch, words) if lengths is None else jnp.asarray(lengths)
    if sizes.shape != (batch,):
        raise InputError(f"expected the shape {(batch,)}, got {sizes.shape}", "lengths")
    return jnp.pad(moves, (0, tags + 1 - len(moves))), scores, jnp.clip(sizes, 0, words)


def _peak(scores: Array, axis: int) -> Array:
    peak = lax.stop_gradient(scores).max(axis)
    return jnp.where(jnp.isneginf(peak), 0, peak)


def _log_sum(scores: Array, axis: int) -> Array:
    """Unlike `logsumexp`, it has zero derivatives where every score is minus infinity."""
    peak = _peak(scores, axis)
    total = jnp.exp(scores - jnp.expand_dims(peak, axis)).sum(axis)
    return jnp.where(total == 0, -jnp.inf, peak + jnp.log(jnp.where(total == 0, 1, total)))


def _forward(
    add: Callable[..., Array],
    moves: Float[Array, "states states"],
    scores: Float[Array, "words tags"],
    length: Integer[Array, ""],
) -> tuple[Float[Array, ""], Float[Array, "words tags"]]:
    """The total, and each word's message, which is shifted so that length costs no precision."""

    @jax.checkpoint  # or a gradient would keep tags × tags numbers for each word
    def advance(carry: tuple[Array, Array], word: tuple[Array, Array]) -> tuple[tuple, Array]:
        (before, shifts), (own, is_real) = carry, word
        message = add(before[:, None] + moves[:, :-1], 0) + jnp.where(is_real, own, 0)
        shift = jnp.where(is_real, _peak(message, 0), 0)
        after = jnp.where(is_real, jnp.append(message - shift, -jnp.inf), before)
        return (after, shifts + shift), after[:-1]

    start = jnp.full(len(moves), -jnp.inf, moves.dtype).at[-1].set(0)
    # Under `shard_map`, a carry has to vary over the mesh from the start, as the inputs do.
    zero = jnp.zeros_like(scores, shape=()) + jnp.zeros_like(moves, shape=()) + 0 * length
    words = scores, jnp.arange(len(scores)) < length
    (last, shifts), messages = lax.scan(advance, (start + zero, zero), words)
    return shifts + add(last + moves[:, -1], 0), messages


def _trace_back(
    moves: Float[Array, "states states"],
    total: Float[Array, ""],
    messages: Float[Array, "words tags"],
    length: Integer[Array, ""],
    key: PRNGKeyArray | None,
) -> Int[Array, "words"]:
    """Chooses each tag by its message and the move to the tag after it. With `key`, at random."""

    def retreat(following: Array, word: tuple[Array, Array]) -> tuple[Array, Array]:
        position, message = word
        choices = message + moves[:-1, following]  # NO_TAG indexes the boundary
        if key is not None:
            noise = jax.random.fold_in(key, position)
            choices += jax.random.gumbel(noise, choices.shape, choices.dtype)
        is_real = (position < length) & (total > -jnp.inf)
        tag = jnp.where(is_real, choices.argmax(), NO_TAG).astype(jnp.int32)
        return tag, tag

    end = jnp.full_like(total, NO_TAG, jnp.int32)
    return lax.scan(retreat, end, (jnp.arange(len(messages)), messages), reverse=True)[1]
