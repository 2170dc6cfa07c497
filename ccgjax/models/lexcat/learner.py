"""EM on the lexicon, from the supervised parser on: Deoskar et al. (2014), §5.

    count(word, category) = treebank count + count in the last parses of the raw text / scale

Only rare words get the second term, except in full self-training. One step is one iteration.
"""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, PRNGKeyArray
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.forest.build.lexicalised_beam import NO_EVENT, build_hypergraph
from ccgjax.forest.hypergraph import NO_ITEM, Hypergraph
from ccgjax.grammar.category import Category, atoms, without_features
from ccgjax.models.interface import Corpora, Learner, Recipe
from ccgjax.models.lexcat.decoding import (
    Uses,
    best_uses,
    expected_uses,
    leaf_counts,
    weighted_forest,
)
from ccgjax.models.lexcat.grammar import Events, HeadGrammar
from ccgjax.models.lexcat.lexicon import Lexicon, LexiconSettings, Tokens
from ccgjax.models.lexcat.model import LexCat, Pruning
from ccgjax.models.lexcat.raw_text import check_raw_text, read_raw_text
from ccgjax.runtime.arrays import release_free_memory
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.pos import PosTagger, train_pos_tagger, with_pos

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def supervised_model(config: ConfigDict, labelled: Sequence[Sentence]) -> LexCat:
    """Sentences with supertags and no derivation add to the lexicon and the POS tagger alone."""
    parsed = [s for s in labelled if s.derivation and not s.fallback]
    if not parsed:
        cause = "lexcat needs derivations or UD trees; supertags alone give it no grammar"
        raise InputError(cause, "--config.data.labelled")
    events, counts = Events.counted(s.derivation for s in parsed if s.derivation)
    has_pos = any(sentence.pos for sentence in labelled)
    if not has_pos:
        labelled = [replace(s, pos=tuple(map(_word_class, s.supertags or ()))) for s in labelled]
    tagger = train_pos_tagger(jax.random.key(config.seed), labelled)
    assert tagger is not None
    return LexCat(
        HeadGrammar(events, counts, config.grammar.diversity),
        treebank_lexicon(config, labelled, events, tagger),
        tagger,
        has_pos,
        config.given_pos,
        Pruning(**config.beam),
        Counter(sentence.head_rule for sentence in parsed).most_common(1)[0][0],
    )


def treebank_lexicon(
    config: ConfigDict, labelled: Sequence[Sentence], events: Events, tagger: PosTagger
) -> Lexicon:
    """Leaves out the tokens of any category that no derivation has."""
    vocabulary = Vocabulary(tuple(sorted({word for s in labelled for word in s.words})))
    names, size = tagger.labeller.labels, len(events.tags)
    lengths, words, pos = Tokens.of(with_pos(labelled, tagger, use_given=True), vocabulary, names)
    tags = np.array([events.tag_numbers.get(t, -1) for s in labelled for t in s.supertags or ()])
    times = np.repeat([float(sentence.count) for sentence in labelled], lengths)
    words, pos, times, tags = (column[tags >= 0] for column in (words, pos, times, tags))
    treebank = csr_array((times, (words, tags)), (len(vocabulary.words) + 1, size))
    by_pos = csr_array((times, (pos, tags)), (len(names), size)).toarray()
    by_pos[~by_pos.any(1)] = by_pos.sum(0)
    rare = np.bincount(words, times)[words] <= config.lexicon.cutoff
    rare_by_pos = csr_array((times[rare], (pos[rare], tags[rare])), by_pos.shape)
    return Lexicon(
        LexiconSettings(**config.lexicon),
        vocabulary,
        treebank,
        learned=csr_array(treebank.shape),
        raw_pos=csr_array((treebank.shape[0], len(names))),
        scale=1.0,
        by_pos=csr_array(by_pos),
        rare_by_pos=rare_by_pos,
    )


def _word_class(tag: Category) -> str:
    """Stands in for a POS tag: the kind of clause that a predicate makes, or the bare category."""
    result = atoms(tag)[0]
    return result.text if result.name == "S" and result.feature else without_features(tag).text


# A forest has the edges of the derivations that are at least this likely, beside the best one.
LEAST_ODDS = 1e-3

_log = logging.getLogger(__name__)


class State(NamedTuple):
    """Counts in the last parses of the raw text."""

    entries: Float[np.ndarray, "entries"]
    events: Float[np.ndarray, "events"]  # zeros, except in full self-training


class Parsed(NamedTuple):
    tokens: Tokens
    entries: csr_array  # the graph's leaves
    graph: Hypergraph
    uses: Uses


def prepare(config: ConfigDict, corpora: Corpora) -> LexiconLearner:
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
        for tokens, leaves, graph, uses in self._parses(self.finalize(state)):
            of_edges, parsed = uses.of_edges(graph), graph.tops != NO_ITEM
            used = leaf_counts(graph, of_edges, leaves).tocoo()
            word, tag = tokens.words[used.coords[0]], used.coords[1]
            kept = self.is_learned[word] & (used.data > 0)
            places = np.searchsorted(self.keys, self._keys(word[kept], tag[kept]))
            np.add.at(entries, places, used.data[kept])
            if self.config.method == "self_training":
                for column in "event", "sister_event":
                    np.add.at(events, graph.edges[column], of_edges)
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
        """Of this host's sentences. Only classic EM needs a forest, and so a device."""
        events, rules, size = model.grammar.events, model.grammar.rules, self.config.batch_size
        is_em = self.config.method == "em"
        beam = model.pruning.beam(slack=-math.log(LEAST_ODDS) if is_em else 0.0)
        searched: dict[int, tuple[Tokens, csr_array, Hypergraph]] = {}

        def search(numbered: tuple[int, Tokens]) -> Hypergraph:
            number, tokens = numbered
            entries = model.entries.log_probabilities(tokens.words, tokens.pos)
            graph = build_hypergraph(rules, tokens.leaves(entries, events), beam)
            searched[number] = tokens, entries, graph
            return graph

        for shard in self.raw.shards():
            batches = enumerate(shard.batches(size))
            found: Iterable[Uses] = (
                self.shards.map(
                    expected_uses, None, lambda b: weighted_forest(search(b), size), batches
                )
                if is_em
                else thread_map(lambda b: best_uses(search(b)), batches)
            )
            yield from (Parsed(*searched.pop(number), uses) for number, uses in enumerate(found))
            release_free_memory()

    def _keys(self, word: np.ndarray, tag: np.ndarray) -> np.ndarray:
        return word.astype(np.int64) * len(self.start.grammar.events.tags) + tag


# XLA gets one thread: the cores are busy with the beam search.
RECIPE = Recipe(prepare, cpu_threads=1)
