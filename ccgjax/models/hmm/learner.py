"""From a config and corpora to a sampler or EM, and from their result to a tagger."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ccgjax.chain.lattice import by_sentence
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.weak_supervision import (
    burn_in_sweeps,
    usable_raw,
    why_burn_in_is_lost,
    word_counts,
)
from ccgjax.fields import check_fields
from ccgjax.models.hmm import em, gibbs, memm
from ccgjax.models.hmm.batches import best_tagging, deal, place
from ccgjax.models.hmm.model import HmmTagger
from ccgjax.models.hmm.parameters import Tables, constant, for_new_text, normalised
from ccgjax.models.hmm.priors import prior_means
from ccgjax.models.hmm.settings import FIELD_RULES
from ccgjax.models.hmm.vocabulary import Vocabulary
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.runtime.mesh import Shards, local

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def prepare(config: ConfigDict, corpora: Corpora) -> EmLearner | GibbsLearner:
    check_fields(config, FIELD_RULES)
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
        self.vocabulary = Vocabulary(dictionary, word_counts(raw))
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


class EmLearner(_Learner):
    def __init__(
        self, config: ConfigDict, dictionary: TagDictionary, raw: Sequence[Sentence]
    ) -> None:
        super().__init__(config, dictionary, raw, -(-len(raw) // em.BATCH_SIZE))

    def init(self, key: PRNGKeyArray) -> Tables:
        return self.means

    def step(self, key: PRNGKeyArray, state: Tables) -> tuple[Tables, dict[str, float]]:
        state, log_likelihood = em.step(state, self.batches, self.tags, self.shards)
        return state, self._diagnostics(log_likelihood)

    def finalize(self, state: Tables) -> HmmTagger:
        return self._tagger(state)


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
        self.hyper = gibbs.Hyper(concentrations, self.tags, burn_in_sweeps(config))

    def init(self, key: PRNGKeyArray) -> gibbs.State:
        return gibbs.init(self.means)

    def step(self, key: PRNGKeyArray, state: gibbs.State) -> tuple[gibbs.State, dict[str, float]]:
        state, log_likelihood = gibbs.step(key, state, self.batches, self.hyper, self.shards)
        return state, self._diagnostics(log_likelihood)

    def resume(self, state: gibbs.State, steps_done: int) -> gibbs.State:
        """What a shorter run pooled is burn-in to a longer one."""
        if steps_done > burn_in_sweeps(self.config):
            return state
        return state._replace(pooled=jax.tree.map(np.zeros_like, state.pooled))

    def finalize(self, state: gibbs.State) -> HmmTagger:
        return self._tagger(gibbs.finalize(state, self.hyper))


def _statistics(vocabulary: Vocabulary, raw: Sequence[Sentence]) -> dict[str, float]:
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


def why_not_extended(old: ConfigDict, new: ConfigDict, done: int) -> str:
    return "" if new.em else why_burn_in_is_lost(burn_in_sweeps, old, new, done)


# A sweep is many small operations, and handing them between XLA's threads costs more than it saves.
RECIPE = Recipe(prepare, why_not_extended=why_not_extended, cpu_threads=1)
