"""The means of the Dirichlet priors, which are also where EM starts (§3.1 and §3.2)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse, special

from ccgjax.chain.algorithms import Cells
from ccgjax.chain.lattice import NO_TAG
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.weak_supervision import emission_means, known_count, tag_counts, word_counts
from ccgjax.grammar.category import subcategories
from ccgjax.grammar.category_prior import CategoryPrior, atom_distribution
from ccgjax.grammar.combinability import kappa_table
from ccgjax.models.hmm.parameters import Tables, TaggedVocabulary

if TYPE_CHECKING:
    from ml_collections import ConfigDict

Square = Float[np.ndarray, "tags+1 tags+1"]


def prior_means(prior: ConfigDict, vocabulary: TaggedVocabulary, raw: Sequence[Sentence]) -> Tables:
    counts = word_counts(raw)
    p_grammar = _grammar_probabilities(prior, vocabulary, counts)
    transitions = prior.tag_share * _unigram(prior, vocabulary, p_grammar, raw)
    transitions = transitions + (1 - prior.tag_share) * _bigram(prior, vocabulary, raw)
    if prior.emissions == "corpus":
        narrow, wide = _corpus_emissions(vocabulary, p_grammar, counts, prior.emission_smoothing)
    else:
        narrow, wide = _uniform_emissions(vocabulary)
    narrow = np.where(vocabulary.table.tags == NO_TAG, 0, narrow)
    wide = np.pad(wide, ((0, 1), (0, 0)))
    emissions = Cells(jnp.asarray(narrow, jnp.float32), jnp.asarray(wide, jnp.float32))
    return Tables(jnp.asarray(transitions, jnp.float32), emissions)


def _grammar_probabilities(
    prior: ConfigDict, vocabulary: TaggedVocabulary, counts: Counter[str]
) -> Float[np.ndarray, " tags"]:
    """P_G, normalised over the dictionary's tags."""
    estimates = tag_counts(vocabulary.dictionary, counts, prior.emission_smoothing)
    p_atom = atom_distribution(estimates, prior.atom_smoothing)
    grammar = CategoryPrior(p_atom, prior.p_term, prior.p_mod, prior.p_fwd)
    return special.softmax([grammar.log_probability(tag) for tag in vocabulary.tags])


def _unigram(
    prior: ConfigDict, vocabulary: TaggedVocabulary, p_grammar: np.ndarray, raw: Sequence[Sentence]
) -> Float[np.ndarray, " tags+1"]:
    """P_π(u). The end of a sentence is no category, so it takes its share of the raw text."""
    if prior.tags == "uniform":
        return np.full(len(p_grammar) + 1, 1 / (len(p_grammar) + 1))
    weights = p_grammar
    if prior.tags == "complexity":
        weights = np.array([1 / len(list(subcategories(tag))) for tag in vocabulary.tags])
    p_end = len(raw) / sum(len(sentence.words) + 1 for sentence in raw)
    return np.append((1 - p_end) * weights / weights.sum(), p_end)


def _bigram(prior: ConfigDict, vocabulary: TaggedVocabulary, raw: Sequence[Sentence]) -> Square:
    """P_π(u | t)."""
    weights = np.ones((len(vocabulary.tags) + 1,) * 2)
    if prior.transitions == "uniform":
        return weights / len(weights)
    if prior.transitions == "corpus":
        weights = _bigram_estimates(vocabulary, raw) + prior.transition_smoothing
    return _favouring(kappa_table(vocabulary.tags), weights, prior.combinable_share)


def _favouring(
    combinable: Bool[np.ndarray, "tags+1 tags+1"], weights: Square, sigma: float
) -> Square:
    """A row's combinable tags share σ by their weights, and the others 1 - σ."""
    mixture = np.zeros_like(weights)
    for members, share in (combinable, sigma), (~combinable, 1 - sigma):
        total = (weights * members).sum(axis=1, keepdims=True)
        mixture += share * weights * members / np.where(total > 0, total, 1)
    return mixture / mixture.sum(axis=1, keepdims=True)


def _bigram_estimates(vocabulary: TaggedVocabulary, raw: Sequence[Sentence]) -> Square:
    """C(t, u): each pair of adjacent known words, spread evenly over their pairs of tags."""
    allowed = [*vocabulary.allowed, [len(vocabulary.tags)]]
    boundary = len(allowed) - 1
    sizes = np.array([len(tags) for tags in allowed])
    shares = sparse.csr_array(
        (np.repeat(1 / sizes, sizes), np.concatenate(allowed), np.append(0, sizes.cumsum()))
    )
    pairs = [
        pair
        for words in vocabulary.encode(raw)
        for pair in pairwise([boundary, *(w if w < boundary else None for w in words), boundary])
        if None not in pair
    ]
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return (shares[first].T @ shares[second]).toarray()


def _uniform_emissions(vocabulary: TaggedVocabulary) -> tuple[np.ndarray, np.ndarray]:
    """Over the words that a tag may emit."""
    each = 1 / (np.bincount(np.concatenate(vocabulary.allowed)) + len(vocabulary.unknown))
    return each[vocabulary.table.tags], np.tile(each, (len(vocabulary.unknown), 1))


def _corpus_emissions(
    vocabulary: TaggedVocabulary, p_grammar: np.ndarray, counts: Counter[str], smoothing: float
) -> tuple[np.ndarray, np.ndarray]:
    """P_em."""
    tags, dictionary = vocabulary.tags, vocabulary.dictionary
    tag_prior = dict(zip(tags, p_grammar, strict=True))
    means = emission_means(tags, tag_prior, dictionary, counts, smoothing)
    known = np.array(
        [known_count(word, dictionary, counts, smoothing) for word in dictionary.entries]
    )
    return (
        known[vocabulary.row_words, None] * means.per_known_count[vocabulary.table.tags],
        np.outer([counts[word] for word in vocabulary.unknown], means.per_unknown_count),
    )
