"""Every function of the chart against the enumeration of all derivations."""

import math
import re
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from ccgjax import Category, chart
from ccgjax.chart import layout
from ccgjax.chart.functions import fill
from ccgjax.chart.passes import span_rows
from ccgjax.grammar.rules import RULE_SETS
from tests.chart.listed import features, list_trees, shape

pytestmark = pytest.mark.usefixtures("quick_compilation")

# A comma has three parents, N reaches S/(S\NP) by two unary rules, and composition builds
# categories that are in no tag.
NAMES = r"N NP/N (S[dcl]\NP)/NP S[dcl]\NP , N/N NP\NP"
TAGS = [Category.parse(c) for c in NAMES.split()]
ROOTS = [Category.parse(c) for c in ("S[dcl]", "NP")]
LENGTHS, WORDS = np.array([4, 0, 1, 3, 2, 3]), 5
WITHOUT = [1, 5]  # one has no words, and the other only determiners
EXACT = len(TAGS)
close = partial(np.testing.assert_allclose, rtol=2e-4, atol=2e-5)


@cache
def plain():
    return chart.grammar(TAGS, "ccgbank", ROOTS, extra=20)


@cache
def listed(length):
    trees = list_trees([TAGS] * length, RULE_SETS["ccgbank"], ROOTS) if length else []
    return trees, features(plain(), trees, WORDS)


def case(seed, scale=1.0):
    random = np.random.default_rng(seed)

    def normal(*shape):
        return (scale * random.normal(size=shape)).astype(np.float32)

    grammar = jax.tree.map(lambda w: normal(*w.shape), plain())
    scores, spans = normal(len(LENGTHS), WORDS, len(TAGS)), normal(len(LENGTHS), WORDS, WORDS)
    scores[0, 1, 0] = scores[5, :, :1] = scores[5, :, 2:] = spans[3, 1, 2] = -np.inf
    for row, length in enumerate(LENGTHS):
        scores[row, length:] = spans[row, :, length:] = np.nan
    return grammar, scores, np.where(np.tri(WORDS, k=-1), np.nan, spans).astype(np.float32)


def tree_scores(grammar, scores, spans, row, xp=np):
    weights = scores[row], spans[row], grammar.binary, grammar.unary, grammar.root
    pairs = zip(listed(LENGTHS[row])[1], weights, strict=True)
    return sum((c * xp.where(c > 0, w, 0)).sum(tuple(range(1, c.ndim))) for c, w in pairs)


def posterior(logs):
    return special.softmax(logs) if np.isfinite(logs).any() else np.zeros_like(logs)


def parsed(trees):
    found = chart.to_sentences(plain(), trees, [["w"] * length for length in LENGTHS])
    return [sentence.derivation and shape(sentence.derivation) for sentence in found]


@pytest.mark.parametrize("scale", [0, 1, 300])
def test_sums(scale):
    grammar, scores, spans = case(0, scale)
    ask = {"grammar": grammar, "scores": scores, "lengths": LENGTHS, "beam": EXACT, "spans": spans}
    total, counts = chart.log_partition(**ask), chart.expected_counts(**ask)
    entropy = chart.entropy(**ask)
    assert np.flatnonzero(total == -np.inf).tolist() == WITHOUT
    for row, length in enumerate(LENGTHS):
        logs = tree_scores(grammar, scores, spans, row)
        close(total[row], special.logsumexp(logs) if length else -np.inf)
        close(entropy[row], special.entr(posterior(logs)).sum(), atol=1e-5 * (1 + scale))
        for found, uses in zip(counts, listed(length)[1], strict=True):
            close(found[row], np.tensordot(posterior(logs), uses, 1))


@pytest.mark.parametrize(("reduction", "beam"), [("sorted", 4), ("scatter", EXACT)])
def test_packed_sums_in_steps_smaller_than_the_work(monkeypatch, reduction, beam):
    grammar, scores, spans = case(1, 30)
    ask = partial(chart.expected_counts, grammar, scores, LENGTHS, beam, spans=spans)
    whole = ask()
    monkeypatch.setattr(layout, "ON_CPU", (4, 1, 32))
    jax.tree.map(close, ask(reduction=reduction), whole)


@pytest.mark.parametrize("scale", [1, 300])
def test_best_and_its_score(scale):
    grammar, scores, spans = case(2, scale)
    trees = chart.best(grammar, scores, LENGTHS, EXACT, spans=spans)
    found = chart.score(grammar, scores, trees, spans=spans)
    for row, tree in enumerate(parsed(trees)):
        logs = tree_scores(grammar, scores, spans, row)
        close(found[row], logs.max(initial=-np.inf))
        assert tree == (None if row in WITHOUT else shape(listed(LENGTHS[row])[0][logs.argmax()]))
    sentences = chart.to_sentences(grammar, trees, [["w"] * length for length in LENGTHS])
    jax.tree.map(np.testing.assert_equal, chart.from_sentences(grammar, sentences, WORDS), trees)


def test_samples():
    grammar, scores, spans = case(3, 0.5)
    draws = 600
    keys = jax.random.split(jax.random.key(0), draws)
    draw = partial(chart.sample, grammar=grammar, scores=scores, lengths=LENGTHS, spans=spans)
    trees = jax.device_get(jax.vmap(draw)(keys))
    assert (trees.tags[:, WITHOUT] == -1).all()
    for row in 0, 3, 4:
        own = jax.tree.map(lambda part, row=row: part[:, row], trees)
        found = chart.to_sentences(grammar, own, [["w"] * LENGTHS[row]] * draws)
        number = {shape(tree): at for at, tree in enumerate(listed(LENGTHS[row])[0])}
        seen = np.bincount([number[shape(s.derivation)] for s in found], minlength=len(number))
        due = draws * posterior(tree_scores(grammar, scores, spans, row))
        assert not seen[due == 0].any()
        group = np.maximum(np.cumsum(due) // 10, 1).astype(int)  # of rare trees
        seen, due = (np.bincount(group, x)[np.unique(group)] for x in (seen, due))
        assert stats.chisquare(seen, due).pvalue > 1e-3


def test_a_narrow_beam_sums_over_the_trees_of_its_items():
    grammar, scores, spans = case(4)
    plan = layout.Plan.of(grammar.rules, len(LENGTHS), WORDS, 4, None)
    _, found, _ = fill(plan, grammar, scores, LENGTHS, spans, None)
    kept = np.asarray(found.items.categories[span_rows(plan, found.layout)])[0]

    def within(node, first, last, is_kept):
        return first, last, is_kept and grammar.categories.index(node.category) in kept[first, last]

    def is_kept(tree):
        return tree.fold(
            lambda node, word: within(node, word, word, True),
            lambda node, below: within(node, below[0][0], below[-1][1], all(b[2] for b in below)),
        )[2]

    logs = tree_scores(grammar, scores, spans, 0)
    pruned = np.where([*map(is_kept, listed(4)[0])], logs, -np.inf)
    assert 1 < np.isfinite(pruned).sum() < np.isfinite(logs).sum()
    counts = chart.expected_counts(grammar, scores, LENGTHS, 4, spans=spans)
    for found, uses in zip(counts, listed(4)[1], strict=True):
        close(found[0], np.tensordot(posterior(pruned), uses, 1))


def total_by_chart(weights):
    grammar, scores, spans = weights
    total = chart.log_partition(grammar, scores, LENGTHS, EXACT, spans=spans)
    return total @ np.arange(1.0, 7.0)  # minus infinity, yet with a gradient


def total_by_listing(weights):
    rows = [row for row in range(len(LENGTHS)) if row not in WITHOUT]
    return sum((1 + row) * jax.nn.logsumexp(tree_scores(*weights, row, jnp)) for row in rows)


def test_first_and_second_derivatives():
    def derivatives(total, weights):
        gradient, transpose = jax.vjp(jax.grad(total), weights)
        return gradient, transpose(gradient)

    ours, theirs = (
        jax.jit(partial(derivatives, f)).lower(case(5)).compile()
        for f in (total_by_chart, total_by_listing)
    )
    jax.tree.map(partial(close, atol=2e-4, equal_nan=False), ours(case(5)), theirs(case(5)))

    # The serial loops are quick only as kernels, and only if XLA copies no chart within them.
    plan = layout.Plan.of(plain().rules, len(LENGTHS), WORDS, EXACT, None)
    bodies = re.findall(r"^%\S*region.*?^}", ours.as_text(), re.S | re.M)
    copies = re.findall(r"\[([\d,]+)\]\S* copy\(", "".join(bodies))
    assert plan.reduction == "serial" and bodies
    assert all(math.prod(map(int, size.split(","))) < plan.rows * plan.slots for size in copies)
