"""Grammar induction: a lexicon and a parser from POS-tagged text alone."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, PSEUDO_COUNT, Field, between, defaults, one_of

FIELDS = {
    "learner": "induction",
    "seed": 0,
    "steps": Field(10, "Iterations of EM."),
    "data.raw": Field("", "Text with POS tags."),
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.raw_tokens": 0,
    "data.max_length": Field(
        20, "The longest training sentence, without punctuation.", between(1, 62)
    ),
    "data.punctuation": Field(False, "Whether the chart sees punctuation."),
    "tags.granularity": Field(
        "coarse", "UPOS alone, or paired with XPOS.", one_of("coarse", "fine")
    ),
    # Universal tags, then those of the Penn Treebank.
    "tags.nouns": Field(
        "NOUN PROPN PRON NUM NN NNS NNP NNPS PRP DT CD", "The tags that start as N."
    ),
    "tags.verbs": Field("VERB AUX MD VB VBZ VBP VBG VBN VBD", "The tags that start as S."),
    "tags.conjunctions": Field("CCONJ CONJ CC", "The tags that start as conj."),
    "tags.punctuation": Field(
        "PUNCT . , : ; `` '' -LRB- -RRB- LRB RRB ( ) LQU RQU HYPH NFP", "The tags of punctuation."
    ),
    "tags.gerunds": Field("VBG", "Verbs that do not force the root to be S."),
    "tags.function_words": Field(
        "ADP AUX CCONJ CONJ DET PART SCONJ CC DT IN MD PDT POS RP TO",
        "The tags that the ud convention demotes.",
    ),
    "grammar.rounds": Field(3, "Rounds of category induction, with the last.", between(1, 10)),
    "grammar.composition": Field(
        "verbal", "Which categories compose.", one_of("all", "verbal", "none")
    ),
    "em.size_penalty": Field(
        2.0, "What each atom takes off an entry's first log weight.", between(0, 10)
    ),
    "em.least_count": Field(
        0.0001, "A production whose count falls to this is dropped.", between(0, 0.01)
    ),
    "em.tolerance": Field(0.0001, "Stop when the log-likelihood per token gains less.", COUNT),
    "em.smoothing": Field(0.001, "Added to each count in the final model.", PSEUDO_COUNT),
    "dependencies": Field(
        "auto",
        "The convention for heads. auto is ud for CoNLL-U or universal tags, else conll07.",
        one_of("auto", "conll07", "prague", "stanford", "nested", "ccg", "ud"),
    ),
}


def get_config() -> ConfigDict:
    return defaults(FIELDS)
