"""Equations 1 and 2, on the example of docs/lexcat.md."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.models.lexcat.lexicon import Lexicon, LexiconSettings, corpus_counts, smoothed_counts

# The columns are transitive, intransitive, ditransitive and N; the POS tags are VB and NN.
BY_POS = csr_array([[60.0, 30, 10, 0], [0, 0, 0, 100]])
SEE, BAKE, BREW = range(3)
LEXICON = Lexicon(
    LexiconSettings("smoothing", cutoff=5, top=2, treebank_weight=0.75),
    Vocabulary(("see", "bake", "brew")),
    treebank=csr_array([[58.0, 30, 9, 100], [2, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]]),
    learned=csr_array((4, 4)),
    raw_pos=csr_array((4, 2)),
    scale=1.0,
    by_pos=BY_POS,
    rare_by_pos=csr_array([[2.0, 0, 1, 0], [0, 0, 0, 0]]),
)
VB, NN = range(2)


def counts(lexicon, word, pos):
    return lexicon.counts(np.array([word]), np.array([pos])).toarray()[0]


def test_the_equations_on_a_worked_example():
    corpus = corpus_counts(csr_array([[10.0, 2]]), BY_POS, top=2)
    assert_allclose(corpus.toarray(), [[6, 3, 0, 2]])
    smoothed = smoothed_counts(csr_array([[2.0, 0, 1, 0]]), corpus, 0.75)
    assert_allclose(smoothed.toarray(), [[3, 0.75, 0.75, 0.5]])


def test_the_corpus_is_the_raw_text_and_the_token_itself():
    lexicon = LEXICON.with_raw_pos(csr_array([[50.0, 50], [9, 2], [0, 0], [0, 0]]))
    assert_allclose(counts(lexicon, BAKE, VB), [3, 0.75, 0.75, 0.5])
    assert_allclose(counts(lexicon, BREW, VB), [0.15, 0.075, 0, 0])
    assert_allclose(counts(lexicon, SEE, NN), 0.75 * np.array([58, 30, 9, 100]))


def test_probabilities_are_over_the_whole_lexicon():
    lexicon = LEXICON.with_raw_pos(csr_array([[50.0, 50], [9, 2], [0, 0], [0, 0]]))
    found = np.exp(lexicon.log_probabilities(np.array([SEE]), np.array([VB])).data)
    assert_allclose(found[0], 0.75 * 58 / (0.75 * 60 + 0.25 * 9 * 0.6))


def test_counts_are_merged_at_the_scale_of_the_treebank():
    learned = csr_array([[0.0] * 4, [0, 20, 0, 0], [0] * 4, [0] * 4])
    merged = replace(LEXICON, learned=learned, scale=10.0).merged.toarray()
    assert_allclose(10 * merged[BAKE], [20, 20, 10, 0])


def test_back_off_uses_the_rare_words_of_the_tag_until_a_word_passes_the_cutoff():
    lexicon = replace(LEXICON, settings=LEXICON.settings._replace(unseen="backoff"))
    assert_allclose(counts(lexicon, BREW, VB) / 0.75, [2, 0, 1, 0])
    assert_allclose(counts(lexicon, BAKE, NN) / 0.75, [0, 0, 0, 100])  # NN has no rare words
    assert_allclose(counts(lexicon, SEE, NN) / 0.75, [58, 30, 9, 100])
    learned = csr_array([[0.0] * 4, [0, 3, 0, 0], [0, 5, 0, 0], [0] * 4])
    assert_allclose(counts(replace(lexicon, learned=learned), BAKE, NN) / 0.75, [2, 3, 1, 0])
    assert_allclose(counts(replace(lexicon, learned=learned), BREW, VB) / 0.75, [2, 0, 1, 0])
