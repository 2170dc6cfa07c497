"""From tagged text to a lexicon, and from EM over that lexicon's forests to a parser."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ccgjax.errors import InputError
from ccgjax.fields import check_fields
from ccgjax.forest.build.bitset import live_grammar
from ccgjax.forest.packing import build_forest
from ccgjax.grammar.category import atoms
from ccgjax.models.induction import em
from ccgjax.models.induction.batches import MAX_STRINGS, TagString, batches
from ccgjax.models.induction.events import number_outcomes
from ccgjax.models.induction.lexicon import induce_lexicon
from ccgjax.models.induction.model import InducedParser
from ccgjax.models.induction.rules import build_grammar
from ccgjax.models.induction.settings import FIELD_RULES
from ccgjax.models.induction.strings import encode_corpus
from ccgjax.models.induction.tags import Tagset
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.runtime.mesh import Shards

if TYPE_CHECKING:
    from ml_collections import ConfigDict


class State(NamedTuple):
    weights: Float[Array, "productions"]  # logs; minus infinity once a production is dropped
    counts: Float[Array, "productions"]  # expected, in the last iteration
    log_likelihood: Float[Array, ""]  # for each token, in the last iteration


def prepare(config: ConfigDict, corpora: Corpora) -> InductionLearner:
    check_fields(config, FIELD_RULES)
    return InductionLearner(config, corpora)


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
        weights = np.array(em.uniform(self.outcomes))
        sizes = [len(atoms(category)) for categories in self.lexicon for category in categories]
        weights[-len(sizes) :] -= self.config.em.size_penalty * np.array(sizes, np.float32)
        return State(*map(jnp.asarray, (weights, np.zeros_like(weights), np.float32(-np.inf))))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        found = self.expectations(state.weights)
        counts = np.asarray(found.counts)
        # Forests shrink as productions die out, which makes the later iterations cheap.
        live = counts > self.config.em.least_count
        live[0] = True
        weights = np.where(live, em.maximise(counts * live, self.outcomes), -np.inf)
        per_token = np.float32(found.log_likelihood) / np.float32(found.tokens)
        info = {
            "log_likelihood_per_token": float(per_token),
            "live_productions": int(live.sum()) - 1,
            "converged": per_token - float(state.log_likelihood) < self.config.em.tolerance,
        }
        return State(jnp.asarray(weights), jnp.asarray(counts), jnp.float32(per_token)), info

    def expectations(self, weights: Float[Array, "productions"]) -> em.Expectations:
        p, live = self.grammar.productions, np.isfinite(np.asarray(weights))
        grammars = [live_grammar(p, live & self.grammar.allowed(verb)) for verb in (False, True)]

        def build(strings: Sequence[TagString]) -> em.Batch:
            tags = [np.array(string.tags) for string in strings]
            sizes = np.zeros((2, MAX_STRINGS), np.int32)
            sizes[:, : len(strings)] = [s.copies for s in strings], [len(s.tags) for s in strings]
            return em.Batch(build_forest(grammars[strings[0].has_verb], tags, MAX_STRINGS), *sizes)

        cut = batches(self.strings, int(live[p.first_binary : p.first_unary].sum()))
        own = cut[self.shards.host :: self.shards.hosts]
        # Grammars of like size share their compiled code.
        padded = np.zeros(4 ** ((p.size.bit_length() + 1) // 2), np.float32)
        zero = em.Expectations._make((padded.copy(), np.float32(0), np.int32(0), np.int32(0)))
        padded[: p.size] = weights
        found = jax.device_get(self.shards.sum(em.expectations, padded, build, own, zero))
        return found._replace(counts=found.counts[: p.size])

    def finalize(self, state: State) -> InducedParser:
        config, counts = self.config, np.asarray(state.counts)
        if counts.any():
            weights = em.maximise(counts + np.float32(config.em.smoothing), self.outcomes)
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
RECIPE = Recipe(prepare, cpu_threads=1)
