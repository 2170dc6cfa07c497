"""EM under a beam, and then a neural tagger on its parses: the learner of the config `scm_best`.

It is this project's own model (docs/scm-best.md). A derivation weighs

    w(root) Π w(A → B C) Π w(A → B) Π P(tag | word),    w(A → B C) ≈ C(A → B C) N / (C(B) C(C))

where C counts rules and categories among N nodes. Each of the first `em_steps` steps takes those
counts' expectations in the chart (`device`), and from them the weights (`grammar`) and the lexicon.
Each later step is an epoch of the tagger.

Weights from other languages (`prior`) start EM, and keep a share in the end. A short word list
says too little for EM, which then strengthens its own errors. There those weights and P(tag | word)
(`pooling`) are not estimated again. In both cases a network from other languages (`reviser`) takes
a second look at each chart.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray
from ml_collections import ConfigDict

from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.corpus.weak_supervision import tag_dictionary
from ccgjax.errors import InputError
from ccgjax.grammar.category import without_nb
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads
from ccgjax.models.beam_em import device, em
from ccgjax.models.beam_em.fitting import Task, fit_rules
from ccgjax.models.beam_em.grammar import RULES, Counts, Potentials, RatioGrammar, blend, estimate
from ccgjax.models.beam_em.lexicon import Lexicon, TagPrior, train_guesser
from ccgjax.models.beam_em.model import BeamEmModel, Decoding
from ccgjax.models.beam_em.pooling import (
    FREQUENCY_TOKENS,
    Evidence,
    PooledGuesser,
    Shares,
    entry_shares,
)
from ccgjax.models.beam_em.prior import FeaturedGrammar, Prior
from ccgjax.models.beam_em.reviser import Reviser
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import thread_map
from ccgjax.supervision import root_categories, usable_raw
from ccgjax.tagging.architectures import build
from ccgjax.tagging.features import read_embeddings
from ccgjax.tagging.fit import Progress, Schedule, Supervision, epoch_batches, run_epoch, start
from ccgjax.tagging.labeller import Labeller, number_heads, number_labels, supertags

PRIORS = "auto", "always", "never"  # any other value of `prior` is a file
OPTIMISER = "adam"
# The user's labelled sentences: passes over them, and `fit_rules`'s caution.
LABELLED_EPOCHS, LABELLED_CAUTION = 3, 1000.0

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


class Transfer(NamedTuple):
    """What other languages give a learner."""

    potentials: Potentials
    share: float  # of the log weights, beside EM's
    start: Float[np.ndarray, "productions"]  # what EM falls back on in this grammar
    reviser: Reviser | None


def prepare(config: ConfigDict, corpora: Corpora) -> BeamEmLearner:
    limits = config.dictionary
    labelled = first_tokens(corpora.labelled, limits.tokens)
    # A treebank gives a fuller dictionary than a person does, and from it EM learns much.
    entries = sum(len(s.words) == 1 and s.derivation is None for s in labelled)
    has_em = config.prior == "never" or (config.prior == "auto" and 2 * entries <= len(labelled))
    if has_em and config.model.embeddings:
        raise InputError("EM does not use them; set prior=always", "model.embeddings")
    if config.prior == "never" or (has_em and not config.prior_share):
        dictionary = tag_dictionary(corpora.labelled, limits.tokens, limits.cutoff)
        raw = usable_raw(config, corpora.labelled, corpora.raw, dictionary)
        grammar = RatioGrammar.from_tags(dictionary.tags(), RULES[config.grammar.rules])
        return BeamEmLearner(config, dictionary, raw, grammar, _tag_prior(config, dictionary, raw))

    dictionary = TagDictionary.from_sentences(labelled, limits.cutoff)
    raw = usable_raw(config, corpora.labelled, corpora.raw, dictionary)
    shares: Shares
    if has_em:  # nothing of the treebank but its dictionary is used, not even its counts
        shares = {w: dict.fromkeys(tags, 1 / len(tags)) for w, tags in dictionary.entries.items()}
    else:
        shares = entry_shares(labelled, dictionary)
    own = read_embeddings(config.model.embeddings) if config.model.embeddings else None
    evidence, roots = Evidence.of(shares, corpora.raw, own), root_categories(config)
    featured = FeaturedGrammar.of(evidence.tag_shares, config.grammar.rules, roots)
    prior = Prior.load() if config.prior in PRIORS else Prior.load(Path(config.prior).expanduser())
    guesser: TagPrior | PooledGuesser
    if has_em:
        guesser, sentences = _tag_prior(config, dictionary, raw), []
    else:
        guesser = PooledGuesser.of(evidence, prior, limits.gap, config.spelling)
        sentences = [_as_parsed(s) for s in labelled if 1 < len(s.words) <= config.data.max_length]
    if sentences:
        task = Task(evidence, featured, config.grammar.attach_low, sentences)
        prior = fit_rules(prior, [task], LABELLED_EPOCHS, LABELLED_CAUTION, config.seed)
    reviser = None
    if config.revise and prior.network:
        layers = dict(prior.network)
        reviser = Reviser.of(layers, evidence.tags, guesser.entries, guesser, corpora.raw)
    share = config.prior_share if has_em else 1.0
    transfer = Transfer(featured.potentials(prior), share, featured.start, reviser)
    return BeamEmLearner(config, dictionary, raw, featured.grammar, guesser, transfer, sentences)


def _as_parsed(sentence: Sentence) -> Sentence:
    """With the heads and tags that this model would give the same derivation."""
    if sentence.derivation:
        sentence = sentence.with_derivation(with_functor_heads(sentence.derivation), FUNCTOR)
    return replace(sentence, supertags=tuple(map(without_nb, sentence.supertags or ())))


class BeamEmLearner(Learner[State]):
    def __init__(
        self,
        config: ConfigDict,
        dictionary: TagDictionary,
        raw: Sequence[Sentence],
        grammar: RatioGrammar,
        prior: TagPrior | PooledGuesser,
        transfer: Transfer | None = None,
        labelled: Sequence[Sentence] = (),
    ) -> None:
        """The tagger learns from `labelled` too."""
        self.config, self.raw, self.shards = config, raw, Shards.of(config)
        self.grammar, self.prior, self.transfer = grammar, prior, transfer
        self.labelled = list(labelled) * LABELLED_EPOCHS
        roots = root_categories(config)
        self.prior_weights = transfer.start if transfer else grammar.prior_weights(roots)
        tokens = [word for sentence in raw for word in sentence.words]
        self.vocabulary = Vocabulary(tuple(sorted(set(tokens))))
        self.tokens = self.vocabulary.encode(tokens)
        self.starts = np.cumsum([0, *(len(sentence.words) for sentence in raw)])
        self.tagger = None
        if config.steps > config.em_steps:
            text = [*raw, *(sentence.unlabelled() for sentence in self.labelled)]
            self.tagger, self.schedule = untrained_tagger(config.model.encoder, text, dictionary)
            self.encoded = self.tagger.featuriser.encode(text)
        unknown = sum(word not in dictionary.entries for word in tokens)
        self.statistics: dict[str, float] = {
            "tags": self.grammar.tags,
            "categories": len(self.grammar.categories),
            "binary_rules": len(self.grammar.productions.binary),
            "raw_tokens": len(tokens),
            "raw_unknown_share": 100 * unknown / len(tokens),
        }

    def init(self, key: PRNGKeyArray) -> State:
        size = len(self.tokens) + sum(len(sentence.words) for sentence in self.labelled)
        nothing, tagger = np.zeros(size, np.int32), self.tagger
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
            if isinstance(self.prior, PooledGuesser):
                return (state, {}) if done else self._tag_text(state)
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
        attach_low, engine = self.config.grammar.attach_low, self.config.engine
        decoding = Decoding(attach_low=attach_low, engine=engine, **self.config.decoding)
        return BeamEmModel(
            self.grammar,
            self._potentials(state.counts, decoding.context),
            Lexicon(self.prior, self.vocabulary, counts),
            decoding._replace(context=1.0) if self.transfer else decoding,
            reviser=self.transfer.reviser if self.transfer else None,
        )

    def _potentials(self, counts: Counts, context: float) -> Potentials:
        """Beside a prior, EM's contexts are already raised to the power `context`."""
        if self.transfer and not np.any(counts.productions):
            return self.transfer.potentials
        own = estimate(self.grammar.productions, counts, self.prior_weights)
        return (
            blend(self.transfer.potentials, own, self.transfer.share, context)
            if self.transfer
            else own
        )

    def _tag_text(self, state: State) -> tuple[State, dict[str, float]]:
        """The tags' posteriors, from which `advice` learns what the text does with each word."""
        posteriors, heads = self._read(state)
        if heads is not None and self.tagger:  # which saves the tagger a second reading
            state = state._replace(parses=self._likeliest(posteriors, heads))
        sure = 100 * float(np.mean(np.asarray(posteriors.shares)[:, 0], dtype=np.float64))
        return state._replace(posteriors=posteriors), {"tag_confidence": sure}

    def _read(self, state: State) -> tuple[em.Posteriors, Int[np.ndarray, "tokens"] | None]:
        """Each raw token's likeliest tags and, given a reviser, the number of its head."""
        model = self._without_tagger(state)
        parser, reviser = model.parser, model.reviser

        def read(number: int) -> tuple[em.Posteriors, np.ndarray]:
            words = self.raw[number].words
            leaves = model.words.leaves(words)
            if reviser:
                tags, arcs = reviser(parser, words, leaves)
            else:
                tags, arcs = parser.tag_marginals(leaves), None
            table = tags.astype(np.float32)
            best = np.argsort(-table, axis=1, kind="stable")[:, : em.KEPT_TAGS].astype(np.int32)
            heads = np.zeros(0) if arcs is None else self.starts[number] + arcs.argmax(1)
            return em.Posteriors(best, np.take_along_axis(table, best, 1)), heads.astype(np.int32)

        nothing = em.no_posteriors(0, self.grammar.tags), np.zeros(0, np.int32)
        parts = nothing, *thread_map(read, self.shards.own(range(len(self.raw))))
        posteriors, heads = self.shards.gather(jax.tree.map(lambda *a: np.concatenate(a), *parts))
        return posteriors, heads if reviser else None

    def _expected(self, state: State) -> Iterator[em.Expected]:
        """Of this host's sentences, a few at a time."""
        model, last = self._without_tagger(state), jax.device_get(state.posteriors)
        # In training, only a prior's contexts count. Without a prior, EM's steer the beam.
        potentials, context = self._potentials(state.counts, 0.0), float(bool(self.transfer))
        weighted = self.grammar, potentials, context, model.decoding.attach_low
        text = [sentence.words for sentence in self.raw]
        return device.expect(self.shards, device.Weights.of(*weighted), model.words, text, last)

    def _em_step(self, state: State) -> tuple[State, dict[str, float]]:
        counts, sums = self.grammar.no_counts(), np.zeros(2)
        parts = [em.no_posteriors(0, self.grammar.tags)]
        for found in self._expected(state):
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
        if self.transfer and self.transfer.reviser:
            is_read = isinstance(self.prior, PooledGuesser) and self.config.em_steps
            return state.parses if is_read else self._likeliest(*self._read(state))
        parsed = self._without_tagger(state).parse(self.shards.own(self.raw))
        first = self.starts[len(self.raw) * self.shards.host // self.shards.hosts]
        labels = number_labels(supertags(parsed), self.tagger.labels)
        heads = number_heads(parsed) + np.int32(first)
        return self._with_labelled(*self.shards.gather((labels, heads)))

    def _likeliest(self, posteriors: em.Posteriors, heads: np.ndarray | None) -> Supervision:
        """Each word's own best tag and head, which need not make a derivation."""
        assert self.tagger is not None and heads is not None
        labels = number_labels([self.grammar.categories[: self.grammar.tags]], self.tagger.labels)
        return self._with_labelled(labels[posteriors.tags[:, 0]], heads)

    def _with_labelled(self, labels: np.ndarray, heads: np.ndarray) -> Supervision:
        assert self.tagger is not None
        given = number_heads(self.labelled)
        return Supervision(
            jnp.concatenate([labels, number_labels(supertags(self.labelled), self.tagger.labels)]),
            jnp.concatenate([heads, np.where(given < 0, given, given + len(self.tokens))]),
        )

    def _epoch(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        assert self.tagger is not None and state.progress is not None
        layouts = epoch_batches(key, self.encoded, self.config.batch_size)
        data = self.tagger, self.encoded, jax.tree.map(jnp.asarray, state.parses), layouts
        progress, loss = run_epoch(
            key, state.progress, *data, OPTIMISER, self.schedule, self.shards
        )
        return state._replace(progress=progress), {"tagger_loss": loss / len(state.parses[0])}


def untrained_tagger(
    encoder: str, raw: Sequence[Sentence], dictionary: TagDictionary
) -> tuple[Labeller, Schedule]:
    model = {"architecture": "encoder", "encoder": encoder, "dropout": 0.1} if encoder else _BILSTM
    labeller = build(model, raw, list(dictionary.entries.values()))
    labeller = replace(labeller, network=labeller.network.clone(head_size=_HEAD_SIZE))
    return labeller, _ENCODER_SCHEDULE if encoder else _BILSTM_SCHEDULE


def _tag_prior(config: ConfigDict, dictionary: TagDictionary, raw: Sequence[Sentence]) -> TagPrior:
    counts = Counter(word for sentence in raw for word in sentence.words)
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
