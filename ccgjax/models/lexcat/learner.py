"""EM on the lexicon, from the supervised parser on: the paper's §5. One step is one iteration."""

from __future__ import annotations

import ctypes
import logging
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, PRNGKeyArray
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.fields import (
    AT_LEAST_ONE,
    COUNT,
    PART,
    PROBABILITY,
    Rule,
    between,
    check_fields,
    one_of,
)
from ccgjax.forest.build import lexicalised_beam as head_beam
from ccgjax.forest.build.lexicalised_beam import EVENT, NO_EVENT, SISTER_EVENT, Chart
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.models.lexcat.decoding import leaf_counts
from ccgjax.models.lexcat.forests import Uses, Weighted, best_uses, expected_uses, packed
from ccgjax.models.lexcat.lexicon import BACKOFF, SMOOTHING
from ccgjax.models.lexcat.model import LexCat
from ccgjax.models.lexcat.raw_text import check_raw_text, read_raw_text
from ccgjax.models.lexcat.supervised import supervised_model
from ccgjax.models.lexcat.tokens import Tokens
from ccgjax.runtime.mesh import Shards

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# A forest has the edges of the derivations that are at least this likely, beside the best one.
LEAST_ODDS = 1e-3

_log = logging.getLogger(__name__)

_RULES: dict[str, Rule] = {
    "method": one_of("viterbi", "em", "self_training"),
    "data.raw_tokens": COUNT,
    "data.max_length": between(1, MAX_PARSED_WORDS),
    "data.shard_tokens": AT_LEAST_ONE,
    "lexicon.unseen": one_of(SMOOTHING, BACKOFF),
    "lexicon.cutoff": COUNT,
    "lexicon.top": AT_LEAST_ONE,
    "lexicon.treebank_weight": PROBABILITY,
    "grammar.diversity": COUNT,
    "beam.ratio": PART,
    "beam.width": COUNT,
}


class State(NamedTuple):
    """Counts in the last parses of the raw text."""

    entries: Float[np.ndarray, "entries"]
    events: Float[np.ndarray, "events"]  # zeros, except in full self-training


class Parsed(NamedTuple):
    tokens: Tokens
    entries: csr_array  # the chart's leaves
    chart: Chart
    uses: Uses


def prepare(config: ConfigDict, corpora: Corpora) -> LexiconLearner:
    check_fields(config, _RULES)
    raw = corpora.streamed or corpora.raw
    if config.steps and raw:
        check_raw_text(config, corpora.labelled, raw)
    model = supervised_model(config, corpora.labelled)
    if config.steps and not raw and not Shards.of(config).host:
        _log.warning("data.raw is empty, so this is the supervised model")
    return LexiconLearner(config, model, raw if config.steps else ())


class LexiconLearner(Learner[State]):
    def __init__(self, config: ConfigDict, supervised: LexCat, raw: Iterable[Sentence]) -> None:
        self.config, self.shards = config, Shards.of(config)
        self.raw = read_raw_text(config, supervised, raw, self.shards)
        treebank_tokens = float(supervised.entries.frequency.sum())
        scale = max(1.0, self.raw.tokens / treebank_tokens)
        lexicon = supervised.entries.with_words(self.raw.words)
        lexicon = replace(lexicon.with_raw_pos(self.raw.word_pos), scale=scale)
        self.start = replace(supervised, entries=lexicon)
        self.is_learned = lexicon.is_rare | (config.method == "self_training")
        word, tag = lexicon.possible_entries().nonzero()
        self.keys = np.sort(self._keys(word, tag)[self.is_learned[word]])
        self.statistics: dict[str, float] = {
            "treebank_tokens": int(treebank_tokens),
            "categories": len(supervised.grammar.events.tags),
            "raw_sentences": self.raw.sentences,
            "raw_tokens": self.raw.tokens,
            "raw_tokens_parsed": int(self.raw.word_pos.sum()),
            "unseen_raw_words": len(self.raw.words) - len(supervised.entries.vocabulary.words),
            "treebank_scale": scale,
        }

    def init(self, key: PRNGKeyArray) -> State:
        # One spare entry, since a checkpoint cannot hold an empty array.
        sizes = len(self.keys) + 1, self.start.grammar.events.size
        return State(*(np.zeros(size, np.float32) for size in sizes))

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        entries, events = (np.zeros(len(counts)) for counts in state)
        sums = np.zeros(4)  # log-probability, and then tokens with a parse, sentences with one, all
        for tokens, leaves, chart, uses in self._parses(self.finalize(state)):
            of_edges, parsed = uses.of_edges(chart), chart.top != head_beam.NO_ITEM
            used = leaf_counts(chart, of_edges, leaves).tocoo()
            word, tag = tokens.words[used.coords[0]], used.coords[1]
            kept = self.is_learned[word] & (used.data > 0)
            places = np.searchsorted(self.keys, self._keys(word[kept], tag[kept]))
            np.add.at(entries, places, used.data[kept])
            if self.config.method == "self_training":
                for column in EVENT, SISTER_EVENT:
                    np.add.at(events, chart.edges[:, column], of_edges)
            scores = np.asarray(uses.scores, np.float64)[: len(parsed)]
            sums += scores[parsed].sum(), tokens.lengths[parsed].sum(), parsed.sum(), len(parsed)
        events[NO_EVENT] = 0
        entries, events, sums = self.shards.total((entries, events, sums))
        new = State(entries.astype(np.float32), events.astype(np.float32))
        info = {"converged": float(all(map(np.array_equal, new, state)))}
        if sums[1]:
            info["log_likelihood"] = sums[0] / sums[1]
            info["raw_coverage"] = 100 * sums[2] / sums[3]
            info["learned_entries"] = int(np.count_nonzero(entries))
            info["changed_counts"] = float(np.abs(new.entries - state.entries).sum())
        elif sums[3] and not self.shards.host:
            _log.warning("no raw sentence has a parse, so the lexicon learns nothing")
        return new, info

    def finalize(self, state: State) -> LexCat:
        grammar, lexicon = self.start.grammar, self.start.entries
        counts, events = (np.asarray(array, np.float64) for array in state)
        used = np.flatnonzero(counts)
        places = np.divmod(self.keys[used], lexicon.treebank.shape[1])
        learned = csr_array((counts[used], places), lexicon.treebank.shape)
        model = replace(self.start, entries=replace(lexicon, learned=learned))
        if not events.any():
            return model
        grammar = replace(grammar, counts=grammar.counts + events / lexicon.scale)
        return replace(model, grammar=grammar, is_self_trained=True)

    def _parses(self, model: LexCat) -> Iterator[Parsed]:
        """Of this host's sentences. The host prunes a batch's chart, and a device does the rest."""
        events, rules, size = model.grammar.events, model.grammar.rules, self.config.batch_size
        beam = model.pruning.beam(slack=-math.log(LEAST_ODDS))
        work = expected_uses if self.config.method == "em" else best_uses
        charts: dict[int, tuple[Tokens, csr_array, Chart]] = {}

        def build(numbered: tuple[int, Tokens]) -> Weighted:
            number, tokens = numbered
            entries = model.entries.log_probabilities(tokens.words, tokens.pos)
            chart = head_beam.search(rules, tokens.leaves(entries, events), beam)
            charts[number] = tokens, entries, chart
            return packed(chart, events.depth, size)

        for shard in self.raw.shards():
            found = self.shards.map(work, None, build, enumerate(shard.batches(size)))
            yield from (Parsed(*charts.pop(number), uses) for number, uses in enumerate(found))
            _release_free_memory()

    def _keys(self, word: np.ndarray, tag: np.ndarray) -> np.ndarray:
        return word.astype(np.int64) * len(self.start.grammar.events.tags) + tag


def _release_free_memory() -> None:
    """Charts fragment glibc's heap, which would otherwise swell from shard to shard."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


# XLA gets one thread: the cores are busy with the beam search.
RECIPE = Recipe(prepare, cpu_threads=1)
