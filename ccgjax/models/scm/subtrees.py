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

from ccgjax.forest.packed import Forest, Trees
from ccgjax.forest.sampling import sample_subtrees
from ccgjax.models.scm.contexts import UNIT, Context, context_terms, supertags, take

# The most words in a piece, round by round. Changing it moves the cuts.
SPANS = (8, 3, 13, 5)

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
    scores = _gap_scores(current[0], proposed[0], span, positions, context)
    row, gap = jnp.arange(len(roots))[:, None], jnp.arange(positions)
    before = jnp.maximum(gap - 1, 0)  # gap i lies between this word and word i

    def score(is_new: Bool[Array, "sentences words+1"]) -> Int[Array, "sentences words+1"]:
        version = is_new.astype(jnp.int32)
        return scores[row, gap, version[:, before], version]

    def accept(parity: Int[Array, ""], taken: Array) -> Array:
        changing = (piece % 2 == parity) & (proposed[0].production[:, :1] > 0)
        owner = jnp.where(changing, piece, piece[:, before])
        gain = jnp.zeros_like(piece).at[row, owner].add(score(taken | changing) - score(taken))
        return taken | changing & (jnp.log(for_accepting) * UNIT < gain)[row, piece]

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


def _gap_scores(
    old: Trees, new: Trees, span: Int[Array, ""], positions: int, context: Context
) -> Int[Array, "sentences words+1 2 2"]:
    """Each context term looks across one gap between words.

    These are each gap's sums, with the old or the new piece to its left and to its right.
    """
    both = jax.tree.map(lambda *arrays: jnp.hstack(arrays), old, new)
    # A node belongs to the old pieces, to the new ones, or, as a 2, to the tree above them.
    part = jnp.hstack([jnp.where(_is_small(old, span), 0, 2), jnp.ones_like(new.start)])
    first = jnp.arange(len(part))[:, None] * positions

    def by_gap(terms: Nodes, gap: Nodes) -> Int[Array, "sentences words+1 2"]:
        place = 3 * (first + gap) + part
        sums = jax.ops.segment_sum(terms.ravel(), place.ravel(), 3 * len(part) * positions)
        sums = sums.reshape(-1, positions, 3)
        return sums[..., :2] + sums[..., 2:]

    tags = (supertags(trees, context, positions - 1) for trees in (old, new))
    lefts, rights = zip(*(context_terms(both, version, context) for version in tags), strict=True)
    looking_left = jnp.stack([by_gap(terms, both.start) for terms in lefts], -2)
    return looking_left + jnp.stack([by_gap(terms, both.end) for terms in rights], -1)


def _spliced(
    current: Located,
    proposed: Located,
    span: Int[Array, ""],
    taken: Bool[Array, "sentences words+1"],
) -> Located:
    """`current`, with the pieces of `proposed` at the words that are `taken`."""
    (old, _), (new, _) = current, proposed
    row, width = jnp.arange(len(taken))[:, None], old.start.shape[1]
    keeps_old = (old.production > 0) & ~(_is_small(old, span) & take(taken, row, old.start))
    keeps_new = (new.production > 0) & take(taken, row, new.start)
    by_start = jnp.zeros(taken.shape, jnp.int32)
    olds = by_start.at[row, old.start].add(keeps_old.astype(jnp.int32))
    news = by_start.at[row, new.start].add(keeps_new.astype(jnp.int32))
    # Preorder is by first word, and there the wider nodes that stay come before the new ones.
    old_place = keeps_old.cumsum(1) - 1 + take(news.cumsum(1) - news, row, old.start)
    new_place = keeps_new.cumsum(1) - 1 + take(olds.cumsum(1), row, new.start)
    place = jnp.where(jnp.hstack([keeps_old, keeps_new]), jnp.hstack([old_place, new_place]), width)
    source = jnp.full_like(old.start, -1).at[row, place].set(jnp.arange(2 * width), mode="drop")

    def merged(*values: Nodes) -> Nodes:
        return take(jnp.hstack(values), row, jnp.maximum(source, 0)) * (source >= 0)

    return jax.tree.map(merged, current, proposed)
