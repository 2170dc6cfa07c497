"""What the HMM has learned about its commonest words."""

import numpy as np

from ccgjax.chain.lattice import NO_TAG
from ccgjax.models.hmm.parameters import Tables
from ccgjax.models.hmm.vocabulary import Vocabulary

WORDS = 100
_STEPS = 200


def learned_lexicon(vocabulary: Vocabulary, hmm: Tables) -> dict[str, dict[str, float]]:
    """P(word, tag) in the text that the HMM would generate, the likeliest words first."""
    transitions, table = np.asarray(hmm.transitions), vocabulary.table
    share = np.full(len(transitions), 1 / len(transitions))
    for _ in range(_STEPS):  # to the stationary distribution; lazily, as the chain may cycle
        share = (share + share @ transitions) / 2
    known = np.asarray(hmm.emissions.narrow) * share[table.tags] * (table.tags != NO_TAG)
    unknown = np.asarray(hmm.emissions.wide)[:-1] * share[:-1]
    totals = np.bincount(vocabulary.row_words, known.sum(axis=1), table.known), unknown.sum(axis=1)
    words, lexicon = [*vocabulary.dictionary.entries, *vocabulary.unknown], {}
    for word in np.argsort(-np.concatenate(totals), kind="stable")[:WORDS]:
        if word < table.known:
            rows = known[table.first_row[word] : table.first_row[word + 1]]
            pairs = list(zip(vocabulary.allowed[word], rows.ravel(), strict=False))
        else:
            pairs = list(enumerate(unknown[word - table.known]))
        if entry := {str(vocabulary.tags[tag]): float(weight) for tag, weight in pairs if weight}:
            lexicon[words[word]] = entry
    return lexicon
