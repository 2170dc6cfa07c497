"""The trained supertagger: the MEMM, and the HMM that taught it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ccgjax.chain.algorithms import Cells, best_paths, by_tag, posterior
from ccgjax.chain.lattice import NO_TAG, Lattice, by_sentence, lay_out_batches
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.category import Category, without_nb
from ccgjax.models.hmm.memm import Memm, weights_shape
from ccgjax.models.hmm.parameters import Tables, TaggedVocabulary, as_chain
from ccgjax.models.interface import Stored, Supertagger
from ccgjax.parsing.factored import FactoredModel
from ccgjax.parsing.grammar import Grammar
from ccgjax.tagging.given_tags import Given, given_tags
from ccgjax.tagging.scores import WordScores, beta_candidates, chunks

VERSION = 1
# The MEMM scores every tag for every token of a batch.
BATCH_TOKENS = 7000
SCORED_TOKENS = 4 * BATCH_TOKENS  # whose marginals are held at once

_LISTED_WORDS = 100
_MIXING_STEPS = 200

T = TypeVar("T")
Chain = tuple[Array, Cells, Lattice]


@dataclass(frozen=True)
class HmmTagger(FactoredModel, Supertagger):
    """Tags with the MEMM if it has one. Known words keep to their dictionary entries."""

    vocabulary: TaggedVocabulary
    hmm: Tables
    memm: Memm | None

    is_tagger: ClassVar[bool] = True  # training scores its own tags, not those of its parses

    @cached_property
    def grammar(self) -> Grammar:
        return Grammar(tuple(self.vocabulary.tags))

    def scores(self, sentences: Sequence[Sentence]) -> Iterator[WordScores]:
        """The log of each tag's marginal probability."""
        for chunk in chunks(sentences, SCORED_TOKENS):
            marginals = self._in_batches(self._marginals, chunk, warn=False)
            with np.errstate(divide="ignore"):
                scores = [WordScores(np.log(found)) for found in marginals]
            yield from scores

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The best sequence, and with `beta` the tags of high marginal probability too."""
        return self._in_batches(partial(self._tag, beta=beta), sentences) if sentences else []

    def report(self, gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> dict[str, float]:
        """Accuracy on known and unknown words, and that of the HMM before the last step."""
        labelled = [sentence for sentence in gold if sentence.supertags is not None]
        expected = [without_nb(tag) for sentence in labelled for tag in sentence.supertags or ()]
        entries = self.vocabulary.dictionary.entries
        options = [entries.get(word) for sentence in labelled for word in sentence.words]
        known = np.array([tags is not None for tags in options], dtype=bool)
        possible = [
            tag in (tags or self.vocabulary.tags)
            for tag, tags in zip(expected, options, strict=True)
        ]
        outcomes = {"unknown_words": ~known, "dictionary_upper_bound": np.array(possible)}
        for prefix, tagger in ("", self), ("hmm_", replace(self, memm=None)):
            found = [tag for sentence in tagger.tag(labelled) for tag in sentence.supertags or ()]
            right = np.array([a == b for a, b in zip(expected, found, strict=True)], dtype=bool)
            outcomes[f"{prefix}supertag_accuracy_known"] = right[known]
            outcomes[f"{prefix}supertag_accuracy_unknown"] = right[~known]
        outcomes["hmm_supertag_accuracy"] = right
        return {name: 100 * float(hits.mean()) for name, hits in outcomes.items() if hits.size}

    def lexicon(self) -> dict[str, dict[str, float]]:
        return learned_lexicon(self.vocabulary, self.hmm)

    def known_words(self) -> Iterable[str]:
        return (*self.vocabulary.dictionary.entries, *self.vocabulary.unknown)

    def store(self) -> Stored:
        vocabulary = self.vocabulary
        description: dict[str, object] = {
            "tags": [str(tag) for tag in vocabulary.tags],
            "known_words": list(vocabulary.dictionary.entries),
            "known_tags": vocabulary.allowed,
            "unknown_words": vocabulary.unknown,
        }
        arrays = {
            "transitions": np.asarray(self.hmm.transitions),
            "known_emissions": np.asarray(self.hmm.emissions.narrow)[
                vocabulary.table.tags != NO_TAG
            ],
            "unknown_emissions": np.asarray(self.hmm.emissions.wide),
        }
        if self.memm is not None:
            description["memm_features"] = self.memm.features
            weights = np.asarray(self.memm.weights)
            arrays["memm_cells"] = np.argwhere(weights).astype(np.int32)
            arrays["memm_weights"] = weights[weights != 0]
        return Stored("hmm", VERSION, description, arrays)

    def _in_batches(
        self,
        work: Callable[[Sequence[Sentence], Chain], Iterable[T]],
        sentences: Sequence[Sentence],
        warn: bool = True,
    ) -> list[T]:
        results: list[Any] = [None] * len(sentences)
        words = self.vocabulary.encode(sentences)
        given = given_tags(sentences, self.vocabulary.tags, warn)
        for numbers, own in zip(words, given, strict=True):
            for at in own:  # it may lie outside the word's entry
                numbers[at] = self.vocabulary.unseen
        batch_size = max(1, BATCH_TOKENS * len(words) // sum(len(each) + 2 for each in words))
        lattices = lay_out_batches(words, self.vocabulary.table, batch_size, coarse=True)
        for at, lattice in enumerate(lattices):
            batch = slice(at, None, len(lattices))
            chain = self._chain(sentences[batch], given[batch], lattice)
            results[batch] = work(sentences[batch], chain)
        return results

    def _chain(self, sentences: Sequence[Sentence], given: list[Given], lattice: Lattice) -> Chain:
        """A given tag is its token's only one, so it also bears on the tags around it."""
        chain = self.memm.as_chain(sentences, lattice) if self.memm else as_chain(self.hmm, lattice)
        if not any(given):
            return chain
        transitions, weights, _ = chain
        nodes = by_sentence(np.arange(len(lattice.position)), [len(s.words) for s in sentences])
        rows = {node: row for row, node in enumerate(lattice.wide.node.tolist())}
        wide = np.array(weights.wide)
        for own_nodes, own in zip(nodes, given, strict=True):
            for at, tag in own.items():
                wide[rows[own_nodes[at]]] = np.arange(wide.shape[1]) == tag
        return transitions, weights._replace(wide=jnp.asarray(wide)), lattice

    def _marginals(self, sentences: Sequence[Sentence], chain: Chain) -> list[np.ndarray]:
        lengths = [len(sentence.words) for sentence in sentences]
        return by_sentence(by_tag(posterior(*chain).marginals, chain[2]), lengths)

    def _tag(
        self, sentences: Sequence[Sentence], chain: Chain, beta: float | None
    ) -> Iterator[Sentence]:
        lengths = [len(sentence.words) for sentence in sentences]
        paths = by_sentence(best_paths(*chain), lengths)
        if beta is not None:
            marginals = self._marginals(sentences, chain)
        for at, (sentence, path) in enumerate(zip(sentences, paths, strict=True)):
            supertags = tuple(self.vocabulary.tags[tag] for tag in path)
            candidates = None
            if beta is not None:
                tokens = zip(marginals[at], path, strict=True)
                candidates = tuple(
                    beta_candidates(self.vocabulary.tags, row, beta, best) for row, best in tokens
                )
            yield replace(sentence.unlabelled(), supertags=supertags, candidates=candidates)


def learned_lexicon(vocabulary: TaggedVocabulary, hmm: Tables) -> dict[str, dict[str, float]]:
    """P(word, tag) in the text that the HMM would generate, the likeliest words first."""
    transitions, table = np.asarray(hmm.transitions), vocabulary.table
    share = np.full(len(transitions), 1 / len(transitions))
    for _ in range(_MIXING_STEPS):  # to the stationary distribution; lazily, as the chain may cycle
        share = (share + share @ transitions) / 2
    known = np.asarray(hmm.emissions.narrow) * share[table.tags] * (table.tags != NO_TAG)
    unknown = np.asarray(hmm.emissions.wide)[:-1] * share[:-1]
    totals = np.bincount(vocabulary.row_words, known.sum(axis=1), table.known), unknown.sum(axis=1)
    words, lexicon = [*vocabulary.dictionary.entries, *vocabulary.unknown], {}
    for word in np.argsort(-np.concatenate(totals), kind="stable")[:_LISTED_WORDS]:
        if word < table.known:
            rows = known[table.first_row[word] : table.first_row[word + 1]]
            pairs = list(zip(vocabulary.allowed[word], rows.ravel(), strict=False))
        else:
            pairs = list(enumerate(unknown[word - table.known]))
        if entry := {str(vocabulary.tags[tag]): float(weight) for tag, weight in pairs if weight}:
            lexicon[words[word]] = entry
    return lexicon


def restore(stored: Stored) -> HmmTagger:
    description, arrays = stored.description, stored.arrays
    tags = [Category.parse(text) for text in description["tags"]]
    entries = {
        word: tuple(tags[tag] for tag in allowed)
        for word, allowed in zip(description["known_words"], description["known_tags"], strict=True)
    }
    vocabulary = TaggedVocabulary(TagDictionary(entries), description["unknown_words"])
    narrow = np.zeros(vocabulary.table.tags.shape, dtype=np.float32)
    narrow[vocabulary.table.tags != NO_TAG] = arrays["known_emissions"]
    wide = arrays["unknown_emissions"].reshape(len(vocabulary.unknown) + 1, len(tags))
    transitions = arrays["transitions"].reshape(len(tags) + 1, len(tags) + 1)
    hmm = Tables(jnp.asarray(transitions), Cells(jnp.asarray(narrow), jnp.asarray(wide)))
    if "memm_features" not in description:
        return HmmTagger(vocabulary, hmm, None)
    features = description["memm_features"]
    weights = np.zeros(weights_shape(features, len(tags)), dtype=np.float32)
    weights[tuple(arrays["memm_cells"].T)] = arrays["memm_weights"]
    return HmmTagger(vocabulary, hmm, Memm(features, jnp.asarray(weights)))
