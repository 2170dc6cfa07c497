"""A move that redraws subtrees, with the rest of the tree fixed.

The widest constituents of at most `span` words cut a sentence into pieces. Redrawing a piece below
its top category leaves that cut as it was, so the choice of pieces needs no correction, and the
PCFG cancels from the Metropolis-Hastings ratio as it does for a whole tree. A piece's supertags are
the context of the pieces beside it, so every other piece can be accepted or rejected at once.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax.inference.forest import Forest, Trees
from ccgjax.inference.trees import sample_subtrees
from ccgjax.models.scm.contexts import UNIT, Context, context_terms

Nodes = Int[Array, "sentences nodes"]
Located = tuple[Trees, Nodes]  # with the forest's node for each of the trees'


def redraw_subtrees(
    uniforms: Float[Array, "sentences nodes+words+1"],
    current: Located,
    span: Int[Array, ""],
    forest: Forest,
    weights: Float[Array, "outcomes"],
    chart: Float[Array, "all_nodes"],
    context: Context,
) -> Located:
    """A tree whose nodes are all IMPOSSIBLE stays as it is."""
    for_walk, for_accepting = jnp.split(uniforms, [current[1].shape[1]], axis=1)
    positions = for_accepting.shape[1]
    roots = _roots(current, span, positions)
    piece = jnp.maximum(jnp.cumsum(roots > 0, axis=1) - 1, 0)
    proposed = sample_subtrees(for_walk, forest, weights, chart, roots)
    row = jnp.arange(len(roots))[:, None]

    def accept(parity: Int[Array, ""], taken: Array) -> Array:
        changing = (piece % 2 == parity) & (proposed[0].production[:, :1] > 0)
        old, new = (
            _piece_scores(_spliced(current, proposed, span, m)[0], span, piece, changing, context)
            for m in (taken, taken | changing)
        )
        return taken | changing & (jnp.log(for_accepting) * UNIT < new - old)[row, piece]

    taken = lax.fori_loop(0, 2, accept, jnp.zeros(roots.shape, bool))
    return _spliced(current, proposed, span, taken)


def _is_small(trees: Trees, span: Int[Array, ""]) -> Bool[Array, "sentences nodes"]:
    return (trees.production > 0) & (trees.end - trees.start <= span)


def _roots(
    current: Located, span: Int[Array, ""], positions: int
) -> Int[Array, "sentences words+1"]:
    """The node at the top of each piece, at its first word."""
    trees, nodes = current
    small = _is_small(trees, span)
    covered = jnp.pad(lax.cummax(jnp.where(small, trees.end, 0), 1)[:, :-1], ((0, 0), (1, 0)))
    at = jnp.where(small & (trees.end > covered), trees.start, positions)
    row = jnp.arange(len(nodes))[:, None]
    return jnp.zeros((len(nodes), positions), jnp.int32).at[row, at].set(nodes, mode="drop")


def _piece_scores(
    trees: Trees,
    span: Int[Array, ""],
    piece: Int[Array, "sentences words+1"],
    changing: Bool[Array, "sentences words+1"],
    context: Context,
) -> Int[Array, "sentences pieces"]:
    """A term counts for the changing piece that holds its node, or else for its neighbour's."""
    row, scores = jnp.arange(len(piece))[:, None], jnp.zeros_like(piece)
    is_own = _is_small(trees, span) & changing[row, trees.start]
    terms = context_terms(trees, context, piece.shape[1] - 1)
    for term, neighbour in zip(terms, (jnp.maximum(trees.start - 1, 0), trees.end), strict=True):
        scores = scores.at[row, piece[row, jnp.where(is_own, trees.start, neighbour)]].add(term)
    return scores


def _spliced(
    current: Located,
    proposed: Located,
    span: Int[Array, ""],
    taken: Bool[Array, "sentences words+1"],
) -> Located:
    """`current`, with the pieces of `proposed` at the words that are `taken`."""
    (old, _), (new, _) = current, proposed
    row, width = jnp.arange(len(taken))[:, None], old.start.shape[1]
    keeps_old = (old.production > 0) & ~(_is_small(old, span) & taken[row, old.start])
    keeps_new = (new.production > 0) & taken[row, new.start]
    by_start = jnp.zeros(taken.shape, jnp.int32)
    olds = by_start.at[row, old.start].add(keeps_old.astype(jnp.int32))
    news = by_start.at[row, new.start].add(keeps_new.astype(jnp.int32))
    # Preorder is by first word, and there the wider nodes that stay come before the new ones.
    old_place = keeps_old.cumsum(1) - 1 + (news.cumsum(1) - news)[row, old.start]
    new_place = keeps_new.cumsum(1) - 1 + olds.cumsum(1)[row, new.start]

    def merged(old_values: Nodes, new_values: Nodes) -> Nodes:
        values = jnp.zeros_like(old_values)
        values = values.at[row, jnp.where(keeps_old, old_place, width)].set(old_values, mode="drop")
        return values.at[row, jnp.where(keeps_new, new_place, width)].set(new_values, mode="drop")

    return jax.tree.map(merged, current, proposed)
