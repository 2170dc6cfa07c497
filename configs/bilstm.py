"""The stacked BiLSTM supertagger: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import CHART, TAGGER, architecture, defaults

FIELDS = {
    "learner": "taggers",
    "seed": 0,
    "steps": 15,
    "patience": 3,
    "batch_size": 1024,
    "category_cutoff": 2e-5,
    "data.labelled": "",
    "data.dev": "",
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.holdout": 0.03,
    "model.architecture": architecture("bilstm"),
    "model.embeddings": "",
    "model.word_size": 64,
    "model.spelling_size": 64,
    "model.hidden_size": 160,
    "model.layers": 2,
    "model.head_size": 0,
    "model.dropout": 0.3,
    "model.word_dropout": 1.0,
    "optimiser.name": "adam",
    "optimiser.learning_rate": 0.005,
    "optimiser.warmup": 50,
    "optimiser.decay": 0.05,
    "optimiser.weight_decay": 0.05,
    "tri_training.teachers": "crf,rnn,bilstm",
    "tri_training.ratio": 1.0,
    **CHART,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
