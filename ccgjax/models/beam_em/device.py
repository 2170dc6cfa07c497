"""The E-step and the tags' marginals, in `ccgjax.chart`.

A batch lists its tokens end to end, so that the products with the contexts' tables spend nothing
on padding. Only the chart sees a row for each sentence. A sentence that nothing spans gives no
counts, and its words keep the probabilities that they came with.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import entr
from jaxtyping import Array, ArrayLike, Float, Int

from ccgjax.chart.functions import fill
from ccgjax.chart.items import Chart, Context, Parts
from ccgjax.chart.layout import Plan, iota
from ccgjax.chart.passes import outside
from ccgjax.chart.reductions import update_at
from ccgjax.chart.weighted import Grammar, from_productions
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.grammar.productions import FIRST_ROOT
from ccgjax.models.beam_em.charts import BEAM_RATIO, TAG_RATIO, Leaves
from ccgjax.models.beam_em.em import KEPT_TAGS, Expected, Posteriors, without_own
from ccgjax.models.beam_em.grammar import Counts, Potentials, RatioGrammar
from ccgjax.models.beam_em.lexicon import Lexicon
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import thread_map

BEAM = 16  # the first step, whose tag guesses are flat, loses four points under 12
MARGIN = -float(np.log(BEAM_RATIO))
# A batch has room for so many tokens, and its rows have so many places in all. Each of the rows'
# widths is a compilation.
TOKENS, PLACES, WIDTHS = 1024, 2500, (50, MAX_PARSED_WORDS)
BATCHES_AT_ONCE = 16  # for each device; their counts wait in memory to be added


class Weights(NamedTuple):
    grammar: Grammar
    before: Float[Array, "tags+1 categories"]
    after: Float[Array, "tags+1 categories"]
    context: float
    attach_low: float
    modified: Int[Array, "binary"]

    @staticmethod
    def of(
        grammar: RatioGrammar, potentials: Potentials, context: float, attach_low: float
    ) -> Weights:
        p, index = grammar.productions, grammar.index
        modified = np.where(index.modifies, index.head + 1, 0)[p.first_binary : p.first_unary]
        return Weights(
            from_productions(grammar.categories, grammar.tags, p, jnp.log(potentials.weights)),
            jnp.asarray(potentials.before),
            jnp.asarray(potentials.after),
            float(context),
            float(attach_low),
            jnp.asarray(modified, jnp.int32),
        )


class Batch(NamedTuple):
    leaves: Float[ArrayLike, "tokens tags"]  # in any scale
    lengths: Int[ArrayLike, "sentences"]

    @staticmethod
    def of(leaves: Leaves, lengths: Sequence[int], is_alone: bool = False) -> Batch:
        width = _width(max(lengths))
        tokens, rows = (width, 1) if is_alone else (TOKENS, PLACES // width)
        return Batch(
            np.pad(leaves.astype(np.float32), ((0, tokens - len(leaves)), (0, 0))),
            np.pad(np.array(lengths, np.int32), (0, rows - len(lengths))),
        )


class Sums(NamedTuple):
    counts: Counts
    spanned: Float[ArrayLike, ""]  # sentences
    entropy: Float[ArrayLike, ""]  # of the tokens' tags


def expect(
    shards: Shards,
    weights: Weights,
    lexicon: Lexicon,
    sentences: Sequence[Sequence[str]],
    last: Posteriors,
) -> Iterator[Expected]:
    """The expected counts of each of this host's batches in turn."""
    lengths = [*map(len, sentences)]
    starts = np.cumsum([0, *lengths])

    def build(run: slice) -> Batch:
        own = Posteriors(*(part[starts[run.start] : starts[run.stop]] for part in last))
        return Batch.of(without_own(lexicon, sentences[run], own), lengths[run])

    pending = iter(shards.own([*batches(lengths)]))
    while runs := list(islice(pending, BATCHES_AT_ONCE * shards.devices)):
        results = shards.map(batch_counts, weights, build, runs)
        for run, (sums, best) in zip(runs, results, strict=True):
            posteriors = Posteriors(*(part[: sum(lengths[run])] for part in best))
            yield Expected(sums.counts, posteriors, int(sums.spanned), float(sums.entropy))


def tag_marginals(
    weights: Weights, leaves: Iterable[Leaves], lengths: Sequence[int]
) -> Iterator[Leaves]:
    """For each sentence. One that is too long to parse keeps its leaves."""
    parsed, pending = [n if n <= MAX_PARSED_WORDS else 0 for n in lengths], iter(leaves)
    is_alone = jax.default_backend() == "cpu"  # which gains nothing from a batch, and waits for it

    def of_batch(tables: list[Leaves]) -> list[Leaves]:
        found = [table / table.sum(1, keepdims=True) for table in tables]
        if chosen := [at for at, table in enumerate(found) if len(table) <= MAX_PARSED_WORDS]:
            sizes = [len(found[at]) for at in chosen]
            batch = Batch.of(np.concatenate([found[at] for at in chosen]), sizes, is_alone)
            parts = np.split(np.asarray(_batch_marginals(weights, batch)), np.cumsum(sizes))
            for at, part in zip(chosen, parts, strict=False):
                found[at] = part
        return found

    sizes = [1] * len(parsed) if is_alone else [len(parsed[run]) for run in batches(parsed)]
    runs = (list(islice(pending, size)) for size in sizes)
    return (table for tables in thread_map(of_batch, runs, ahead=2) for table in tables)


def batches(lengths: Sequence[int]) -> Iterator[slice]:
    """Runs of sentences, each as long as a `Batch` holds."""
    first = tokens = longest = 0
    for at, length in enumerate(lengths):
        if tokens + length > TOKENS or at - first >= PLACES // _width(max(longest, length)):
            yield slice(first, at)
            first, tokens, longest = at, 0, 0
        tokens, longest = tokens + length, max(longest, length)
    if first < len(lengths):
        yield slice(first, len(lengths))


def _width(longest: int) -> int:
    return next(width for width in WIDTHS if longest <= width)


class _Passes(NamedTuple):
    plan: Plan
    chart: Chart
    counts: Parts
    items: Float[Array, "rows slots"]  # their marginals
    tags: Float[Array, "tokens tags"]
    # Where each token lies. Padding lies beyond the end of the last row.
    sentence: Int[Array, "tokens"]
    place: Int[Array, "tokens"]


def _inside_outside(weights: Weights, batch: Batch, count_rules: bool) -> _Passes:
    leaves, lengths = map(jnp.asarray, batch)
    words = min(PLACES // len(lengths), len(leaves))
    plan = Plan.of(weights.grammar.rules, len(lengths), words, BEAM, None)
    ends, token = jnp.cumsum(lengths), iota(len(leaves))
    sentence = (ends[:-1] <= token[:, None]).sum(1, dtype=jnp.int32)
    place = token - (ends - lengths)[sentence]
    is_word = (token < ends[-1])[:, None]
    leaves = jnp.where(leaves < TAG_RATIO * leaves.max(1, keepdims=True), 0, leaves)
    leaves = jnp.where(is_word, leaves / leaves.sum(1, keepdims=True), 0)

    def in_rows(table: Array) -> Array:
        return jnp.log(table).at[(ends - lengths)[:, None] + iota(plan.words)].get(mode="clip")

    before, after = (
        jnp.where(at_edge[:, None], table[-1], jnp.roll(leaves @ table[:-1], shift, 0))
        for table, shift, at_edge in (
            (weights.before, 1, place == 0),
            (weights.after, -1, place >= lengths[sentence] - 1),
        )
    )
    before, after = (in_rows(jnp.where(is_word, table, 1)) for table in (before, after))
    context = Context(before, after, *map(jnp.asarray, (*weights[3:], MARGIN)))
    parts, chart, _ = fill(plan, weights.grammar, in_rows(leaves), lengths, None, context)
    counts, items = outside(plan, parts, chart, count_rules)
    is_spanned = is_word & (counts.root.sum(1) > 0)[sentence, None]
    tags = jnp.where(is_spanned, counts.tags.at[sentence, place].get(mode="clip"), leaves)
    return _Passes(plan, chart, counts, items, tags, sentence, place)


@jax.jit
def _batch_marginals(weights: Weights, batch: Batch) -> Float[Array, "tokens tags"]:
    return _inside_outside(weights, batch, count_rules=False).tags


def batch_counts(weights: Weights, batch: Batch) -> tuple[Sums, tuple[Array, Array]]:
    """A constituent and the tag beside it are taken to be independent, given the sentence."""
    plan, chart, counts, items, tags, sentence, place = _inside_outside(weights, batch, True)
    tokens, size, width = len(tags), plan.rules.size, iota(plan.words) + 1
    rows = chart.layout.row(plan, sentence[:, None], place[:, None], width)

    def by_neighbour(token: Array, shift: int, at_edge: Array) -> Array:
        """`token` is the first or the last of each of the `rows`."""
        cells = jnp.minimum(token, tokens - 1)[..., None] * (size + 1)
        cells += chart.items.categories[rows]
        sums = jnp.zeros(tokens * (size + 1), items.dtype)
        sums = update_at(lax.add, sums, cells.ravel(), items[rows].ravel(), plan.reduction)
        beside = jnp.where(at_edge[:, None], 0, jnp.roll(tags, shift, 0))
        return jnp.column_stack([beside, at_edge]).T @ sums.reshape(tokens, -1)[:, :size]

    first = iota(tokens)[:, None]
    used = (part.sum(0) for part in (counts.root, counts.binary, counts.unary))
    found: tuple = (
        jnp.concatenate([jnp.zeros(FIRST_ROOT), *used]),
        by_neighbour(first, 1, place == 0),
        by_neighbour(first + width - 1, -1, place == chart.layout.lengths[sentence] - 1),
    )
    shares, best = lax.top_k(tags, min(KEPT_TAGS, plan.rules.tags))
    return Sums(Counts(*found), (counts.root.sum(1) > 0).sum(), entr(tags).sum()), (best, shares)
