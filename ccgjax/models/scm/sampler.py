"""One sweep of the supertag-context model's blocked sampler, as pure functions.

Garrette, Dyer, Baldridge and Smith (2015), "A Supertag-Context Model for Weakly-Supervised CCG
Parser Learning", §3 and §4. A tree y is drawn from a PCFG, and each of its nodes, of category t,
also generates the supertags l and r on either side of its span:

    P(y | θ) = pcfg(y) context(y)
    pcfg(y) = θ^ROOT(root) Π λ_t(kind) θ_t^kind(children or word)
    context(y) = Π θ_t^LCTX(l) θ_t^RCTX(r)

A sweep has two halves:

    y' ~ pcfg given the words;  y ← y' with probability min(1, context(y') / context(y))
    θ ~ Dirichlet(α · mean + the counts in all y)

Forests leave out the productions that θ has made negligible. That changes no distribution: the
set left out depends on θ alone, and a sentence whose tree uses one of them keeps its tree, so each
move is still reversible under the posterior. The next θ brings others to life.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ccgjax.dirichlet.dense import log_normalise_groups, spread
from ccgjax.dirichlet.sparse import Counts, SparsePrior, posterior_draw
from ccgjax.forest.inside_outside import inside_without_gradient
from ccgjax.forest.packed import IMPOSSIBLE, Forest, Trees
from ccgjax.forest.sampling import sample_subtrees
from ccgjax.runtime.random import sentence_keys

BINARY, UNARY, TERMINAL = range(KINDS := 3)
AnyArray = Array | np.ndarray

# Logs are kept as multiples of 1 / UNIT, since sums of integers do not depend on the batch.
UNIT = 2**14
_LEAST_LOG = -100.0  # so that the two terms of every node of the longest sentence fit an int32

# The most words in a piece, round by round. Changing it moves the cuts.
SPANS = (8, 3, 13, 5)

Nodes = Int[Array, "sentences nodes"]
Located = tuple[Trees, Nodes]  # with the forest's node for each of the trees'


class Prior(NamedTuple):
    """θ^ROOT, θ^BIN, θ^UN and θ^TERM share one vector of outcomes, productions first.

    Outcomes of one family are one Dirichlet. Family `KINDS * t + kind` rewrites category t; the
    two after those hold the roots and production 0.
    """

    alpha: Float[AnyArray, "outcomes"]
    sparse: SparsePrior  # all three tables end to end; its first groups are the families
    kind_alpha: Float[AnyArray, "categories kinds"]  # for λ
    context_alpha: Float[AnyArray, "2 categories categories+1"] | None  # left, right


class Parameters(NamedTuple):
    weights: Float[Array, "outcomes"]  # log λ + log θ
    context: Float[Array, "2 categories categories+1"] | None  # logs


class State(NamedTuple):
    trees: Trees  # of this host's sentences
    parameters: Parameters
    pooled: Int[AnyArray, "outcomes"]  # counts, summed over the sweeps after burn-in
    sweeps: Int[AnyArray, ""]


class Context(NamedTuple):
    table: Int[Array, "2 categories+1 categories+1"]  # the last row, for roots and padding, is 0
    family: Int[Array, "outcomes"]

    @property
    def edge(self) -> int:
        """The outcome that stands for the edge of the sentence."""
        return self.table.shape[1] - 1


class Sweep(NamedTuple):
    """What all the batches of one sweep share."""

    key: PRNGKeyArray
    parameters: Parameters
    family: Int[Array, "outcomes"]
    least_live_weight: Float[AnyArray, ""]  # forests hold the productions from this log up


class Batch(NamedTuple):
    forest: Forest
    place: Int[AnyArray, "sentences"]  # in the corpus
    trees: Trees
    nodes: Int[AnyArray, "sentences nodes"] | None = None  # in the forest; for subtree moves


class Info(NamedTuple):
    accepted: Int[Array, "sentences"]  # whole trees
    changed: Bool[Array, "sentences"]
    log_probability: Float[Array, "sentences"]  # of a tree and its contexts, given θ


# The trees given the parameters.


def move_trees(
    sweep: Sweep, batch: Batch, max_words: int, proposals: int = 1, spans: tuple[int, ...] = ()
) -> tuple[Trees, Info]:
    """From one inside pass: `proposals` whole trees, then subtrees of each of `spans` words."""
    (weights, logs), forest, first = sweep.parameters, batch.forest, batch.trees
    context = None if logs is None else context_of(logs, sweep.family)
    chart = inside_without_gradient(forest, weights)
    is_live = (weights[first.production] >= sweep.least_live_weight).all(-1)
    top = jnp.pad(jnp.where(is_live, forest.top, IMPOSSIBLE)[:, None], ((0, 0), (0, max_words)))
    keys, width = sentence_keys(sweep.key, jnp.asarray(batch.place)), first.production.shape[1]

    def uniforms(move: Int[Array, ""], size: int) -> Float[Array, "sentences size"]:
        return jax.vmap(lambda key: jax.random.uniform(jax.random.fold_in(key, move), (size,)))(
            keys
        )

    def whole(move: Int[Array, ""], carry: tuple[Located, Array, Array]) -> tuple:
        current, old, accepted = carry
        uniform = uniforms(move, width + 1)
        proposed = sample_subtrees(uniform[:, :-1], forest, weights, chart, top)
        new = context_score(proposed[0], context, max_words)
        taken = (proposed[0].production[:, 0] > 0) & (jnp.log(uniform[:, -1]) * UNIT < new - old)
        current = jax.tree.map(lambda a, b: jnp.where(taken[:, None], a, b), proposed, current)
        return current, jnp.where(taken, new, old), accepted + taken

    def parts(move: Int[Array, ""], current: Located) -> Located:
        assert context is not None
        uniform, span = uniforms(proposals + move, width + max_words + 1), jnp.array(spans)[move]
        return redraw_subtrees(uniform, current, span, forest, weights, chart, context)

    nodes = jnp.zeros_like(first.start) if batch.nodes is None else batch.nodes * is_live[:, None]
    score = context_score(first, context, max_words)
    carry = (first, nodes), score, jnp.zeros_like(score)
    (trees, nodes), score, accepted = lax.fori_loop(0, proposals, whole, carry)
    if spans and context is not None:
        trees, _ = lax.fori_loop(0, len(spans), parts, (trees, nodes))
        score = context_score(trees, context, max_words)
    changed = (trees.production != first.production).any(-1)
    return trees, Info(accepted, changed, weights[trees.production].sum(-1) + score / UNIT)


# The parameters given the trees.


def count_outcomes(trees: Trees, prior: Prior) -> Int[np.ndarray, "all_outcomes"]:
    """How often the trees use each outcome of `prior.sparse`.

    This runs on the host, which can skip the padding: that is most of the trees' arrays.
    """
    size, outcomes = len(prior.kind_alpha), len(prior.alpha)
    used = np.flatnonzero(np.asarray(trees.production) > 0)
    production = np.ravel(trees.production)[used]
    family = np.asarray(prior.sparse.group)[production]
    used, family = used[family < KINDS * size], family[family < KINDS * size]  # not the roots
    seen = [production, outcomes + family]
    if prior.context_alpha is not None:
        # Word i's supertag stands at i + 1, between the two edges of the sentence.
        start, end = np.ravel(trees.start)[used], np.ravel(trees.end)[used]
        row, (category, kind) = used // trees.production.shape[1], np.divmod(family, KINDS)
        tags = np.full((len(trees.production), end.max(initial=0) + 2), size)
        tags[row[kind == TERMINAL], end[kind == TERMINAL]] = category[kind == TERMINAL]
        first = outcomes + KINDS * size + category * (size + 1)
        seen += [first + tags[row, start], first + size * (size + 1) + tags[row, end + 1]]
    counts = np.zeros(len(prior.sparse.group), np.int32)
    np.add.at(counts, np.concatenate(seen), np.int32(1))
    return counts


@jax.jit
def draw_parameters(key: PRNGKeyArray, counts: Counts, prior: Prior) -> Parameters:
    size, outcomes = len(prior.kind_alpha), len(prior.alpha)
    outcome, share = posterior_draw(key, prior.sparse, counts, (KINDS + 3) * size + 2)

    def table(first: int, length: int, shares: Array) -> Float[Array, "length"]:
        return jax.ops.segment_sum(shares, outcome - first, length)  # the others are dropped

    kinds = jnp.append(table(outcomes, KINDS * size, share), 1)  # the roots have no λ
    weights = table(0, outcomes, share * kinds.at[prior.sparse.group[outcome]].get(mode="clip"))
    weights = jnp.log(weights.at[0].set(1))
    if prior.context_alpha is None:
        return Parameters(weights, None)
    context = table(outcomes + KINDS * size, prior.context_alpha.size, share)
    return Parameters(weights, jnp.log(context).reshape(prior.context_alpha.shape))


@jax.jit
def mean_weights(counts: Float[Array, "outcomes"], prior: Prior) -> Float[Array, "outcomes"]:
    """The posterior mean of each parameter; with no counts, the prior mean."""
    family, families = prior.sparse.group[: len(counts)], prior.kind_alpha.size + 2
    theta = log_normalise_groups(jnp.log(prior.alpha + counts), family, families)
    kinds = jax.ops.segment_sum(counts, family, families)[:-2].reshape(-1, KINDS)
    kinds = jax.nn.log_softmax(jnp.log(prior.kind_alpha + kinds))
    return (theta + spread(jnp.pad(kinds.ravel(), (0, 2)), family)).at[0].set(0)


def mean_parameters(prior: Prior) -> Parameters:
    weights = mean_weights(jnp.zeros_like(prior.alpha), prior)
    if prior.context_alpha is None:
        return Parameters(weights, None)
    return Parameters(weights, jax.nn.log_softmax(jnp.log(prior.context_alpha)))


# The context terms.


def context_of(
    logs: Float[Array, "2 categories categories+1"], family: Int[Array, "outcomes"]
) -> Context:
    table = jnp.round(jnp.maximum(logs, _LEAST_LOG) * UNIT).astype(jnp.int32)
    return Context(jnp.pad(table, ((0, 0), (0, 1), (0, 0))), family)


def take(array: Array, *index: Array | int) -> Array:
    """`array[index]` for indices known to be in range, in a third of the time."""
    flat = jnp.int32(0)
    for size, part in zip(array.shape, index, strict=True):
        flat = flat * size + part
    return array.ravel().at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def supertags(
    trees: Trees, families: Int[Array, "outcomes"], edge: int, max_words: int
) -> Int[Array, "sentences words+2"]:
    """Word i's supertag stands at i + 1, between the two edges of the sentence."""
    family = take(families, trees.production)
    is_word = (family < KINDS * edge) & (lax.rem(family, KINDS) == TERMINAL)
    row, at = jnp.arange(len(family))[:, None], jnp.where(is_word, trees.end, max_words + 2)
    tags = jnp.full((len(family), max_words + 2), edge)
    return tags.at[row, at].set(lax.div(family, KINDS), mode="drop")


def context_terms(
    trees: Trees, tags: Int[Array, "sentences words+2"], context: Context
) -> list[Int[Array, "sentences nodes"]]:
    """Each node's log probability of its left and of its right neighbour among `tags`."""
    category = lax.div(take(context.family, trees.production), KINDS)
    row = jnp.arange(len(tags))[:, None]
    return [
        take(context.table, side, category, take(tags, row, neighbour))
        for side, neighbour in enumerate((trees.start, trees.end + 1))
    ]


def context_score(trees: Trees, context: Context | None, max_words: int) -> Int[Array, "sentences"]:
    if context is None:
        return jnp.zeros(len(trees.production), jnp.int32)
    tags = supertags(trees, context.family, context.edge, max_words)
    return jnp.add(*context_terms(trees, tags, context)).sum(-1)


# A further move, which the paper does not have.


def redraw_subtrees(
    uniforms: Float[Array, "sentences nodes+words+1"],
    current: Located,
    span: Int[Array, ""],
    forest: Forest,
    weights: Float[Array, "outcomes"],
    chart: Float[Array, "all_nodes"],
    context: Context,
) -> Located:
    """Redraws subtrees, with the rest of the tree fixed.

    The widest constituents of at most `span` words cut a sentence into pieces. Redrawing a piece
    below its top category leaves that cut as it was, so the choice of pieces needs no correction,
    and the PCFG cancels from the Metropolis-Hastings ratio as it does for a whole tree. A piece's
    supertags are the context of the pieces beside it, so every other piece can be accepted or
    rejected at once. A tree whose nodes are all IMPOSSIBLE stays as it is.
    """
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

    tags = (supertags(trees, context.family, context.edge, positions - 1) for trees in (old, new))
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
