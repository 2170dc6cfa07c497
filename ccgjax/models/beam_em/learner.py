"""EM under a beam, and then a neural tagger on its parses: the learner of the config `scm_best`.

It is this project's own model (docs/scm-best.md). A derivation weighs

    w(root) Π w(A → B C) Π w(A → B) Π P(tag | word),    w(A → B C) ≈ C(A → B C) N / (C(B) C(C))

where C counts rules and categories among N nodes. Each of the first `em_steps` steps takes those
counts' expectations in pruned charts (`em`), and from them the weights (`grammar`) and the lexicon.
Each later step is an epoch of the tagger.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray
from ml_collections import ConfigDict

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.corpus.weak_supervision import tag_dictionary
from ccgjax.forest.build.marginals import Counts
from ccgjax.models.beam_em import em
from ccgjax.models.beam_em.charts import ChartParser
from ccgjax.models.beam_em.grammar import RULES, RatioGrammar, estimate
from ccgjax.models.beam_em.lexicon import FREQUENCY_TOKENS, Lexicon, TagPrior, train_guesser
from ccgjax.models.beam_em.model import BeamEmModel, Decoding
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import thread_map
from ccgjax.supervision import root_categories, usable_raw
from ccgjax.tagging.architectures import build
from ccgjax.tagging.fit import Progress, Schedule, Supervision, epoch_batches, run_epoch, start
from ccgjax.tagging.labeller import Labeller, number_heads, number_labels, supertags

# Counts are summed over chunks of this many sentences, in order, so threads change no bit.
CHUNK = 64
OPTIMISER = "adam"

# Small, and briefly trained: a tagger that learns its teacher's errors by heart adds nothing.
_BILSTM = {
    "architecture": "bilstm", "word_size": 48, "spelling_size": 48, "hidden_size": 96,
    "layers": 1, "dropout": 0.3, "word_dropout": 1.0,
}  # fmt: skip
_HEAD_SIZE = 64
_BILSTM_SCHEDULE = Schedule(learning_rate=0.008, warmup=20, decay=0.1, weight_decay=0.05)
_ENCODER_SCHEDULE = Schedule(learning_rate=0.0003, warmup=20, decay=0.3, weight_decay=0.01)


class State(NamedTuple):
    steps: int
    counts: Counts
    posteriors: em.Posteriors
    parses: Supervision  # of the raw text, once EM is over
    progress: Progress | None


def prepare(config: ConfigDict, corpora: Corpora) -> BeamEmLearner:
    limits = config.dictionary
    dictionary = tag_dictionary(corpora.labelled, limits.tokens, limits.cutoff)
    return BeamEmLearner(
        config, dictionary, usable_raw(config, corpora.labelled, corpora.raw, dictionary)
    )


class BeamEmLearner(Learner[State]):
    def __init__(
        self, config: ConfigDict, dictionary: TagDictionary, raw: Sequence[Sentence]
    ) -> None:
        self.config, self.raw, self.shards = config, raw, Shards.of(config)
        self.grammar = RatioGrammar.from_tags(dictionary.tags(), RULES[config.grammar.rules])
        self.prior_weights = self.grammar.prior_weights(root_categories(config))
        tokens = [word for sentence in raw for word in sentence.words]
        self.prior = _tag_prior(config, dictionary, Counter(tokens))
        self.vocabulary = Vocabulary(tuple(sorted(set(tokens))))
        self.tokens = self.vocabulary.encode(tokens)
        self.starts = np.cumsum([0, *(len(sentence.words) for sentence in raw)])
        self.tagger = None
        if config.steps > config.em_steps:
            self.tagger, self.schedule = untrained_tagger(config.model.encoder, raw, dictionary)
            self.encoded = self.tagger.featuriser.encode(raw)
        unknown = sum(word not in dictionary.entries for word in tokens)
        self.statistics: dict[str, float] = {
            "tags": self.grammar.tags,
            "categories": len(self.grammar.categories),
            "binary_rules": len(self.grammar.productions.binary),
            "raw_tokens": len(tokens),
            "raw_unknown_share": 100 * unknown / len(tokens),
        }

    def init(self, key: PRNGKeyArray) -> State:
        nothing, tagger = np.zeros(len(self.tokens), np.int32), self.tagger
        return State(
            0,
            _as_float32(self.grammar.no_counts()),
            em.no_posteriors(len(self.tokens), self.grammar.tags),
            Supervision(nothing, nothing),  # type: ignore[arg-type]
            start(tagger.initialised(key).parameters, OPTIMISER) if tagger else None,
        )

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        done = int(state.steps)
        state = state._replace(steps=done + 1)
        if done < self.config.em_steps:
            return self._em_step(state)
        if done == self.config.em_steps:
            state = state._replace(parses=self._parses(state))
        return self._epoch(key, state)

    def finalize(self, state: State) -> BeamEmModel:
        model = self._without_tagger(state)
        if self.tagger is None or state.progress is None:
            return model
        return replace(model, tagger=replace(self.tagger, parameters=state.progress.averaged))

    def _without_tagger(self, state: State) -> BeamEmModel:
        shape = len(self.vocabulary.words) + 1, self.grammar.tags
        counts = em.word_counts(state.posteriors, self.tokens, shape)
        return BeamEmModel(
            self.grammar,
            estimate(self.grammar.productions, state.counts, self.prior_weights),
            Lexicon(self.prior, self.vocabulary, counts),
            Decoding(attach_low=self.config.grammar.attach_low, **self.config.decoding),
        )

    def _em_step(self, state: State) -> tuple[State, dict[str, float]]:
        model, last = self._without_tagger(state), jax.device_get(state.posteriors)
        # In training, contexts only steer the beam.
        parser = ChartParser(self.grammar, model.potentials, 0.0, model.decoding.attach_low)

        def expect(first: int) -> em.Expected:
            chunk = [sentence.words for sentence in self.raw[first : first + CHUNK]]
            tokens = slice(self.starts[first], self.starts[first + len(chunk)])
            return em.expect(parser, model.words, chunk, em.Posteriors(*(a[tokens] for a in last)))

        counts, sums = self.grammar.no_counts(), np.zeros(2)
        parts = [em.no_posteriors(0, self.grammar.tags)]
        for found in thread_map(expect, self.shards.own(range(0, len(self.raw), CHUNK)), ahead=2):
            counts = jax.tree.map(np.add, counts, found.counts)
            sums += found.spanned, found.entropy
            parts.append(found.posteriors)
        counts, (spanned, entropy) = self.shards.total((_as_float32(counts), sums))
        posteriors = self.shards.gather(jax.tree.map(lambda *a: np.concatenate(a), *parts))
        return state._replace(counts=counts, posteriors=posteriors), {
            "raw_parsed_share": 100 * spanned / len(self.raw),
            "tag_entropy": entropy / len(self.tokens),
        }

    def _parses(self, state: State) -> Supervision:
        assert self.tagger is not None
        parsed = self._without_tagger(state).parse(self.shards.own(self.raw))
        first = self.starts[len(self.raw) * self.shards.host // self.shards.hosts]
        labels = number_labels(supertags(parsed), self.tagger.labels)
        heads = number_heads(parsed) + np.int32(first)
        return Supervision(*self.shards.gather((labels, heads)))  # type: ignore[arg-type]

    def _epoch(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        assert self.tagger is not None and state.progress is not None
        layouts = epoch_batches(key, self.encoded, self.config.batch_size)
        data = self.tagger, self.encoded, jax.tree.map(jnp.asarray, state.parses), layouts
        progress, loss = run_epoch(
            key, state.progress, *data, OPTIMISER, self.schedule, self.shards
        )
        return state._replace(progress=progress), {"tagger_loss": loss / len(self.tokens)}


def untrained_tagger(
    encoder: str, raw: Sequence[Sentence], dictionary: TagDictionary
) -> tuple[Labeller, Schedule]:
    model = {"architecture": "encoder", "encoder": encoder, "dropout": 0.1} if encoder else _BILSTM
    labeller = build(model, raw, list(dictionary.entries.values()))
    labeller = replace(labeller, network=labeller.network.clone(head_size=_HEAD_SIZE))
    return labeller, _ENCODER_SCHEDULE if encoder else _BILSTM_SCHEDULE


def _tag_prior(config: ConfigDict, dictionary: TagDictionary, counts: Counter[str]) -> TagPrior:
    number = {tag: at for at, tag in enumerate(dictionary.tags())}
    entries = {word: [number[tag] for tag in tags] for word, tags in dictionary.entries.items()}
    guesser = train_guesser(jax.random.key(config.seed), entries, len(number), config.spelling)
    scale = FREQUENCY_TOKENS / counts.total()
    frequency = {word: scale * counts[word] for word in entries if word in counts}
    return TagPrior(entries, guesser, config.dictionary.gap, frequency)


def _as_float32(counts: Counts) -> Counts:
    return Counts(*(part.astype(np.float32) for part in counts))


def why_not_extended(old: ConfigDict, new: ConfigDict, done: int) -> str:
    if old.steps <= old.em_steps < new.steps:
        return "it began with no steps beyond em_steps, and so without a tagger"
    return ""


RECIPE = Recipe(prepare, why_not_extended=why_not_extended)
