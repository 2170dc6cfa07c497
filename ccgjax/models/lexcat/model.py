"""The trained LexCat parser."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ccgjax.corpus.formats.dictionary import write_counts
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.evaluation import lexical
from ccgjax.forest.build.lexicalised_beam import BeamLimits
from ccgjax.grammar.category import Category, without_nb
from ccgjax.grammar.heads import TREEBANK
from ccgjax.models.interface import Model, Stored
from ccgjax.models.lexcat.decoding import BATCH_SIZE, BeamDecoder
from ccgjax.models.lexcat.grammar import Events, HeadGrammar
from ccgjax.models.lexcat.lexicon import Lexicon, LexiconSettings, Tokens
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.architectures import restore_labeller, store_labeller
from ccgjax.tagging.given_tags import given_tags
from ccgjax.tagging.pos import PosTagger, with_pos

VERSION = 1
TAG_DICTIONARY = "tagdict.txt"

_TABLES = ("treebank", "learned", "raw_pos", "by_pos", "rare_by_pos")
_ENTRIES_SHOWN = 100


class Pruning(NamedTuple):
    """The config's `beam`."""

    ratio: float
    width: int

    def beam(self, slack: float = 0.0) -> BeamLimits:
        margin = -math.log(self.ratio) if self.ratio else math.inf
        return BeamLimits(margin, self.width or 2**31, min(slack, margin), False)


class Entry(NamedTuple):
    word: str
    category: Category
    times: float


@dataclass(frozen=True, eq=False)
class LexCat(Model):
    grammar: HeadGrammar
    entries: Lexicon
    pos_tagger: PosTagger
    has_pos: bool  # if not, the tagger learned classes of supertags in place of POS tags
    given_pos: bool
    pruning: Pruning
    head_rule: str = TREEBANK
    is_self_trained: bool = False  # whether raw text changed the grammar too

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        return [parses[0].sentence for parses in self.search(sentences)]

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        """A score is the joint log-probability of the derivation and its words."""
        options.check_only_nbest(roots=True)
        return self._search(sentences, options, None)

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        found = self._search(sentences, DEFAULTS, beta)
        return [replace(best.sentence, derivation=None, heads=None) for (best,) in found]

    def tokens(self, tagged: Sequence[Sentence]) -> Tokens:
        return Tokens.of(tagged, self.entries.vocabulary, self.pos_tagger.labeller.labels)

    def without_raw_counts(self) -> LexCat:
        return replace(self, entries=self.entries.supervised())

    def listing(self) -> Iterator[Entry]:
        """Each entry with its tokens in the treebank and the raw text together, unscaled."""
        table = (self.entries.treebank + self.entries.learned).tocoo()
        words, tags = self.entries.vocabulary.words, self.grammar.events.tags
        for word, tag, times in zip(*table.coords, table.data.tolist(), strict=True):
            yield Entry(words[word], tags[tag], times)

    def entries_for(
        self, words: set[str], text: Sequence[Sentence]
    ) -> dict[str, Counter[Category]]:
        """The counts that these words have when `text` is parsed, summed over their tokens."""
        holding = [sentence.unlabelled() for sentence in text if words & set(sentence.words)]
        tokens = self.tokens(with_pos(holding, self.pos_tagger, self.given_pos))
        table = self.entries.counts(tokens.words, tokens.pos).tocoo()
        spelled = [word for sentence in holding for word in sentence.words]
        found: dict[str, Counter[Category]] = {word: Counter() for word in words}
        for token, tag, count in zip(*table.coords, table.data.tolist(), strict=True):
            if spelled[token] in words:
                found[spelled[token]][without_nb(self.grammar.events.tags[tag])] += count
        return found

    def lexicon(self) -> dict[str, dict[str, float]]:
        """The words that raw text taught the most about, or else the commonest."""
        entries, tags = self.entries, self.grammar.events.tags
        ranked = np.lexsort((-entries.frequency, -entries.learned.sum(axis=1)))
        rows = ranked[ranked < len(entries.vocabulary.words)][:_ENTRIES_SHOWN]
        return {
            entries.vocabulary.words[row]: {str(tags[t]): counts[t] for t in counts.nonzero()[0]}
            for row, counts in zip(rows, entries.merged[rows].toarray(), strict=True)
        }

    def known_words(self) -> Iterable[str]:
        return self.entries.vocabulary.words

    def files(self) -> dict[str, str]:
        return {TAG_DICTIONARY: "".join(write_counts(self.listing()))}

    def report(self, gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> dict[str, float]:
        """The lexicon paper's measures, against the supervised parser if that is still held."""
        frequency, before = treebank_frequency(self), None
        scores = divergence_scores(self, gold)
        if self.entries.learned.nnz and not self.is_self_trained:
            baseline = self.without_raw_counts()
            before = lexical.outcomes(gold, baseline.parse(gold), frequency)
            of_baseline = divergence_scores(baseline, gold)
            scores |= {
                f"{name}_baseline": of_baseline[name] for name in scores if "gold" not in name
            }
        return lexical.accuracies(lexical.outcomes(gold, predicted, frequency), before) | scores

    def store(self) -> Stored:
        tagger, arrays = store_labeller(self.pos_tagger.labeller, "pos")
        arrays["events"] = self.grammar.counts
        for name in _TABLES:
            table = getattr(self.entries, name).tocoo()
            order = np.lexsort(table.coords[::-1])
            arrays[f"{name}/places"] = np.stack(table.coords).astype(np.int32)[:, order]
            arrays[f"{name}/counts"] = table.data[order]
        description = {
            "events": self.grammar.events.store(),
            "diversity": self.grammar.diversity,
            "words": list(self.entries.vocabulary.words),
            "lexicon": self.entries.settings._asdict(),
            "scale": self.entries.scale,
            "pos": tagger,
            "has_pos": self.has_pos,
            "given_pos": self.given_pos,
            "beam": self.pruning._asdict(),
            "head_rule": self.head_rule,
            "is_self_trained": self.is_self_trained,
        }
        return Stored("lexcat", VERSION, description, arrays)

    def _search(
        self, sentences: Sequence[Sentence], options: Options, beta: float | None
    ) -> list[list[Parse]]:
        grammar, given = self.grammar, [sentence.unlabelled() for sentence in sentences]
        rules = grammar.rules_with_roots(options.roots) if options.roots else grammar.rules
        slack = math.inf if options.nbest > 1 else 0.0 if beta is None else math.log(100 / beta)
        settings = self.pruning.beam(slack), self.head_rule, options.nbest, beta
        decoder = BeamDecoder(grammar.events, rules, self.entries, self.tokens, *settings)
        given_tags(given, grammar.events.tags)  # warns once, ahead of the threads
        tagged = with_pos([s for s in given if s.words], self.pos_tagger, self.given_pos)
        batches = [tagged[at : at + BATCH_SIZE] for at in range(0, len(tagged), BATCH_SIZE)]
        found = chain.from_iterable(thread_map(decoder.search, batches))
        return [self._with_own_pos(s, next(found)) if s.words else [Parse(s, 0.0)] for s in given]

    def _with_own_pos(self, given: Sentence, parses: list[Parse]) -> list[Parse]:
        """The tagger's tags are shown only if they are POS tags, and the sentence had none."""
        if self.has_pos and not given.pos:
            return parses
        return [one._replace(sentence=replace(one.sentence, pos=given.pos)) for one in parses]


def treebank_frequency(model: LexCat) -> dict[str, float]:
    return dict(zip(model.entries.vocabulary.words, model.entries.frequency.tolist(), strict=False))


def divergence_scores(
    model: LexCat, gold: Sequence[Sentence], verbs: set[str] | None = None
) -> dict[str, float]:
    """Of the entries of `verbs`, which are by default all those that the treebank lacks."""
    if verbs is None:
        seen = treebank_frequency(model)
        verbs = {word for word, _, verb in lexical.tokens(gold) if verb and not seen.get(word)}
    if not verbs:
        return {}
    true, learned = lexical.gold_entries(gold, verbs), model.entries_for(verbs, gold)
    return {
        "unseen_verb_entropy": lexical.conditional_entropy(learned, true),
        "unseen_verb_gold_entropy": lexical.conditional_entropy(true, true),
        "unseen_verb_kl": lexical.mean_divergence(learned, true, len(model.grammar.events.tags)),
    }


def restore(stored: Stored) -> LexCat:
    description, arrays = stored.description, stored.arrays
    events = Events.restore(description["events"])
    if arrays["events"].shape != (events.size,):
        raise ValueError("the counts are not those of these states and steps")
    tagger = PosTagger(restore_labeller(description["pos"], arrays, "pos"))
    words = Vocabulary(tuple(description["words"]))

    def table(name: str) -> csr_array:
        pos = len(tagger.labeller.labels)
        rows = pos if name.endswith("by_pos") else len(words.words) + 1
        columns = pos if name == "raw_pos" else len(events.tags)
        places = tuple(arrays[f"{name}/places"])
        return csr_array((arrays[f"{name}/counts"], places), (rows, columns))

    tables = {name: table(name) for name in _TABLES}
    return LexCat(
        HeadGrammar(events, arrays["events"], description["diversity"]),
        Lexicon(
            LexiconSettings(**description["lexicon"]), words, scale=description["scale"], **tables
        ),
        tagger,
        description["has_pos"],
        description["given_pos"],
        Pruning(**description["beam"]),
        description["head_rule"],
        description["is_self_trained"],
    )
