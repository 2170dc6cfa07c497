"""The supertag-context model's prior: means (§3.1 to §3.3) times their concentrations.

θ^ROOT(t) = P_CAT(t)    θ^BIN(u, v) = P_CAT(u) P_CAT(v)    θ^UN(u) = P_CAT(u)
θ_t^TERM(w) = P_em(w | t)    θ_t^LCTX(u), θ_t^RCTX(u) ∝ σ if u combines with t, and else 1

`chart_terminal_means` and the `literal` context means are those of the authors' experiments. They
do not sum to one, so their Dirichlets are far heavier than α.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int
from ml_collections import ConfigDict

from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.corpus.weak_supervision import (
    emission_means,
    known_count,
    tag_counts,
)
from ccgjax.dirichlet.sparse import sparse_prior
from ccgjax.forest.build.bitset import live_grammar, usable_entries
from ccgjax.grammar.category import is_punctuation
from ccgjax.grammar.category_prior import CategoryPrior, atom_distribution
from ccgjax.grammar.combinability import kappa_table
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar, Productions
from ccgjax.models.scm.sampler import BINARY, KINDS, TERMINAL, UNARY, Prior

# The four settings of the paper's Table 1.
CONTEXTS = ("none", "uniform", "combine", "combine_category")
# The authors' smoothing of the chart's counts: shared among a word's tags, and added to each entry.
_PER_WORD, _PER_ENTRY = 0.26, 0.04


def lexicon_productions(
    grammar: IndexedGrammar, vocabulary: Vocabulary, dictionary: TagDictionary
) -> Productions:
    """A word that the dictionary lacks may take any tag."""
    number = {category: i for i, category in enumerate(grammar.categories)}
    any_tag = np.array([number[tag] for tag in dictionary.tags()], np.int32)
    known = (dictionary.entries.get(word) for word in vocabulary.words)
    entries = (any_tag if tags is None else [number[tag] for tag in tags] for tags in known)
    return grammar.with_lexicon([*entries, any_tag])


def category_probabilities(
    config: ConfigDict, grammar: IndexedGrammar, dictionary: TagDictionary, raw: Counter[str]
) -> Float[np.ndarray, "categories"]:
    """P_CAT, normalised over the known categories, which cancels p_se and p_del."""
    p = config.prior
    counts = dict.fromkeys(grammar.categories, 0.0)
    counts |= tag_counts(dictionary, raw, p.emission_smoothing)
    p_atom = atom_distribution(counts, p.atom_smoothing)
    prior = CategoryPrior(p_atom, p.p_term, p.p_mod, p.p_fwd, p.p_punc)
    probabilities = np.exp([prior.log_probability(category) for category in grammar.categories])
    return probabilities / probabilities.sum()


def terminal_means(
    smoothing: float,
    grammar: IndexedGrammar,
    productions: Productions,
    vocabulary: Vocabulary,
    dictionary: TagDictionary,
    raw: Counter[str],
    p_cat: Float[np.ndarray, "categories"],
) -> Float[np.ndarray, "entries"]:
    """The word that stands for all unseen ones counts as `smoothing` occurrences."""
    tag_prior = dict(zip(grammar.categories, p_cat, strict=True))
    means = emission_means(grammar.categories, tag_prior, dictionary, raw, smoothing)
    is_known = [word in dictionary.entries for word in vocabulary.words]
    counts = [
        known_count(word, dictionary, raw, smoothing) if known else raw[word]
        for word, known in zip(vocabulary.words, is_known, strict=True)
    ]
    sizes, tag = np.diff(productions.entry_start), productions.entry_category
    per_count = np.where(
        np.repeat([*is_known, False], sizes),
        means.per_known_count[tag],
        means.per_unknown_count[tag],
    )
    return np.repeat([*counts, smoothing], sizes) * per_count


def chart_terminal_means(
    p: Productions,
    trained: Bool[np.ndarray, "productions"],
    sentences: Sequence[Int[np.ndarray, "words"]],
) -> Float[np.ndarray, "entries"]:
    """Each raw token's count, split evenly over the tags that it has in some whole derivation."""
    grammar, counts = live_grammar(p, trained), np.zeros(len(p.entry_category))
    for words in sentences:
        entries = usable_entries(grammar, words)
        token, tag = entries.nonzero()
        np.add.at(counts, entries[token, tag] - p.first_entry, 1 / np.bincount(token)[token])
    word = np.repeat(np.arange(len(p.entry_start) - 1), np.diff(p.entry_start))
    tags = np.bincount(word, counts > 0)[word]
    return counts + _PER_WORD * (counts > 0) / np.maximum(tags, 1) + _PER_ENTRY


def context_means(
    setting: str,
    sigma: float,
    grammar: IndexedGrammar,
    p_cat: Float[np.ndarray, "categories"],
    literal: bool = False,
) -> Float[np.ndarray, "2 categories categories+1"]:
    """P^left and P^right. The last outcome is the edge of the sentence.

    `literal` means are not normalised, and in them punctuation combines with the edges alone.
    """
    size = len(p_cat)
    means = np.ones((2, size, size + 1))
    if setting != "uniform":
        combines = kappa_table(grammar.categories)
        if literal:
            is_mark = np.array([is_punctuation(category) for category in grammar.categories])
            combines[:size, :size] &= ~(is_mark[:, None] | is_mark)
        means = np.where(np.stack([combines.T[:size], combines[:size]]), sigma, 1.0)
    if setting == "combine_category":
        p_edge = 1 / 27  # the paper's p_se
        means *= np.append((1 - 2 * p_edge) * p_cat, p_edge)
    elif literal:
        means /= size + 1
    return means if literal else means / means.sum(-1, keepdims=True)


def build_prior(
    alpha: ConfigDict,
    p: Productions,
    p_cat: Float[np.ndarray, "categories"],
    terminal: Float[np.ndarray, "entries"],
    context: Float[np.ndarray, "2 categories categories+1"] | None,
    trained: Bool[np.ndarray, "productions"] | None = None,
    leftover: bool = True,
) -> Prior:
    """The binary and unary means cover all categories, but a rule allows only some of them.

    With `leftover`, the rest is one more outcome for each parent, which no tree ever uses. Draws
    give the productions that are not `trained` no weight, but the final model does.
    """
    size = len(p_cat)
    binary, unary = p_cat[p.binary[:, 1]] * p_cat[p.binary[:, 2]], p_cat[p.unary[:, 1]]
    outcomes = [  # alphas and their families
        (np.ones(FIRST_ROOT), np.full(FIRST_ROOT, KINDS * size + 1)),
        (alpha.root * p_cat, np.full(size, KINDS * size)),
        (alpha.binary * binary, KINDS * p.binary[:, 0] + BINARY),
        (alpha.unary * unary, KINDS * p.unary[:, 0] + UNARY),
        (alpha.terminal * terminal, KINDS * p.entry_category + TERMINAL),
    ]
    for strength, means, parent, kind in (
        (alpha.binary, binary, p.binary[:, 0], BINARY),
        (alpha.unary, unary, p.unary[:, 0], UNARY),
    ):
        rest = np.maximum(1 - np.bincount(parent, means, size), 0)
        outcomes.append((leftover * strength * rest, KINDS * np.arange(size) + kind))
    alphas, families = (np.concatenate(column) for column in zip(*outcomes, strict=True))
    kind_alpha = np.full((size, KINDS), alpha.kind / KINDS, np.float32)
    context_alpha = None if context is None else (alpha.context * context).astype(np.float32)
    every_alpha, groups = [alphas.copy()], [families]
    if trained is not None:
        every_alpha[0][: p.size] *= trained
    for table in (kind_alpha,) if context_alpha is None else (kind_alpha, context_alpha):
        every_alpha.append(table.ravel())
        groups.append(groups[-1].max() + 1 + np.arange(table.size) // table.shape[-1])
    sparse = sparse_prior(np.concatenate(every_alpha), np.concatenate(groups))
    return Prior(alphas.astype(np.float32), sparse, kind_alpha, context_alpha)
