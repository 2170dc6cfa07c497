"""The trigram CRF supertagger, with its own POS tagger: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, TAGGER, Field, architecture, defaults

# A word costs beam³ numbers, so a wider beam needs gigabytes for one batch.
BEAM = "at most 48, or 0 for exact", lambda beam: 0 <= beam <= 48

FIELDS = {
    "learner": "taggers",
    "seed": 0,
    "steps": 5,
    "patience": 3,
    "batch_size": 1024,
    "category_cutoff": 2e-5,
    "data.labelled": "",
    "data.dev": "",
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.dictionary": Field("", "A tag dictionary that is applied after training."),
    "data.holdout": 0.03,
    "model.architecture": architecture("crf"),
    "model.beam": Field(12, "The categories kept for each word.", BEAM),
    "model.dictionary_count": Field(
        20, "A word seen this often takes only the categories seen with it.", COUNT
    ),
    "model.strict_dictionary": Field(False, "Whether data.dictionary rules categories out."),
    "model.given_pos": Field(False, "Use a sentence's own POS tags, if all are known."),
    "model.dropout": Field(0.2, "The dropout rate of features."),
    "optimiser.name": "adagrad",
    "optimiser.learning_rate": 0.1,
    "optimiser.warmup": 0,
    "optimiser.decay": 0.0,
    "optimiser.weight_decay": 0.0,
    "tri_training.teachers": "crf,rnn,bilstm",
    "tri_training.ratio": 1.0,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
