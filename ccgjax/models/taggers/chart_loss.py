"""A supertagger's losses over whole derivations, in `ccgjax.chart`.

A derivation's score is the sum of its tags' log-probabilities, less the costs that the parser gives
its steps and its root. With Z the sum of exp(score) over a sentence's derivations, the losses are

    log Z - score(gold)      for a sentence with a derivation: its conditional likelihood
    -log Z                   for raw text: the marginal likelihood of a grammatical analysis
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ccgjax import chart
from ccgjax.chart.weighted import Rules
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.parsing.grammar import Costs, without_cycles
from ccgjax.tagging.batches import Batch, Layout
from ccgjax.tagging.features import NONE, Encoded
from ccgjax.tagging.network import LogProbabilities

WIDTH = 64  # of the only rows that go through the chart, since each width is a compilation
LEAST_SENTENCES = 32


def weighted(costs: Costs) -> chart.Grammar:
    """Steps that differ only in their heads become one, with the least of their costs."""
    steps = sorted(without_cycles(costs.steps).items(), key=lambda pair: -pair[1])
    weights = {(step.parent, *step.children): -cost for step, cost in steps}
    used = dict.fromkeys([*costs.tags, *(c for rule in weights for c in rule), *costs.roots])
    number = {category: at for at, category in enumerate(used)}

    def table(size: int) -> tuple[Array, np.ndarray]:
        rules = [rule for rule in weights if len(rule) == size]
        rows = np.array([[number[c] for c in rule] for rule in rules], np.int32)
        return jnp.array([weights[rule] for rule in rules], jnp.float32), rows.reshape(-1, size)

    (binary, binary_rules), (unary, unary_rules) = table(3), table(2)
    roots = np.array([number[root] for root in costs.roots], np.int32)
    rules = Rules(tuple(used), len(costs.tags), binary_rules, unary_rules, roots)
    return chart.Grammar(binary, unary, -jnp.array([*costs.roots.values()], jnp.float32), rules)


class ChartLoss(struct.PyTreeNode):
    """What it keeps of a sentence stands at the number of its first word."""

    grammar: chart.Grammar
    tags: Int[Array, "words"]
    lengths: Int[Array, "words"]  # 0 where no sentence with a loss begins
    is_raw: Bool[Array, "words"]
    gold_steps: Float[Array, "words"]  # the log weight of the gold derivation, less its tags
    labelled_weight: float
    raw_weight: float | None  # with none, the network need not run again
    beam: int = struct.field(pytree_node=False)
    sentences: int = struct.field(pytree_node=False, default=LEAST_SENTENCES)  # in a batch

    @staticmethod
    def of(
        grammar: chart.Grammar,
        labelled: Sequence[Sentence],
        raw: Sequence[Sentence],
        encoded: Encoded,
        weights: tuple[float, float],
        beam: int,
    ) -> ChartLoss:
        """`encoded` is `labelled` and then `raw`.

        A sentence has no loss if it is wider than a row, or its derivation is not the grammar's.
        """
        lengths = np.array([len(s.words) for s in (*labelled, *raw)], np.int32)
        firsts, is_word = np.cumsum(lengths) - lengths, encoded.word != NONE
        segment = np.zeros(lengths.sum(), int)
        segment[encoded.word[is_word]] = encoded.segment[is_word]
        fits = segment[firsts] == segment[firsts + lengths - 1]
        fits &= np.bincount(encoded.segment)[segment[firsts]] <= WIDTH
        steps = np.concatenate([_gold_steps(grammar, labelled), np.zeros(len(raw))])
        is_raw = np.arange(len(lengths)) >= len(labelled)
        counts = fits & (steps > -np.inf) & (np.where(is_raw, weights[1], weights[0]) > 0)
        number = {tag: at for at, tag in enumerate(grammar.tags)}
        tags = [number.get(tag, 0) for s in labelled for tag in s.supertags or s.words]  # type: ignore[arg-type]

        def by_word(values: np.ndarray) -> Array:
            table = np.zeros(len(segment), values.dtype)
            table[firsts[counts]] = values[counts]
            return jnp.asarray(table)

        padded = jnp.asarray(np.pad(np.array(tags, np.int32), (0, len(segment) - len(tags))))
        tables = map(by_word, (lengths, is_raw, steps.astype(np.float32)))
        numbers = float(weights[0]), float(weights[1]) or None, beam
        return ChartLoss(grammar, padded, *tables, *numbers)  # type: ignore[call-arg, arg-type]

    def with_room(self, encoded: Encoded, layouts: Sequence[Layout]) -> ChartLoss:
        """For the sentences of any of these batches."""
        begins = (np.asarray(self.lengths)[encoded.word] > 0) & (encoded.word != NONE)
        most = max(int(begins[rows[rows != NONE]].sum()) for rows in layouts)
        return self.replace(sentences=max(LEAST_SENTENCES, 1 << (most - 1).bit_length()))

    def __call__(
        self, scores: LogProbabilities, without_dropout: Callable[[], Array], batch: Batch
    ) -> Float[Array, "rows width"]:
        """Each sentence's loss, at its first word."""
        if batch.word.shape[1] != WIDTH:
            return jnp.zeros(batch.word.shape)
        word = jnp.ravel(batch.word)
        begins = (word != NONE) & (self.lengths[word] > 0)
        # Word pieces and padding may lie between a sentence's words.
        (words,) = jnp.nonzero(word != NONE, size=len(word))
        (first,) = jnp.nonzero(begins, size=self.sentences)
        ranks = jnp.cumsum(word != NONE)[first, None] - 1 + jnp.arange(WIDTH)
        places, own = words.at[ranks].get(mode="clip"), word[first]
        lengths = jnp.where(jnp.arange(self.sentences) < begins.sum(), self.lengths[own], 0)

        def in_rows(table: Array) -> Array:
            return table.reshape(len(word), -1)[places]

        is_raw, rows = self.is_raw[own], in_rows(scores)
        if self.raw_weight is not None:
            # As in EM, the whole network gives the posterior, and the noisy one learns it.
            noise = lax.stop_gradient(rows - in_rows(without_dropout()))
            rows -= jnp.where(is_raw[:, None, None], noise, 0)
        total = chart.log_partition(self.grammar, rows, lengths, self.beam)
        is_gold = self.tags[word[places]][..., None] == jnp.arange(rows.shape[-1])
        is_gold &= (jnp.arange(WIDTH) < lengths[:, None])[..., None]
        gold = self.gold_steps[own] + jnp.where(is_gold, rows, 0).sum((1, 2))
        # A beam that has lost the gold derivation may hold less than it weighs.
        losses = self.labelled_weight * jnp.maximum(total - gold, 0)
        if self.raw_weight is not None:
            losses = jnp.where(is_raw, -self.raw_weight * total, losses)
        losses = jnp.where(total == -jnp.inf, 0, losses)
        return jnp.where(begins, losses[jnp.cumsum(begins) - 1], 0).reshape(batch.word.shape)


def _gold_steps(grammar: chart.Grammar, sentences: Sequence[Sentence]) -> list[float]:
    """Minus infinity for a sentence that has no derivation in the grammar."""
    weights: dict[tuple[Category, ...], float] = {(tag,): 0.0 for tag in grammar.tags}
    weights |= zip(grammar.binary_rules, grammar.binary.tolist(), strict=True)
    weights |= zip(grammar.unary_rules, grammar.unary.tolist(), strict=True)
    roots = dict(zip(grammar.roots, grammar.root.tolist(), strict=True))

    def weight(sentence: Sentence) -> float:
        if (tree := sentence.derivation) is None or sentence.fallback:
            return -np.inf
        steps = ((n.category, *(child.category for child in n.children)) for n in tree.postorder())
        return roots.get(tree.category, -np.inf) + sum(weights.get(s, -np.inf) for s in steps)

    return [*map(weight, sentences)]
