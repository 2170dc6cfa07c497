"""The questions that one can ask of a batch of sentences' derivations."""

from functools import partial
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ccgjax.chart.derivatives import PARTS, dot, expected, log_total
from ccgjax.chart.items import Chart, Context, Parts
from ccgjax.chart.layout import Plan, iota
from ccgjax.chart.passes import rescore, search
from ccgjax.chart.reductions import REDUCTIONS, varying
from ccgjax.chart.trees import Trees, count_parts, descend
from ccgjax.chart.weighted import Grammar
from ccgjax.errors import InputError

BEAM = 8
EVERYTHING = tuple(range(PARTS))
Scores = Float[ArrayLike, "batch words tags"]
Lengths = Int[ArrayLike, "batch"]
Spans = Float[ArrayLike, "batch words words"]


def log_partition(
    grammar: Grammar,
    scores: Scores,
    lengths: Lengths,
    beam: int = BEAM,
    *,
    spans: Spans | None = None,
    reduction: str | None = None,
) -> Float[Array, "batch"]:
    """The log of the summed weights of each sentence's derivations.

    A derivation's log weight is the sum of those of its tags, constituents, rules and root.

    Args:
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights, in the order of `grammar.tags`.
            Minus infinity forbids a tag. Values beyond a sentence's length are ignored.
        lengths: `[batch]`, each sentence's number of words. It may be traced.
        beam: How many categories a span keeps. It is static. With as many as there are tags,
            nothing is pruned and the result is exact; otherwise it is a lower bound.
        spans: `[batch, words, words]`, optional log weights of constituents, by their first and
            last word. Minus infinity forbids a constituent.
        reduction: How edges are summed. "serial" takes one at a time, and is the default on a CPU.
            "sorted", the default elsewhere, and "scatter" take many. "sorted" has no float
            scatter-add, and so is deterministic on a GPU. It is static.

    Returns:
        `[batch]`. A sentence with no derivation has minus infinity, and a gradient of zero.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> total = chart.log_partition(g, jnp.zeros((1, 3, 2)), jnp.array([3]))
        >>> round(float(jnp.exp(total[0])))  # N/N (N/N N) and (N/N N/N) N
        2
    """
    return _log_partition(*_filled(grammar, scores, lengths, spans, beam, reduction))


def marginals(
    grammar: Grammar,
    scores: Scores,
    lengths: Lengths,
    beam: int = BEAM,
    *,
    spans: Spans | None = None,
    reduction: str | None = None,
) -> Float[Array, "batch words tags"]:
    """The probability that each word has each tag, which is the gradient of `log_partition`.

    Args:
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights.
        lengths: `[batch]`, each sentence's number of words.
        beam, spans, reduction: As for `log_partition`.

    Returns:
        `[batch, words, tags]`. Padding and sentences with no derivation have zeros.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> chart.marginals(g, jnp.zeros((1, 3, 2)), jnp.array([3])).round().tolist()
        [[[0.0, 1.0], [0.0, 1.0], [1.0, 0.0]]]
    """
    return _expected(*_filled(grammar, scores, lengths, spans, beam, reduction), (0,))[0]


def expected_counts(
    grammar: Grammar,
    scores: Scores,
    lengths: Lengths,
    beam: int = BEAM,
    *,
    spans: Spans | None = None,
    reduction: str | None = None,
) -> Parts:
    """The marginals of tags and constituents, and the expected counts of rules and roots.

    Args:
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights.
        lengths: `[batch]`, each sentence's number of words.
        beam, spans, reduction: As for `log_partition`.

    Returns:
        `Parts`, with the fields `tags`, `spans`, `binary`, `unary` and `root`, for each sentence.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> counts = chart.expected_counts(g, jnp.zeros((1, 3, 2)), jnp.array([3]))
        >>> round(float(counts.spans[0, 0, 1]), 2)  # the first two words are a phrase
        0.5
    """
    return Parts(*_expected(*_filled(grammar, scores, lengths, spans, beam, reduction), EVERYTHING))


def entropy(
    grammar: Grammar,
    scores: Scores,
    lengths: Lengths,
    beam: int = BEAM,
    *,
    spans: Spans | None = None,
    reduction: str | None = None,
) -> Float[Array, "batch"]:
    """The entropy of each sentence's distribution over derivations, in nats.

    Args:
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights.
        lengths: `[batch]`, each sentence's number of words.
        beam, spans, reduction: As for `log_partition`.

    Returns:
        `[batch]`. A sentence with no derivation has 0.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> round(float(chart.entropy(g, jnp.zeros((1, 3, 2)), jnp.array([3]))[0]), 3)
        0.693
    """
    return _entropy(*_filled(grammar, scores, lengths, spans, beam, reduction))


def best(
    grammar: Grammar,
    scores: Scores,
    lengths: Lengths,
    beam: int = BEAM,
    *,
    spans: Spans | None = None,
    reduction: str | None = None,
) -> Trees:
    """Each sentence's derivation with the greatest weight, of those that the beam holds.

    Args:
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights.
        lengths: `[batch]`, each sentence's number of words.
        beam, spans, reduction: As for `log_partition`.

    Returns:
        `Trees`. `score` gives their log weights, and `to_sentences` their derivations.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> chart.best(g, jnp.zeros((1, 3, 2)), jnp.array([3])).tags.tolist()
        [[1, 1, 0]]
    """
    return _trees(*_filled(grammar, scores, lengths, spans, beam, reduction), None)


def sample(
    key: PRNGKeyArray,
    grammar: Grammar,
    scores: Scores,
    lengths: Lengths,
    beam: int = BEAM,
    *,
    spans: Spans | None = None,
    reduction: str | None = None,
) -> Trees:
    """Draws a derivation for each sentence, in proportion to its weight.

    Args:
        key: A PRNG key. Under `vmap` over keys, the chart is filled only once.
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights.
        lengths: `[batch]`, each sentence's number of words.
        beam, spans, reduction: As for `log_partition`.

    Returns:
        `Trees`.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> draw = lambda key: chart.sample(key, g, jnp.zeros((1, 3, 2)), jnp.array([3]))
        >>> jax.vmap(draw)(jax.random.split(jax.random.key(0), 5)).tags.shape
        (5, 1, 3)
    """
    return _trees(*_filled(grammar, scores, lengths, spans, beam, reduction), key)


def score(
    grammar: Grammar, scores: Scores, trees: Trees, *, spans: Spans | None = None
) -> Float[Array, "batch"]:
    """The log weight of a given derivation. Less `log_partition`, it is its log probability.

    Args:
        grammar: What `chart.grammar` gives.
        scores: `[batch, words, tags]`, the tags' log weights.
        trees: From `best`, `sample` or `from_sentences`, padded to as many words.
        spans: As for `log_partition`.

    Returns:
        `[batch]`. A tree that is missing or forbidden has minus infinity, and a gradient of zero.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> scores = jnp.ones((1, 3, 2))
        >>> chart.score(g, scores, chart.best(g, scores, jnp.array([3]))).tolist()
        [3.0]
    """
    scores, spans = _checked_weights(grammar, scores, spans)
    if not isinstance(trees, Trees):
        raise InputError(f"must be Trees, not {type(trees).__name__}", "trees")
    _check_shape("trees.tags", trees.tags, scores.shape[:2], "batch, words")
    return _score(grammar, scores, spans, trees)


@partial(jax.jit, static_argnums=0)
def fill(
    plan: Plan,
    grammar: Grammar,
    scores: Array,
    lengths: Array,
    spans: Array | None = None,
    context: Context | None = None,
) -> tuple[Parts, Chart, Float[Array, "batch"]]:
    """The weights, their chart, and what was taken off each sentence's scores to centre them."""
    lengths = jnp.clip(lengths, 0, plan.words).astype(jnp.int32)
    is_word = (iota(plan.words) < lengths[:, None])[:, :, None]
    weights = _weights(grammar, scores, spans)
    shift = lax.stop_gradient(weights.tags).max(2, keepdims=True)
    shift = jnp.where(is_word & (shift != -jnp.inf), shift, 0)
    tags = jnp.where(is_word, weights.tags - shift, -jnp.inf)
    weights, lengths, context = varying((weights._replace(tags=tags), lengths, context))
    # Vectorised loops of unequal lengths would copy the chart at every step.
    found = sequential_vmap(partial(search, plan))(*lax.stop_gradient((weights, lengths, context)))
    return weights, found, shift.sum((1, 2))


def _weights(grammar: Grammar, scores: Array, spans: Array | None) -> Parts:
    batch, words, _ = scores.shape
    given = scores, spans, grammar.binary, grammar.unary, grammar.root
    dtype = jnp.result_type(jnp.float32, *(part for part in given if part is not None))
    spans = jnp.zeros((batch, words, words), dtype) if spans is None else spans
    rules = (jnp.asarray(part, dtype)[None] for part in given[2:])
    return Parts(scores.astype(dtype), spans.astype(dtype), *rules)


def _for_each_sentence(weights: Parts) -> Parts:
    return Parts(*(jnp.broadcast_to(w, (len(weights.tags), *w.shape[1:])) for w in weights))


@partial(jax.jit, static_argnums=0)
def _log_partition(plan: Plan, weights: Parts, chart: Chart, shift: Array) -> Array:
    return log_total(plan, _for_each_sentence(weights), chart) + shift


@partial(jax.jit, static_argnums=(0, 4))
def _expected(
    plan: Plan, weights: Parts, chart: Chart, _: Array, wanted: tuple[int, ...]
) -> list[Array]:
    return expected(plan, _for_each_sentence(weights), chart, wanted)


def _entropy(plan: Plan, weights: Parts, chart: Chart, shift: Array) -> Array:
    counts = _expected(plan, weights, chart, shift, EVERYTHING)
    return _less_mean_score(plan, weights, chart, counts)


@partial(jax.jit, static_argnums=0)
def _less_mean_score(plan: Plan, weights: Parts, chart: Chart, counts: list[Array]) -> Array:
    weights = _for_each_sentence(weights)
    total = log_total(plan, weights, chart)
    found = total - dot(counts, weights)
    # Rounding may leave a little less than nothing.
    return jnp.where((total == -jnp.inf) | (found < 0), 0, found)


@partial(jax.jit, static_argnums=0)
def _trees(plan: Plan, weights: Parts, chart: Chart, _: Array, key: Array | None) -> Trees:
    weights, chart = lax.stop_gradient((weights, chart))
    if key is None:
        chart = sequential_vmap(partial(rescore, plan, viterbi=True))(weights, chart)
    else:
        weights, chart, key = varying((weights, chart, key))
    return descend(plan, weights, chart, key)


@jax.jit
def _score(grammar: Grammar, scores: Array, spans: Array | None, trees: Trees) -> Array:
    counts, is_allowed = count_parts(grammar.rules, trees)
    total = dot(counts, _weights(grammar, scores, spans))
    return jnp.where(is_allowed & (total != -jnp.inf), total, -jnp.inf)


def _filled(
    grammar: Grammar, scores: Any, lengths: Any, spans: Any, beam: int, reduction: str | None
) -> tuple[Plan, Parts, Chart, Array]:
    """Outside `jit`, all the questions share this compilation."""
    scores, spans = _checked_weights(grammar, scores, spans)
    batch, words, _ = scores.shape
    if not isinstance(lengths, jax.core.Tracer):
        lengths = lengths if isinstance(lengths, jax.Array) else _array(lengths)
    _check_shape("lengths", lengths, (batch,), "batch")
    if not jnp.issubdtype(lengths.dtype, jnp.integer):
        raise InputError(f"must be integers, not {lengths.dtype}", "lengths")
    if not isinstance(lengths, jax.core.Tracer) and getattr(lengths, "is_fully_addressable", True):
        wrong = [n for n in np.asarray(lengths).tolist() if not 0 <= n <= words]
        if wrong:
            raise InputError(f"{wrong[0]} is not between 0 and the {words} words", "lengths")
    if not isinstance(beam, Integral) or beam < 1:
        raise InputError(f"must be a static integer above 0, not {beam!r}", "beam")
    if reduction not in (None, *REDUCTIONS):
        raise InputError(f"must be serial, scatter or sorted, not {reduction!r}", "reduction")
    plan = Plan.of(grammar.rules, batch, words, int(beam), reduction)
    return plan, *fill(plan, grammar, scores, lengths, spans, None)


def _array(values: Any) -> Any:
    is_traced = any(isinstance(value, jax.core.Tracer) for value in jax.tree.leaves(values))
    return jnp.asarray(values) if is_traced else np.asarray(values)


def _checked_weights(grammar: Grammar, scores: Any, spans: Any) -> tuple[Array, Array | None]:
    if not isinstance(grammar, Grammar):
        raise InputError(f"must come from chart.grammar, not {type(grammar).__name__}", "grammar")
    rules, scores = grammar.rules, jnp.asarray(scores)
    if scores.ndim != 3 or scores.shape[2] != rules.tags or not scores.size:
        shape = f"[batch, words, {rules.tags} tags] with at least one word"
        raise InputError(f"must have the shape {shape}, not {list(scores.shape)}", "scores")
    for name, table in ("binary", rules.binary), ("unary", rules.unary), ("root", rules.roots):
        _check_shape(f"grammar.{name}", getattr(grammar, name), (len(table),), "rules")
    if spans is not None:
        batch, words, _ = scores.shape
        spans = jnp.asarray(spans)
        _check_shape("spans", spans, (batch, words, words), "batch, words, words")
    return scores, spans


def _check_shape(name: str, array: Any, shape: tuple[int, ...], axes: str) -> None:
    if np.shape(array) != shape:
        wrong = list(np.shape(array))
        raise InputError(f"must have the shape [{axes}] = {list(shape)}, not {wrong}", name)
