"""A Bayesian HMM supertagger, trained by blocked Gibbs sampling or by EM.

Garrette, Dyer, Baldridge and Smith (2014), "Weakly-Supervised Bayesian Learning of a CCG
Supertagger". With the means π⁰ and φ⁰ of `priors`:

    π_t ~ Dirichlet(α_π π⁰_t)    φ_t ~ Dirichlet(α_φ φ⁰_t)
    P(words, tags) = Π π_tᵢ₋₁(tᵢ) φ_tᵢ(wᵢ)

A Gibbs sweep (§4) draws all tags by forward-filter backward-sample, and then π and φ from their
posteriors. EM starts at the means and maximises the likelihood by forward-backward. Either way the
HMM then tags the raw text, and a MEMM learns from that (§5).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Int, PRNGKeyArray
from ml_collections import ConfigDict

from ccgjax.chain.algorithms import Cells, best_paths, posterior, sample_paths
from ccgjax.chain.lattice import Lattice, by_sentence, lay_out
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.weak_supervision import word_counts
from ccgjax.dirichlet.dense import log_gamma
from ccgjax.models.hmm import memm
from ccgjax.models.hmm.model import HmmTagger
from ccgjax.models.hmm.parameters import (
    Tables,
    TableTags,
    TaggedVocabulary,
    add_marginals,
    add_paths,
    as_chain,
    constant,
    for_new_text,
    normalised,
    zero_counts,
)
from ccgjax.models.hmm.priors import prior_means
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.runtime.mesh import ONE_DEVICE, Shards, local
from ccgjax.supervision import usable_raw, why_burn_in_is_lost

# Expected counts are floats, whose sum depends on their grouping, so the grouping is fixed.
EM_BATCH_SIZE = 2048


# Gibbs sampling.


class Hyper(NamedTuple):
    concentrations: Tables  # α times the prior means
    tags: TableTags
    burn_in: int  # sweeps


class State(NamedTuple):
    hmm: Tables
    pooled: Tables  # counts, summed over the sweeps after burn-in
    sweeps: Int[Array, ""]


def gibbs_sweep(
    key: PRNGKeyArray, state: State, batches: Lattice, hyper: Hyper, shards: Shards = ONE_DEVICE
) -> tuple[State, Float[Array, ""]]:
    """One sweep over stacked `batches`, and the log-likelihood of the parameters that it used.

    The two halves are compiled apart, so that the draw is the same program on any layout.
    """
    tag_key, parameter_key = jax.random.split(key)
    counts, log_likelihood = local(sample_counts(tag_key, state.hmm, batches, shards))
    return _advance(parameter_key, state, counts, hyper), log_likelihood


@partial(jax.jit, static_argnames="shards")
def sample_counts(
    key: PRNGKeyArray, hmm: Tables, batches: Lattice, shards: Shards = ONE_DEVICE
) -> tuple[Tables, Float[Array, ""]]:
    def on_device(shared: tuple[PRNGKeyArray, Tables], own: Lattice) -> tuple[Tables, Array]:
        key, hmm = shared

        def add_batch(counts: Tables, lattice: Lattice) -> tuple[Tables, Array]:
            paths, log_scales = sample_paths(key, *as_chain(hmm, lattice))
            return add_paths(counts, paths, lattice), log_scales.sum()

        counts, log_likelihoods = lax.scan(add_batch, zero_counts(hmm), own)
        return counts, log_likelihoods.sum()

    return shards.sum_rows(on_device, (key, hmm), batches)


@jax.jit
def _advance(key: PRNGKeyArray, state: State, counts: Tables, hyper: Hyper) -> State:
    is_pooled = state.sweeps >= hyper.burn_in
    pooled = jax.tree.map(lambda total, new: total + is_pooled * new, state.pooled, counts)
    hmm = draw_parameters(key, jax.tree.map(jnp.add, hyper.concentrations, counts), hyper.tags)
    return State(hmm, pooled, state.sweeps + 1)


def draw_parameters(key: PRNGKeyArray, alpha: Tables, tags: TableTags) -> Tables:
    """A Dirichlet draw for each tag's transitions, and for the words that it may emit."""
    flat, unflatten = ravel_pytree(alpha)
    transitions, (narrow, wide) = unflatten(log_gamma(key, flat))
    peak = wide.max(axis=0).at[tags].max(narrow)
    shifted = Tables(
        transitions - transitions.max(axis=1, keepdims=True),
        Cells(narrow - peak[tags], wide - peak),
    )
    return normalised(jax.tree.map(jnp.exp, shifted), tags)


@jax.jit
def posterior_mean(state: State, hyper: Hyper) -> Tables:
    """The posterior mean given the average counts of the pooled sweeps."""
    sweeps = jnp.maximum(state.sweeps - hyper.burn_in, 1)
    weights = jax.tree.map(lambda a, total: a + total / sweeps, hyper.concentrations, state.pooled)
    return normalised(weights, hyper.tags)


# EM.


def em_step(
    hmm: Tables, batches: Lattice, tags: TableTags, shards: Shards = ONE_DEVICE
) -> tuple[Tables, Float[Array, ""]]:
    """One iteration over stacked `batches`, and the log-likelihood of `hmm` before it."""
    counts, log_likelihood = local(_expected_counts(hmm, batches, shards))
    return normalised(counts, tags), log_likelihood


@partial(jax.jit, static_argnames="shards")
def _expected_counts(
    hmm: Tables, batches: Lattice, shards: Shards
) -> tuple[Tables, Float[Array, ""]]:
    """Every device adds all batches' counts in one order, which an all-reduce would not keep."""

    def on_device(hmm: Tables, own: Lattice) -> tuple[Tables, Array]:
        zero = jax.tree.map(jnp.zeros_like, hmm), jnp.float32(0)

        def take_round(carry: tuple, lattice: Lattice) -> tuple[tuple, None]:
            found = posterior(*as_chain(hmm, lattice))
            emissions = add_marginals(zero[0].emissions, found.marginals, lattice)
            counts = Tables(found.transition_counts, emissions), found.log_scales.sum()
            # They are added a round later. On one device, XLA would otherwise fuse their last
            # product into the sum, and round once where several devices round twice.
            return (_added(*carry), shards.collect(counts)), None

        nothing = jax.tree.map(lambda array: jnp.zeros((shards.count, *array.shape)), zero)
        return _added(*lax.scan(take_round, (zero, nothing), own)[0])

    return shards.spread(on_device)(hmm, batches)


def _added(totals: tuple, stacked: tuple) -> tuple:
    return lax.scan(lambda sums, one: (jax.tree.map(jnp.add, sums, one), None), totals, stacked)[0]


# The learners.


def prepare(config: ConfigDict, corpora: Corpora) -> EmLearner | GibbsLearner:
    labelled = first_tokens(corpora.labelled, config.dictionary.tokens)
    dictionary = TagDictionary.from_sentences(labelled, config.dictionary.cutoff)
    raw = usable_raw(config, corpora.labelled, corpora.raw, dictionary)
    if config.em:
        return EmLearner(config, dictionary, raw)
    return GibbsLearner(config, dictionary, raw)


class _Learner(Learner[Any]):
    any_layout = True

    def __init__(
        self, config: ConfigDict, dictionary: TagDictionary, raw: Sequence[Sentence], batches: int
    ) -> None:
        self.config, self.raw, self.shards = config, raw, Shards.of(config)
        self.vocabulary = TaggedVocabulary(dictionary, word_counts(raw))
        self.statistics = _statistics(self.vocabulary, raw)
        self.means = prior_means(config.prior, self.vocabulary, raw)
        self.tags = jnp.asarray(self.vocabulary.table.tags)
        self.dealt = deal(len(raw), batches, self.shards)
        self.batches = place(raw, self.vocabulary, self.dealt, self.shards)

    def _diagnostics(self, log_likelihood: jax.Array) -> dict[str, float]:
        return {"log_likelihood_per_token": float(log_likelihood) / self.statistics["raw_tokens"]}

    def _tagger(self, hmm: Tables) -> HmmTagger:
        """The last step (§5): tag the raw text, smooth, and train the MEMM."""
        settings, last = self.config.memm, None
        if settings.epochs:
            counts, _ = local(best_tagging(hmm, self.batches, self.shards))
            smoothed = jax.tree.map(jnp.add, counts, constant(settings.smoothing, hmm, self.tags))
            _, batches = best_tagging(normalised(smoothed, self.tags), self.batches, self.shards)
            paths = [np.empty(0)] * len(self.raw)
            for numbers, batch in zip(self.dealt, np.asarray(batches), strict=True):
                lengths = [len(self.raw[at].words) for at in numbers]
                for at, path in zip(numbers, by_sentence(batch, lengths), strict=True):
                    paths[at] = path
            num_tags = len(self.vocabulary.tags)
            last = memm.fit(self.raw, paths, num_tags, settings.epochs, self.config.seed)
        hmm = for_new_text(hmm, self.tags, self.vocabulary.row_words)
        return HmmTagger(self.vocabulary, hmm, last)


class GibbsLearner(_Learner):
    def __init__(
        self, config: ConfigDict, dictionary: TagDictionary, raw: Sequence[Sentence]
    ) -> None:
        devices = Shards.of(config).count
        rounds = -(-len(raw) // (devices * config.batch_size))
        super().__init__(config, dictionary, raw, rounds * devices)
        concentrations = Tables(
            config.alpha.transition * self.means.transitions,
            jax.tree.map(lambda means: config.alpha.emission * means, self.means.emissions),
        )
        self.hyper = Hyper(concentrations, self.tags, burn_in_sweeps(config))

    def init(self, key: PRNGKeyArray) -> State:
        return State(self.means, jax.tree.map(jnp.zeros_like, self.means), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        state, log_likelihood = gibbs_sweep(key, state, self.batches, self.hyper, self.shards)
        return state, self._diagnostics(log_likelihood)

    def resume(self, state: State, steps_done: int) -> State:
        """What a shorter run pooled is burn-in to a longer one."""
        if steps_done > burn_in_sweeps(self.config):
            return state
        return state._replace(pooled=jax.tree.map(np.zeros_like, state.pooled))

    def finalize(self, state: State) -> HmmTagger:
        return self._tagger(posterior_mean(state, self.hyper))


class EmLearner(_Learner):
    def __init__(
        self, config: ConfigDict, dictionary: TagDictionary, raw: Sequence[Sentence]
    ) -> None:
        super().__init__(config, dictionary, raw, -(-len(raw) // EM_BATCH_SIZE))

    def init(self, key: PRNGKeyArray) -> Tables:
        return self.means

    def step(self, key: PRNGKeyArray, state: Tables) -> tuple[Tables, dict[str, float]]:
        state, log_likelihood = em_step(state, self.batches, self.tags, self.shards)
        return state, self._diagnostics(log_likelihood)

    def finalize(self, state: Tables) -> HmmTagger:
        return self._tagger(state)


def deal(sentences: int, batches: int, shards: Shards) -> list[range]:
    """The numbers of each batch's sentences, for one device after another.

    Batch b goes to device b mod `shards.count`, and empty batches fill up the last round.
    """
    rounds = -(-batches // shards.count)
    order = np.arange(rounds * shards.count).reshape(rounds, shards.count).T.ravel().tolist()
    return [range(at, sentences if at < batches else at, batches) for at in order]


def place(
    raw: Sequence[Sentence], vocabulary: TaggedVocabulary, dealt: Sequence[range], shards: Shards
) -> Lattice:
    """The batches as stacked lattices of one shape. Each host lays out only its own."""
    own = [
        lay_out(vocabulary.encode([raw[at] for at in numbers]), vocabulary.table, numbers)
        for numbers in shards.own(dealt)
    ]
    lengths, structure = jax.tree.flatten(jax.tree.map(lambda *a: max(map(len, a)), *own))
    longest = jax.tree.unflatten(structure, shards.gather(np.array([lengths])).max(axis=0))

    def stacked(length: int, *arrays: np.ndarray) -> np.ndarray:
        stack = np.zeros((len(arrays), length, *arrays[0].shape[1:]), arrays[0].dtype)
        for row, array in zip(stack, arrays, strict=True):
            row[: len(array)] = array
        return stack

    return shards.place(jax.tree.map(stacked, longest, *own))


@partial(jax.jit, static_argnames="shards")
def best_tagging(
    hmm: Tables, batches: Lattice, shards: Shards
) -> tuple[Tables, Int[Array, "batches nodes"]]:
    """The counts in the Viterbi tagging, and each batch's tags."""

    def on_device(hmm: Tables, own: Lattice) -> tuple[Tables, Array]:
        def add_batch(counts: Tables, lattice: Lattice) -> tuple[Tables, Array]:
            paths = best_paths(*as_chain(hmm, lattice))
            return add_paths(counts, paths, lattice), paths

        counts, paths = jax.lax.scan(add_batch, zero_counts(hmm), own)
        return shards.all_reduce(counts), shards.collect(paths).reshape(-1, paths.shape[-1])

    return shards.spread(on_device)(hmm, batches)


def _statistics(vocabulary: TaggedVocabulary, raw: Sequence[Sentence]) -> dict[str, float]:
    """Table 1. Ambiguity is the mean number of tags that a word of the raw text may take."""
    entries, counts = vocabulary.dictionary.entries, word_counts(raw)
    choices = [len(entries.get(word, vocabulary.tags)) for word in counts]
    return {
        "tags": len(vocabulary.tags),
        "dictionary_entries": sum(map(len, entries.values())),
        "raw_tokens": counts.total(),
        "raw_unknown_words": 100 * sum(counts[w] for w in vocabulary.unknown) / counts.total(),
        "type_ambiguity": float(np.mean(choices)),
        "token_ambiguity": float(np.average(choices, weights=list(counts.values()))),
    }


def burn_in_sweeps(config: ConfigDict) -> int:
    """The nearest whole number, but at least one sweep is left to pool."""
    return min(round(config.burn_in * config.steps), max(config.steps - 1, 0))


def why_not_extended(old: ConfigDict, new: ConfigDict, done: int) -> str:
    return "" if new.em else why_burn_in_is_lost(burn_in_sweeps, old, new, done)


# A sweep is many small operations, and handing them between XLA's threads costs more than it saves.
RECIPE = Recipe(prepare, why_not_extended=why_not_extended, cpu_threads=1)
