"""The LexCat parser: from a treebank, with a lexicon grown on raw text."""

from ml_collections import ConfigDict

from ccgjax.fields import AT_LEAST_ONE, COUNT, PART, PROBABILITY, Field, between, defaults, one_of

FIELDS = {
    "learner": "lexcat",
    "seed": 0,
    "steps": Field(5, "Iterations over the raw text. With 0, the model is the supervised one."),
    "method": Field(
        "viterbi", "How the raw text is counted.", one_of("viterbi", "em", "self_training")
    ),
    "given_pos": Field(False, "Use a sentence's own POS tags, if all are known."),
    "batch_size": Field(512, "Sentences in a forest."),
    "data.labelled": Field("", "Derivations or UD trees."),
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.raw_tokens": 0,
    "data.max_length": Field(20, "Longer raw sentences are left out.", between(1, 250)),
    "data.shard_tokens": Field(100_000, "Raw tokens in memory at once.", AT_LEAST_ONE),
    "lexicon.unseen": Field(
        "smoothing",
        "How rare and unseen words get their first entries.",
        one_of("smoothing", "backoff"),
    ),
    "lexicon.cutoff": Field(5, "The highest treebank frequency of a rare word.", COUNT),
    "lexicon.top": Field(15, "The categories that a POS tag offers a rare word.", AT_LEAST_ONE),
    "lexicon.treebank_weight": Field(0.5, "λ, the treebank's weight in an entry.", PROBABILITY),
    "grammar.diversity": Field(5.0, "Higher values smooth the grammar more.", COUNT),
    "beam.ratio": Field(0.001, "An item needs this share of its span's best; 0 keeps all.", PART),
    "beam.width": Field(24, "A span keeps about so many items at most; 0 keeps all.", COUNT),
}


def get_config() -> ConfigDict:
    return defaults(FIELDS)
