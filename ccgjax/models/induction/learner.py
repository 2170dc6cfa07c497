"""Inside-outside EM over the forests of an induced lexicon.

Bisk and Hockenmaier (2012), "Induction of Linguistic Structure with Combinatory Categorial
Grammars", §3.2. A parent P draws how it expands, and then a tag, or a head H and a sister S:

    Lex     p(Lex | P)   p(tag | P, Lex)
    Unary   p(Unary | P) p(H | P, Unary)
    Left    p(Left | P)  p(H | P, Left)  p(S | P, H, Left)
    Right   p(Right | P) p(H | P, Right) p(S | P, H, Right)

The model knows only categories, so symbols that differ in their origin share their outcomes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray
from ml_collections import ConfigDict

from ccgjax.errors import InputError
from ccgjax.forest.build.bitset import live_grammar
from ccgjax.forest.inside_outside import log_partition
from ccgjax.forest.packed import Forest, build_forest
from ccgjax.grammar.category import atoms
from ccgjax.models.induction.lexicon import induce_lexicon
from ccgjax.models.induction.model import InducedParser
from ccgjax.models.induction.rules import InducedGrammar, N, S, build_grammar
from ccgjax.models.induction.tags import MAX_STRINGS, Tagset, TagString, batches, encode_corpus
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.runtime.mesh import Shards

TOP = "TOP"
LEX, UNARY, LEFT, RIGHT = "Lex", "Unary", "Left", "Right"
CERTAIN = 0  # the outcome that pads a production's three

Event = tuple[str | int, ...]  # the parent, the expansion, and then what it generates


class Outcomes(NamedTuple):
    drawn: Int[np.ndarray, "productions 3"]
    distribution: Int[np.ndarray, "outcomes"]  # the one that each outcome belongs to


def events(grammar: InducedGrammar) -> Iterator[Event]:
    """One for each production. It is empty for production 0, and for a root that is never used."""
    p = grammar.productions
    names = [symbol.category.text for symbol in grammar.symbols]
    yield ()
    for symbol, name in zip(grammar.symbols, names, strict=True):
        yield (TOP, UNARY, name) if symbol.category in (N, S) else ()
    for (parent, *children), step in zip(p.binary.tolist(), grammar.steps, strict=True):
        head, sister = children[step.head], children[1 - step.head]
        yield names[parent], (LEFT, RIGHT)[step.head], names[head], names[sister]
    for parent, child in p.unary.tolist():
        yield names[parent], UNARY, names[child]
    for tag, categories in enumerate(np.split(p.entry_category, p.entry_start[1:-1])):
        for category in categories:
            yield names[category], LEX, tag


def number_outcomes(grammar: InducedGrammar) -> Outcomes:
    """Each prefix of an event is an outcome, conditioned on the prefix before it."""
    outcomes: dict[Event, int] = {(): CERTAIN}
    drawn = np.full((grammar.productions.size, 3), CERTAIN, np.int32)
    for row, event in zip(drawn, events(grammar), strict=True):
        for n in range(len(event) - 1):
            row[n] = outcomes.setdefault(event[: n + 2], len(outcomes))
    conditions: dict[Event, int] = {}
    distribution = [conditions.setdefault(outcome[:-1], len(conditions)) for outcome in outcomes]
    return Outcomes(drawn, np.array(distribution, np.int32))


class Batch(NamedTuple):
    forest: Forest
    copies: Int[Array, "strings"]  # how often each occurs in the corpus; 0 for padding
    lengths: Int[Array, "strings"]


class Expectations(NamedTuple):
    """Summed over the sentences that have a parse."""

    counts: Float[Array, "productions"]
    log_likelihood: Float[Array, ""]
    sentences: Int[Array, ""]
    tokens: Int[Array, ""]


def expected_counts(weights: Float[Array, "productions"], batch: Batch) -> Expectations:
    """The E-step: a production's expected count is the log-likelihood's slope in its log weight."""

    def log_likelihood(weights: Float[Array, "productions"]) -> tuple[Array, Array]:
        scores = log_partition(batch.forest, weights)
        copies = jnp.where(scores > -jnp.inf, batch.copies, 0)
        return jnp.sum(copies * jnp.where(copies > 0, scores, 0)), copies

    (total, copies), counts = jax.value_and_grad(log_likelihood, has_aux=True)(weights)
    return Expectations(counts, total, copies.sum(), copies @ batch.lengths)


@jax.jit
def maximise(
    counts: Float[Array, "productions"], outcomes: Outcomes
) -> Float[Array, "productions"]:
    """The M-step: each production's log probability, from relative frequencies."""
    drawn = jnp.zeros(len(outcomes.distribution)).at[outcomes.drawn].add(counts[:, None])
    return _log_probabilities(drawn, outcomes)


@jax.jit
def uniform(outcomes: Outcomes) -> Float[Array, "productions"]:
    return _log_probabilities(jnp.ones(len(outcomes.distribution)), outcomes)


def _log_probabilities(
    drawn: Float[Array, "outcomes"], outcomes: Outcomes
) -> Float[Array, "productions"]:
    totals = jax.ops.segment_sum(drawn, outcomes.distribution, len(drawn))[outcomes.distribution]
    logs = jnp.log(drawn) - jnp.log(jnp.where(totals > 0, totals, 1))
    return logs.at[CERTAIN].set(0)[outcomes.drawn].sum(axis=1)


class State(NamedTuple):
    weights: Float[Array, "productions"]  # logs; minus infinity once a production is dropped
    counts: Float[Array, "productions"]  # expected, in the last iteration
    log_likelihood: Float[Array, ""]  # for each token, in the last iteration


class InductionLearner(Learner[State]):
    def __init__(self, config: ConfigDict, corpora: Corpora) -> None:
        self.config, self.shards = config, Shards.of(config)
        self.tagset = Tagset(**config.tags)
        self.corpus = corpus = encode_corpus(corpora.raw, self.tagset, config.data)
        seeds = [[tag.seed] if tag.seed else [] for tag in corpus.tags]
        rounds, composition = config.grammar.rounds, config.grammar.composition
        self.lexicon, self.strings = induce_lexicon(seeds, corpus.strings, rounds, composition)
        if not self.strings:
            raise InputError("the induced lexicon parses no sentence", "--config.data.raw")
        self.grammar = build_grammar(self.lexicon, composition)
        self.outcomes = number_outcomes(self.grammar)
        sentences = sum(string.copies for string in corpus.strings)
        self.statistics: dict[str, float] = {
            "raw_sentences": sentences,
            "raw_sentences_skipped": len(corpora.raw) - sentences,
            "raw_sentences_parsed": sum(string.copies for string in self.strings),
            "raw_tokens": sum(string.copies * len(string.tags) for string in corpus.strings),
            "tags": len(corpus.tags),
            "lexical_categories": len({c for categories in self.lexicon for c in categories}),
            "lexical_entries": sum(map(len, self.lexicon)),
            "binary_rules": len(self.grammar.steps),
        }

    def init(self, key: PRNGKeyArray) -> State:
        """Uniform distributions, with each lexical entry discounted by its category's size."""
        weights = np.array(uniform(self.outcomes))
        sizes = [len(atoms(category)) for categories in self.lexicon for category in categories]
        weights[-len(sizes) :] -= self.config.em.size_penalty * np.array(sizes, np.float32)
        return State(*map(jnp.asarray, (weights, np.zeros_like(weights), np.float32(-np.inf))))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        found = self.expectations(state.weights)
        counts = np.asarray(found.counts)
        # Forests shrink as productions die out, which makes the later iterations cheap.
        live = counts > self.config.em.least_count
        live[0] = True
        weights = np.where(live, maximise(counts * live, self.outcomes), -np.inf)
        per_token = np.float32(found.log_likelihood) / np.float32(found.tokens)
        info = {
            "log_likelihood_per_token": float(per_token),
            "live_productions": int(live.sum()) - 1,
            "converged": per_token - float(state.log_likelihood) < self.config.em.tolerance,
        }
        return State(jnp.asarray(weights), jnp.asarray(counts), jnp.float32(per_token)), info

    def expectations(self, weights: Float[Array, "productions"]) -> Expectations:
        p, live = self.grammar.productions, np.isfinite(np.asarray(weights))
        grammars = [live_grammar(p, live & self.grammar.allowed(verb)) for verb in (False, True)]

        def build(strings: Sequence[TagString]) -> Batch:
            tags = [np.array(string.tags) for string in strings]
            sizes = np.zeros((2, MAX_STRINGS), np.int32)
            sizes[:, : len(strings)] = [s.copies for s in strings], [len(s.tags) for s in strings]
            return Batch(build_forest(grammars[strings[0].has_verb], tags, MAX_STRINGS), *sizes)

        cut = batches(self.strings, int(live[p.first_binary : p.first_unary].sum()))
        own = cut[self.shards.host :: self.shards.hosts]
        # Grammars of like size share their compiled code.
        padded = np.zeros(4 ** ((p.size.bit_length() + 1) // 2), np.float32)
        zero = Expectations._make((padded.copy(), np.float32(0), np.int32(0), np.int32(0)))
        padded[: p.size] = weights
        found = jax.device_get(self.shards.sum(expected_counts, padded, build, own, zero))
        return found._replace(counts=found.counts[: p.size])

    def finalize(self, state: State) -> InducedParser:
        config, counts = self.config, np.asarray(state.counts)
        if counts.any():
            weights = maximise(counts + np.float32(config.em.smoothing), self.outcomes)
        else:
            weights = state.weights
        convention = config.dependencies
        if convention == "auto":
            convention = "ud" if self.corpus.is_universal else "conll07"
        return InducedParser(
            tagset=self.tagset,
            tags=self.corpus.tags,
            entries=self.lexicon,
            composition=config.grammar.composition,
            punctuation=config.data.punctuation,
            convention=convention,
            weights=np.asarray(weights),
            entry_counts=counts[self.grammar.productions.first_entry :],
        )


# A block of a forest is too small to share among XLA's threads; batches run side by side instead.
RECIPE = Recipe(InductionLearner, cpu_threads=1)
