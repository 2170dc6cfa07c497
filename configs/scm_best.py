"""Our most accurate parser from a tag dictionary and raw text."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, PART, SHARE, Field, between, defaults, one_of

FIELDS = {
    "learner": "scm_best",
    "seed": 0,
    "steps": Field(8, "Iterations of EM, and then epochs of the tagger."),
    "em_steps": Field(2, "How many of the steps are EM.", COUNT),
    "prior": Field(
        "auto",
        "Whether weights from other languages replace EM: always, never, auto (for a word list), "
        "or the file of another prior.",
        formerly="never",
    ),
    "prior_share": Field(
        0.25,
        "With prior=auto and a treebank's dictionary, the prior's share of the log weights beside "
        "EM's. With 0, no part of the prior is used.",
        SHARE,
        formerly=0.0,
    ),
    "revise": Field(
        True, "Whether the prior's network revises the chart's heads and tags.", formerly=False
    ),
    "engine": Field(
        "device",
        "Where the model finds the marginals of `tag`: in the JAX chart, or in its parser's.",
        one_of("host", "device"),
        formerly="host",
    ),
    "spelling": Field(True, "Whether the guesser sees a word's spelling."),
    "batch_size": Field(256, "Tokens in a batch of the tagger."),
    "data.labelled": "",
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.raw_tokens": 0,
    # Inside scores are plain numbers, which longer sentences could take out of range.
    "data.max_length": Field(50, "Longer raw sentences are left out.", between(1, 100)),
    "dictionary.tokens": 0,
    "dictionary.cutoff": 0.0,
    "dictionary.gap": Field(
        0.3, "The probability that a rare word has a tag beyond its entry.", PART
    ),
    "grammar.rules": Field("wide", "The rule set.", one_of("wide", "composition", "application")),
    "grammar.roots": Field("S[dcl] NP", "The roots with the highest prior weight."),
    "grammar.attach_low": Field(
        0.6, "Modifying n words has the factor n to the minus this.", SHARE
    ),
    "model.embeddings": Field("", "A word2vec or GloVe file, for the guesser of the prior."),
    "model.encoder": Field("", "A pretrained encoder in place of the BiLSTM."),
    "decoding.context": Field(0.2, "The power of the context factors that EM learns.", SHARE),
    "decoding.least_risk": Field(True, "If false, decoding finds the likeliest derivation."),
}


def get_config() -> ConfigDict:
    return defaults(FIELDS)
