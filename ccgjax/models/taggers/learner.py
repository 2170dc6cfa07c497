"""Supervised training of any of the taggers: Musa (2016), chapter 3.

It minimises -Σ log p(category | sentence) over the words, plus the like for heads and annotations
where the network has those layers. One step is one epoch, or a part of one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict
from jaxtyping import PRNGKeyArray

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.generation.constructions import GENERATED
from ccgjax.errors import InputError
from ccgjax.grammar.heads import word_heads
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.models.taggers.chart_loss import WIDTH, ChartLoss, weighted
from ccgjax.models.taggers.compact import Compact
from ccgjax.models.taggers.model import SupervisedTagger
from ccgjax.models.taggers.supervision import (
    agreed_sentences,
    distil,
    is_distilled,
    soft_targets,
    with_dictionary,
    with_preferences,
)
from ccgjax.parsing.grammar import Grammar
from ccgjax.runtime.mesh import Shards
from ccgjax.tagging.architectures import build
from ccgjax.tagging.batches import WIDTHS, Layout, padding_share, shuffled_batches
from ccgjax.tagging.features import NONE, PRETRAINED, WORD, WordFeatures, normalised, plainly_typed
from ccgjax.tagging.fit import (
    Progress,
    Schedule,
    Supervision,
    fitting_batch_size,
    host_generator,
    run_epoch,
    start,
)
from ccgjax.tagging.labeller import number_heads, number_labels, supertags
from ccgjax.tagging.network import ANNOTATIONS, HEAD_LAYER, Parameters
from ccgjax.tagging.numpy_bilstm import HostLabeller
from ccgjax.tagging.pos import train_pos_tagger, with_pos

if TYPE_CHECKING:
    from ml_collections import ConfigDict


# Fewer held-out words than this would choose an epoch by chance, so none are held out.
LEAST_HOLDOUT_WORDS = 500
LOSS_CEILING = 20.0  # for a dev word whose category a `crf` has ruled out


class State(NamedTuple):
    progress: Progress
    best: Parameters
    best_accuracy: float
    least_loss: float
    idle_epochs: int  # since either of those two last improved


def prepare(config: ConfigDict, corpora: Corpora) -> TaggerLearner:
    if config.learner == "compact":
        return _prepare_compact(config, corpora)
    labelled, dev = labelled_and_dev(config, corpora)
    if "chart" in config and (config.chart.labelled or config.chart.raw):
        return ChartLearner(config, labelled, corpora, dev)
    agreed = agreed_sentences(corpora.teachers, corpora.raw) if corpora.teachers else []
    ratio = config.tri_training.ratio if "tri_training" in config else 0.0
    learner = TaggerLearner(config, labelled, agreed, dev, ratio)
    learner.dictionary = corpora.dictionary
    if corpora.teachers:
        learner.statistics["agreed_sentences"] = len(agreed)
        learner.statistics["agreed_words"] = _words(agreed)
    return learner


def _prepare_compact(config: ConfigDict, corpora: Corpora) -> CompactLearner:
    """Labelled sentences that are generated, or have a teacher's candidates, join the distilled."""
    own, distilled = list(map(plainly_typed, corpora.labelled)), []
    if "distilled_ratio" in config:
        own, distilled = [s for s in own if not _is_synthetic(s)], list(filter(_is_synthetic, own))
    dev = list(map(plainly_typed, corpora.dev))
    labelled, dev = labelled_and_dev(config, replace(corpora, labelled=own, dev=dev))
    for teacher in corpora.teachers:
        distilled += distil(teacher, list(map(plainly_typed, corpora.raw)))
    learner = CompactLearner(config, labelled, distilled, dev, config.get("distilled_ratio", 0.0))
    if distilled:
        learner.statistics["distilled_words"] = _words(distilled)
    return learner


def _is_synthetic(sentence: Sentence) -> bool:
    return is_distilled(sentence) or sentence.id.startswith(GENERATED)


def labelled_and_dev(config: ConfigDict, corpora: Corpora) -> tuple[list[Sentence], list[Sentence]]:
    labelled = [sentence for sentence in corpora.labelled if sentence.words]
    if not labelled:
        raise InputError("a supertagger needs sentences with categories", "--config.data.labelled")
    return (labelled, list(corpora.dev)) if corpora.dev else hold_out(labelled, config.data.holdout)


def untrained_tagger(
    key: PRNGKeyArray, config: ConfigDict, sentences: Sequence[Sentence]
) -> tuple[SupervisedTagger, list[Sentence]]:
    """A `crf` comes with its POS tagger trained. Also returns the sentences as it reads them."""
    if not any(sentence.supertags for sentence in sentences):
        raise InputError("a supertagger needs sentences with categories")
    pos_tagger = train_pos_tagger(key, sentences) if config.model.architecture == "crf" else None
    read = with_pos(sentences, pos_tagger, use_given=True)
    labeller = build(config.model, read, supertags(read), config.category_cutoff)
    tagger = SupervisedTagger(labeller, pos_tagger, config.model.get("given_pos", False))
    return replace(tagger, treebank=Grammar.from_treebank(tagger.categories, sentences)), read


def hold_out(sentences: list[Sentence], share: float) -> tuple[list[Sentence], list[Sentence]]:
    """The rest, and evenly spaced sentences that make up `share` of them all."""
    held = np.diff(np.floor(share * np.arange(len(sentences) + 1))) > 0
    rest, dev = ([sentences[i] for i in np.flatnonzero(part)] for part in (~held, held))
    return (rest, dev) if _words(dev) >= LEAST_HOLDOUT_WORDS else (sentences, [])


class TaggerLearner(Learner[State]):
    """An epoch has all the labelled sentences, and a fresh sample of the agreed ones."""

    dictionary: Sequence[Sentence] = ()  # further entries, for a `crf` once it is trained

    def __init__(
        self,
        config: ConfigDict,
        labelled: list[Sentence],
        agreed: list[Sentence],
        dev: list[Sentence],
        ratio: float,
    ) -> None:
        self.config, self.shards = config, Shards.of(config)
        self.schedule = Schedule(*(config.optimiser[f] for f in Schedule._fields))
        key = jax.random.key(config.seed)
        self.model, sentences = untrained_tagger(key, config, [*labelled, *agreed])
        labeller, pos_tagger = self.model.labeller, self.model.pos_tagger
        self.encoded = labeller.featuriser.encode(sentences)
        labels = number_labels(supertags(sentences), labeller.labels)
        annotator = labeller.annotator
        annotations = annotator and (
            number_heads(sentences, word_heads),
            annotator.numbered(sentences),
        )
        soft = soft_targets(sentences, labeller.labels) if any(map(is_distilled, agreed)) else None
        supervision = labels, number_heads(sentences), annotations, soft
        self.labels = Supervision(*jax.tree.map(jnp.asarray, supervision))
        self.dev = labeller.featuriser.encode(with_pos(dev, pos_tagger, self.model.given_pos))
        self.dev_labels = number_labels(supertags(dev), labeller.labels)

        is_labelled = (self.encoded.word != NONE) & (self.encoded.word < _words(labelled))
        self.labelled_segments = int(self.encoded.segment[is_labelled].max()) + 1
        positions = int(np.count_nonzero(self.encoded.segment < self.labelled_segments))
        self.agreed_positions = ratio * positions
        self.batch_size = fitting_batch_size(config.batch_size, positions)
        layouts = self._layouts(np.random.default_rng(0))
        self.statistics: dict[str, float] = {
            "training_words": _words(labelled),
            "dev_words": _words(dev),
            "categories": len(labeller.labels),
            "batch_shapes": len({layout.shape for layout in layouts}),
            "padding_share": 100 * padding_share(layouts),
        }

    def init(self, key: PRNGKeyArray) -> State:
        parameters = self.model.labeller.initialised(key).parameters
        progress = start(parameters, self.config.optimiser.name)
        return State(progress, parameters, 0.0, LOSS_CEILING, 0)

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        done = int(state.progress.epochs)
        layouts = self._step_layouts(key, done)
        data = self.model.labeller, self.encoded, self._supervision(done, layouts), layouts
        rates = self.schedule, self.shards, (self._cooling(done), self._cooling(done + 1))
        progress, loss = run_epoch(
            key, state.progress, *data, self.config.optimiser.name, *rates, self._gains(state.best)
        )
        if not np.isfinite(loss):
            raise InputError("training diverged; lower it", "--config.optimiser.learning_rate")
        words = sum(np.sum(self.encoded.word[rows[rows != NONE]] != NONE) for rows in layouts)
        info = {"loss": loss / max(1, int(words))}
        if not len(self.dev_labels):
            return state._replace(progress=progress, best=progress.averaged), info
        accuracy, dev_loss = self._validate(progress.averaged)
        improved = accuracy > state.best_accuracy or dev_loss < state.least_loss
        state = State(
            progress,
            progress.averaged if accuracy >= state.best_accuracy else state.best,
            max(accuracy, state.best_accuracy),
            min(dev_loss, state.least_loss),
            0 if improved else state.idle_epochs + 1,
        )
        converged = 0 < self.config.patience <= state.idle_epochs
        return state, info | {
            "dev_accuracy": accuracy,
            "dev_loss": dev_loss,
            "converged": converged,
        }

    def finalize(self, state: State) -> SupervisedTagger:
        labeller = replace(self.model.labeller, parameters=state.best)
        if self.dictionary and not self.config.model.strict_dictionary:
            labeller = with_preferences(labeller, self.dictionary)
        elif self.dictionary:
            least_count = self.config.model.dictionary_count
            labeller = with_dictionary(labeller, self.dictionary, least_count)
        return replace(self.model, labeller=labeller)

    def _supervision(self, done: int, layouts: list[Layout]) -> Supervision:
        return self.labels

    def _cooling(self, done: int) -> float:
        """Over the share `optimiser.anneal` of the steps, the last ones, the rate falls to zero."""
        falling = self.config.optimiser.get("anneal", 0) * self.config.steps
        return float(np.clip((self.config.steps - done) / falling, 0, 1)) if falling else 1.0

    def _gains(self, parameters: Parameters) -> dict[str, float] | None:
        if (gain := self.config.optimiser.get("output_gain")) is None:
            return None
        return dict.fromkeys(parameters.keys() & {"output", HEAD_LAYER, ANNOTATIONS}, gain)

    def _step_layouts(self, key: PRNGKeyArray, done: int) -> list[Layout]:
        if (parts := self.config.get("steps_per_epoch", 1)) == 1:
            return self._layouts(host_generator(key))
        epoch, part = divmod(done, parts)
        return self._layouts(np.random.default_rng([self.config.seed, epoch]))[part::parts]

    def _layouts(self, random: np.random.Generator) -> list[Layout]:
        widths = self.config.get("row_widths", WIDTHS)
        return shuffled_batches(self.encoded, self._sample(random), self.batch_size, random, widths)

    def _sample(self, random: np.random.Generator) -> np.ndarray:
        """An epoch's segments."""
        lengths = np.bincount(self.encoded.segment)
        agreed = random.permutation(np.arange(self.labelled_segments, len(lengths)))
        sample = agreed[np.cumsum(lengths[agreed]) <= self.agreed_positions]
        return np.concatenate([np.arange(self.labelled_segments), sample])

    def _validate(self, parameters: Parameters) -> tuple[float, float]:
        scores = replace(self.model.labeller, parameters=parameters).score(self.dev)
        true = scores[np.arange(len(scores)), self.dev_labels]
        losses = np.where(self.dev_labels == NONE, 0, np.minimum(-true, LOSS_CEILING))
        return 100 * float(np.mean(scores.argmax(1) == self.dev_labels)), float(losses.mean())


class ChartLearner(TaggerLearner):
    """After its warm-up it adds a `ChartLoss`, and an epoch has a fresh sample of the raw text."""

    def __init__(
        self, config: ConfigDict, labelled: list[Sentence], corpora: Corpora, dev: list[Sentence]
    ) -> None:
        fields = config.chart
        raw = [s for s in corpora.raw if 0 < len(s.words) <= WIDTH] if fields.raw else []
        if fields.raw and not raw:
            cause = f"needs sentences of at most {WIDTH} words: give --config.data.raw"
            raise InputError(cause, "--config.chart.raw")
        if not any(s.derivation and not s.fallback for s in labelled):
            cause = "the chart takes its rules from derivations, and there are none"
            raise InputError(cause, "--config.data.labelled")
        super().__init__(config, labelled, [], dev, fields.raw_ratio)
        self.encoded = self.model.labeller.featuriser.encode([*labelled, *raw])
        unknown = partial(jnp.pad, pad_width=(0, _words(raw)), constant_values=NONE)
        self.labels = jax.tree.map(unknown, self.labels)
        grammar = weighted(self.model.grammar.costs(seen_rules=True))
        weights = fields.labelled, fields.raw
        self.loss = ChartLoss.of(grammar, labelled, raw, self.encoded, weights, fields.beam)
        self.statistics["chart_sentences"] = int(np.count_nonzero(self.loss.lengths))

    def _supervision(self, done: int, layouts: list[Layout]) -> Supervision:
        if done < self.config.chart.warmup:
            return self.labels
        return self.labels._replace(chart=self.loss.with_room(self.encoded, layouts))

    def _step_layouts(self, key: PRNGKeyArray, done: int) -> list[Layout]:
        random, size = host_generator(key), self.batch_size
        if done < self.config.chart.warmup:
            return shuffled_batches(self.encoded, np.arange(self.labelled_segments), size, random)
        segments = self._sample(random)
        fits = np.bincount(self.encoded.segment)[segments] <= WIDTH
        layouts = shuffled_batches(self.encoded, segments[fits], size, random, (WIDTH,))
        layouts += shuffled_batches(self.encoded, segments[~fits], size, random)
        return [layouts[at] for at in random.permutation(len(layouts))]


class CompactLearner(TaggerLearner):
    """Stores the result in half precision, for NumPy."""

    def finalize(self, state: State) -> Compact:  # type: ignore[override]
        return compacted(super().finalize(state))


def compacted(bilstm: SupervisedTagger) -> Compact:
    labeller = bilstm.labeller
    arrays = flatten_dict(labeller.parameters, sep="/") | labeller.fixed
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    featuriser = cast(WordFeatures, labeller.featuriser)
    if "pretrained" in arrays:
        given = arrays.pop("pretrained")
        if "projection/kernel" in arrays:
            given = given @ arrays.pop("projection/kernel")
        featuriser, arrays["words"] = _folded(featuriser, arrays["words"], given)
    weights = {name: array.astype(np.float16) for name, array in arrays.items()}
    host = HostLabeller(featuriser, labeller.labels, weights, labeller.annotator)
    return Compact(host, bilstm.grammar)


def _folded(
    featuriser: WordFeatures, learned: np.ndarray, given: np.ndarray
) -> tuple[WordFeatures, np.ndarray]:
    """One table, with the sum of each word's learned and pretrained vectors.

    Its words are `normalised`. Of two pretrained vectors for one, the first is kept.
    """
    spelled = {normalised(word): word for word in reversed(featuriser.pretrained)}
    unseen = dict.fromkeys(spelled, 0)
    joint = WordFeatures(unseen | featuriser.counts, featuriser.spellings, ())
    rows = np.array([featuriser.columns(spelled.get(word, word)) for word in joint.counts])
    return joint, np.vstack([learned[:1], learned[rows[:, WORD]] + given[rows[:, PRETRAINED]]])


def _words(sentences: Sequence[Sentence]) -> int:
    return sum(len(sentence.words) for sentence in sentences)


def check_teaching(config: ConfigDict, corpora: Corpora) -> None:
    if config.learner == "compact" and not corpora.raw:
        raise InputError("needs text to label: give --config.data.raw", "--config.teacher")
    if "chart" in config and config.chart.labelled:
        cause = "tri-training does not use the chart; set chart.raw too, or give no data.raw"
        raise InputError(cause, "--config.chart.labelled")


def why_not_extended(old: ConfigDict, new: ConfigDict, done: int) -> str:
    is_annealed = new.optimiser.get("anneal")
    return "its learning rate was annealed over the steps that it had" if is_annealed else ""


RECIPE = Recipe(prepare, check_teaching, why_not_extended, trains_supertagger=True)
