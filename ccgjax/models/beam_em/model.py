"""The trained parser: a lexicon, a weighted grammar, and perhaps a reviser and a neural tagger."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple, TypeVar

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.heads import FUNCTOR
from ccgjax.grammar.productions import Productions
from ccgjax.models.beam_em import device
from ccgjax.models.beam_em.advice import advise
from ccgjax.models.beam_em.charts import TINY, Arcs, ChartParser, Leaves
from ccgjax.models.beam_em.grammar import Potentials, RatioGrammar
from ccgjax.models.beam_em.lexicon import Lexicon
from ccgjax.models.beam_em.reviser import Reviser
from ccgjax.models.interface import Model, Stored
from ccgjax.parsing.grammar import Costs, chosen_roots
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.architectures import restore_labeller, store_labeller
from ccgjax.tagging.given_tags import Given, fixed, given_tags
from ccgjax.tagging.labeller import Labeller
from ccgjax.tagging.scores import with_supertags

VERSION = 3  # version 2 has no reviser, and version 1 no pooled guesser either
# By whether a model has a reviser and a tagger: for each of those that it has, the power of its
# tags' probabilities and its share of a head's. The lexicon and the chart have what is left.
VOTES = {
    (False, False): (),
    (False, True): ((0.5, 0.3),),
    (True, False): ((0.5, 0.8),),
    (True, True): ((0.4, 0.5), (0.5, 0.4)),
}
SHOWN_WORDS = 100
LEAST_PROBABILITY = 1e-6

T = TypeVar("T")
Opinion = tuple[Leaves, Arcs | None]


class Decoding(NamedTuple):
    context: float
    attach_low: float
    least_risk: bool
    engine: str = "host"  # of the tags' marginals


@dataclass(frozen=True, eq=False)
class BeamEmModel(Model):
    grammar: RatioGrammar
    potentials: Potentials
    words: Lexicon
    decoding: Decoding
    tagger: Labeller | None = None
    reviser: Reviser | None = None

    @cached_property
    def parser(self) -> ChartParser:
        context, attach_low, *_ = self.decoding
        trust = sum(share for _, share in self._votes)
        return ChartParser(self.grammar, self.potentials, context, attach_low, trust)

    @property
    def _votes(self) -> tuple[tuple[float, float], ...]:
        return VOTES[self.reviser is not None, self.tagger is not None]

    @cached_property
    def weights(self) -> device.Weights:
        context, attach_low, *_ = self.decoding
        return device.Weights.of(self.grammar, self.potentials, context, attach_low)

    @property
    def tags(self) -> tuple[Category, ...]:
        return self.grammar.categories[: self.grammar.tags]

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        return [best.sentence for (best,) in self.search(sentences)]

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        """A score is the expected gain, or without `least_risk` the log of the posterior."""
        replace(options, roots=()).check_only_nbest()
        parser, categories, is_root = self.parser, self.grammar.categories, None
        if options.roots:
            roots = chosen_roots(Costs(categories, {}, {}), options.roots)
            is_root = np.array([category in roots for category in categories])

        def search_one(sentence: Sentence, leaves: Leaves, arcs: Arcs | None) -> list[Parse]:
            found = parser.decode(leaves, self.decoding.least_risk, arcs, options.nbest, is_root)
            return [each.parse(sentence, FUNCTOR) for each in found]

        results = zip(sentences, self._map(search_one, sentences), strict=True)
        return [parses or [Parse(sentence, 0.0)] for sentence, parses in results]

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """Each word's likeliest tag over all the derivations."""
        logs = (np.log(table + np.float64(TINY)) for table in self._marginals(sentences))
        return [with_supertags(s, self.tags, next(logs), beta) if s.words else s for s in sentences]

    def _marginals(self, sentences: Sequence[Sentence]) -> Iterator[Leaves]:
        """For each sentence that has words."""
        parser, on_host = self.parser, self.decoding.engine == "host"

        def work(_: Sentence, leaves: Leaves, __: Arcs | None) -> Leaves:
            return parser.tag_marginals(leaves) if on_host else leaves

        tables = (table for table in self._map(work, sentences) if table is not None)
        lengths = [len(sentence.words) for sentence in sentences if sentence.words]
        return tables if on_host else device.tag_marginals(self.weights, tables, lengths)

    def lexicon(self) -> dict[str, dict[str, float]]:
        counts, words = self.words.counts, self.words.vocabulary.words
        commonest = np.argsort(-counts.sum(1)[:-1], kind="stable")[:SHOWN_WORDS]
        chosen = [words[number] for number in commonest]
        rows = zip(chosen, self.words.pseudo_counts(chosen).tolist(), strict=True)
        return {word: dict(zip(map(str, self.tags), row, strict=True)) for word, row in rows}

    def advice(self, text: Sequence[Sentence], count: int) -> list[dict[str, str]]:
        return advise(self.words, self.tags, text, count)

    def known_words(self) -> Iterable[str]:
        return (*self.words.prior.entries, *self.words.vocabulary.words)

    def store(self) -> Stored:
        words, arrays = self.words.store()
        tagger, tagger_arrays = store_labeller(self.tagger, "tagger") if self.tagger else (None, {})
        reviser, reviser_arrays = self.reviser.store() if self.reviser else (None, {})
        description = {
            "categories": [str(category) for category in self.grammar.categories],
            "tags": self.grammar.tags,
            "lexicon": words,
            "decoding": self.decoding._asdict(),
            "tagger": tagger,
            "reviser": reviser,
        }
        arrays |= {name: np.asarray(array) for name, array in self.potentials._asdict().items()}
        arrays |= self.grammar.productions._asdict() | tagger_arrays | reviser_arrays
        return Stored("scm_best", VERSION, description, arrays)

    def _map(
        self, work: Callable[[Sentence, Leaves, Arcs | None], T], sentences: Sequence[Sentence]
    ) -> Iterator[T | None]:
        """Gives `work` the weights of each sentence's tags and heads. An empty one gets None."""

        def run(task: tuple[Sentence, Given, Opinion | None]) -> T | None:
            sentence, given, tagged = task
            if not sentence.words:
                return None
            leaves, opinions = self.words.leaves(sentence.words), [tagged] if tagged else []
            if self.reviser:
                allowed = fixed(leaves, given, 1, 0)
                opinions.insert(0, self.reviser(self.parser, sentence.words, allowed))
            leaves, arcs = _voted(leaves, opinions, self._votes)
            return work(sentence, fixed(leaves, given, 1, 0), arcs)

        of_tagger: Iterable[Opinion | None] = repeat(None)
        if self.tagger:
            of_tagger = _tagger_probabilities(self.tagger, self.tags, sentences)
        given = given_tags(sentences, self.tags)
        return thread_map(run, zip(sentences, given, of_tagger, strict=False), ahead=2)


def _voted(
    leaves: Leaves, opinions: Sequence[Opinion], votes: Sequence[tuple[float, float]]
) -> Opinion:
    """A geometric mean of the tags' probabilities, and an arithmetic one of the heads'."""
    leaves, arcs = leaves ** (1 - sum(power for power, _ in votes)), None
    for (tags, heads), (power, share) in zip(opinions, votes, strict=True):
        leaves = leaves * tags**power
        if heads is not None:
            part = heads * (share / sum(share for _, share in votes))
            arcs = part if arcs is None else arcs + part
    return leaves, arcs


def _tagger_probabilities(
    tagger: Labeller, tags: Sequence[Category], sentences: Sequence[Sentence]
) -> Iterator[Opinion]:
    """Probabilities, with columns in the order of `tags`."""
    column = {label: number for number, label in enumerate(tagger.labels)}
    columns = [column[str(tag)] for tag in tags]
    for scores in tagger.scores(sentences):
        arcs = None
        if scores.heads is not None:
            arcs = np.exp(scores.heads[:, 1:]) + np.diag(np.exp(scores.heads[:, 0]))
        yield np.exp(scores.tags[:, columns]) + LEAST_PROBABILITY, arcs


def restore(stored: Stored) -> BeamEmModel:
    description, arrays = stored.description, stored.arrays
    categories = tuple(map(Category.parse, description["categories"]))
    productions = Productions(*(arrays[name] for name in Productions._fields))
    grammar = RatioGrammar(categories, description["tags"], productions)
    potentials = Potentials(*(arrays[name] for name in Potentials._fields))  # type: ignore[arg-type]
    # The compiled chart does not check its indices.
    contexts = grammar.tags + 1, len(categories)
    if [part.shape for part in potentials] != [(productions.size,), contexts, contexts]:
        raise InputError("damaged: its categories do not match its arrays")
    tagger = description["tagger"] and restore_labeller(description["tagger"], arrays, "tagger")
    words = Lexicon.restore(description["lexicon"], arrays, categories[: grammar.tags])
    decoding, reviser = Decoding(**description["decoding"]), None
    if stored_reviser := description.get("reviser"):
        tags = categories[: grammar.tags]
        reviser = Reviser.restore(stored_reviser, arrays, tags, words.prior.entries)
    return BeamEmModel(grammar, potentials, words, decoding, tagger, reviser)
