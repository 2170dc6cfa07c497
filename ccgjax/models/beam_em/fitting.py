"""Fits a prior's weights to labelled sentences: other languages', or a few of the user's own.

The guesser's weights maximise the likelihood of the tags. Those of rules and contexts maximise

    log Σ_d P(d | words) exp(gain(d))

over the derivations d of a pruned chart, where the gain counts the heads and tags that are right
(the Jensen risk bound of Gimpel and Smith 2010). So the true derivation need not be in the
grammar. The gradient is the difference of two expected counts, with and without the gain.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.marginals import marginals
from ccgjax.forest.build.pruned_chart import NO_CATEGORY, Chart
from ccgjax.forest.hypergraph import CATEGORY, END, LEFT, NO_ITEM, PARENT, PRODUCTION, RIGHT, START
from ccgjax.grammar.category import without_nb
from ccgjax.grammar.heads import with_functor_heads, word_heads
from ccgjax.models.beam_em import network
from ccgjax.models.beam_em.charts import ChartParser
from ccgjax.models.beam_em.pooling import EVIDENCE, GROUPS, SHAPES, Evidence, PooledGuesser, by_kind
from ccgjax.models.beam_em.prior import FAMILIES, FeaturedGrammar, Prior, Table
from ccgjax.models.beam_em.reviser import Reviser
from ccgjax.runtime.compiled import allocating

BATCH_SIZE = 6  # sentences
HEAD_GAIN, TAG_GAIN = 2.5, 1.5
LEARNING_RATES = {"evidence": 0.07, "tags": 0.07, "rules": 0.15, "contexts": 0.04}
UNKNOWN = -1  # a tag that the dictionary lacks, and the head of the root

Weights = dict[str, np.ndarray]  # by a prior's table: the rows of one task's features


@dataclass(frozen=True, eq=False)
class Task:
    """A dictionary and text, with labelled sentences of the same language."""

    evidence: Evidence
    featured: FeaturedGrammar
    attach_low: float
    sentences: Sequence[Sentence]
    text: Sequence[Sentence] = ()  # only the network needs it

    @cached_property
    def features(self) -> dict[str, Sequence[str]]:
        rules, contexts = self.featured.rules.names, self.featured.contexts.names
        tags = self.evidence.design.names
        return {"evidence": EVIDENCE, "tags": tags, "rules": rules, "contexts": contexts}

    def tags(self, sentence: Sentence) -> Int[np.ndarray, "words"]:
        number = {tag: at for at, tag in enumerate(self.evidence.tags)}
        return np.array([number.get(without_nb(t), UNKNOWN) for t in sentence.supertags or ()])


def untrained() -> Prior:
    """A word has the tags that are listed for it, or else those of the rare entries."""
    evidence = np.zeros((len(EVIDENCE), len(GROUPS) + 1))
    evidence[[EVIDENCE.index("share of rare entries"), EVIDENCE.index("listed")], -1] = 1.5
    widths = 2 * len(SHAPES) + 1, 1, 2 * len(FAMILIES)
    tags, rules, contexts = (Table.of([], np.zeros((0, n))) for n in widths)
    return Prior(Table.of(EVIDENCE, evidence), tags, rules, contexts)


def fit_guesser(prior: Prior, tasks: Sequence[Task], seed: int) -> Prior:
    return _adagrad(prior, tasks, ("evidence", "tags"), guesser_gradient, 1, 10.0, seed)


def fit_rules(prior: Prior, tasks: Sequence[Task], epochs: int, caution: float, seed: int) -> Prior:
    """`caution` starts each sum of squared gradients, and so holds the rare features back."""
    guessers = {task: PooledGuesser.of(task.evidence, prior) for task in tasks}

    def gradient(task: Task, weights: Weights, batch: Sequence[Sentence]) -> Weights:
        return rules_gradient(task, weights, batch, [guessers[task](s.words) for s in batch])

    return _adagrad(prior, tasks, ("rules", "contexts"), gradient, epochs, caution, seed)


def fit_network(prior: Prior, tasks: Iterable[Task], epochs: int, seed: int) -> Prior:
    """From a random start. Only the tasks' examples are kept, so `tasks` may be a long stream."""
    examples = [example for task in tasks for example in network_examples(prior, task)]
    first, second = jax.random.split(jax.random.key(seed))
    start = network.initial(first, examples[0].inputs)
    return prior._replace(network=jax.device_get(network.fit(second, start, examples, epochs)))


def network_examples(prior: Prior, task: Task) -> Iterator[network.Example]:
    guesser = PooledGuesser.of(task.evidence, prior)
    reviser = Reviser.of({}, task.evidence.tags, guesser.entries, guesser, task.text)
    potentials = task.featured.potentials(prior)
    parser = ChartParser(task.featured.grammar, potentials, 1.0, task.attach_low)
    for sentence in task.sentences:
        inputs, chosen = reviser.inputs(parser, sentence.words, guesser(sentence.words))
        is_right, heads = chosen == task.tags(sentence)[:, None], _heads(sentence)
        tags = np.where(is_right.any(1), is_right.argmax(1), UNKNOWN)
        yield network.Example(inputs, tags, np.where(heads < 0, np.arange(len(heads)), heads))


def guesser_gradient(task: Task, weights: Weights, batch: Sequence[Sentence]) -> Weights:
    found = [task.evidence(word) for sentence in batch for word in sentence.words]
    evidence, groups, shapes = map(np.array, zip(*found, strict=True))
    design, right = task.evidence.design.matrix, np.concatenate([*map(task.tags, batch)])
    logits = np.einsum("wet,ew->wt", evidence, by_kind(weights["evidence"])[:, groups])
    errors = -softmax(logits + by_kind(design @ weights["tags"])[:, shapes].T, 1)
    errors[np.arange(len(right)), right] += 1
    errors[right == UNKNOWN] = 0

    def own_and_shared(kinds: Int[np.ndarray, "words"], size: int) -> np.ndarray:
        return np.column_stack([np.eye(size)[kinds], np.ones(len(kinds))])

    return {
        "evidence": np.einsum("wet,wt->ew", evidence, errors) @ own_and_shared(groups, len(GROUPS)),
        "tags": design.T @ (errors.T @ own_and_shared(shapes, 2 * len(SHAPES))),
    }


def rules_gradient(
    task: Task, weights: Weights, batch: Sequence[Sentence], leaves: Sequence[np.ndarray]
) -> Weights:
    """That of the contexts is approximate: it shares a neighbour among its tags' families."""
    featured, grammar = task.featured, task.featured.grammar
    rules, contexts = featured.rules.matrix, featured.contexts.matrix
    potentials = featured.weighed(rules @ weights["rules"], contexts @ weights["contexts"])
    parser, size = ChartParser(grammar, potentials, 1.0, task.attach_low), len(grammar.categories)
    of_rules, of_contexts = np.zeros(rules.shape[0]), np.zeros((2, size, len(FAMILIES)))
    for sentence, own in zip(batch, leaves, strict=True):
        chart = parser.chart(own)
        rewarded = reweighed(chart, np.exp(gains(task, chart, sentence)))
        if not all(0 < each.inside[-1] < np.inf for each in (chart, rewarded)):
            continue
        plain, better = marginals(chart, grammar.tags), marginals(rewarded, grammar.tags)
        of_rules += np.bincount(
            chart.edges[:, PRODUCTION], better.edges - plain.edges, len(of_rules)
        )
        edge = featured.families[-1]
        families = np.vstack([edge, own @ featured.families[:-1], edge])
        is_built = chart.items[:, CATEGORY] != NO_CATEGORY
        items, change = chart.items[is_built], (better.items - plain.items)[is_built]
        for side, beside in enumerate((items[:, START], items[:, END] + 1)):
            cells = items[:, CATEGORY] * len(families) + beside
            of_contexts[side] += (
                np.bincount(cells, change, size * len(families)).reshape(size, -1) @ families
            )
    return {
        "rules": rules.T @ of_rules[:, None],
        "contexts": contexts.T @ np.hstack([*of_contexts]),
    }


def gains(task: Task, chart: Chart, sentence: Sentence) -> Float[np.ndarray, "edges"]:
    """A span stands for its highest word in the true tree, since an item knows no head."""
    items, edges = chart.items, chart.edges
    parents, is_word = items[edges[:, PARENT]], edges[:, LEFT] == NO_ITEM
    found = TAG_GAIN * (is_word & (parents[:, CATEGORY] == task.tags(sentence)[parents[:, START]]))
    if sentence.derivation is None:
        return found
    heads = _heads(sentence)
    highest = _highest(heads)[items[:, START], items[:, END]]
    left, right = highest[edges[:, LEFT]], highest[edges[:, RIGHT]]
    is_right_headed = task.featured.grammar.index.head[edges[:, PRODUCTION]] == 1
    is_arc = np.where(is_right_headed, heads[left] == right, heads[right] == left)
    return found + HEAD_GAIN * (is_arc & (edges[:, RIGHT] != NO_ITEM))


def _heads(sentence: Sentence) -> Int[np.ndarray, "words"]:
    assert sentence.derivation
    return np.array(word_heads(with_functor_heads(sentence.derivation))) - 1


def _highest(heads: Int[np.ndarray, "words"]) -> Int[np.ndarray, "starts ends"]:
    size = len(heads)
    depths, above = np.zeros(size, int), heads
    while (is_below := above != UNKNOWN).any():
        depths, above = depths + is_below, np.where(is_below, heads[above], UNKNOWN)
    words = np.arange(size)
    ranks = np.where(words >= words[:, None], depths * size + words, size * size)
    return np.pad(np.minimum.accumulate(ranks, 1) % size, ((0, 0), (1, 0)))


@allocating
def reweighed(chart: Chart, factors: Float[np.ndarray, "edges"]) -> Chart:
    """The same edges, each with one more factor."""
    items, old, edges, _ = chart
    inside, scores = np.zeros(len(old)), np.zeros(len(edges))
    inside[NO_ITEM] = 1.0
    for edge in range(len(edges)):
        left, right = edges[edge, LEFT], edges[edge, RIGHT]
        if chart.scores[edge] > 0:
            growth = (inside[left] / old[left]) * (inside[right] / old[right])
            scores[edge] = chart.scores[edge] * growth * factors[edge]
            inside[edges[edge, PARENT]] += scores[edge]
    return Chart(items, inside, edges, scores)


def _adagrad(
    prior: Prior,
    tasks: Sequence[Task],
    names: Sequence[str],
    gradient: Callable[[Task, Weights, Sequence[Sentence]], Weights],
    epochs: int,
    caution: float,
    seed: int,
) -> Prior:
    """Ascends in the named tables, and averages over the second half of the way."""
    tables = {name: _extended(getattr(prior, name), tasks, name) for name in names}
    rows = {t: {name: tables[name].find(t.features[name]) for name in names} for t in tasks}
    squares = {name: np.full_like(table.weights, caution) for name, table in tables.items()}
    means = {name: table.weights.copy() for name, table in tables.items()}
    batches = list(_batches(tasks, epochs, np.random.default_rng(seed)))
    for done, (task, batch) in enumerate(batches):
        weights = {name: tables[name].weights[own] for name, own in rows[task].items()}
        for name, slope in gradient(task, weights, batch).items():
            own, current = rows[task][name], tables[name].weights
            squares[name][own] += slope**2
            current[own] += LEARNING_RATES[name] * slope / np.sqrt(squares[name][own])
            if (averaged := done + 1 - len(batches) // 2) > 0:
                means[name] += (current - means[name]) / averaged
    fitted: dict = {name: Table(tables[name].rows, means[name]) for name in names}
    return prior._replace(**fitted)


def _extended(table: Table, tasks: Sequence[Task], name: str) -> Table:
    features = dict.fromkeys([*table.rows, *(f for task in tasks for f in task.features[name])])
    return Table.of(features, table.weights[table.find(features)])


def _batches(
    tasks: Sequence[Task], epochs: int, random: np.random.Generator
) -> Iterator[tuple[Task, Sequence[Sentence]]]:
    starts = [(task, at) for task in tasks for at in range(0, len(task.sentences), BATCH_SIZE)]
    for _ in range(epochs):
        for task, at in (starts[number] for number in random.permutation(len(starts))):
            yield task, task.sentences[at : at + BATCH_SIZE]
