"""The Elman RNN supertagger: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import CHART, TAGGER, architecture, defaults

FIELDS = {
    "learner": "taggers",
    "seed": 0,
    "steps": 10,
    "patience": 3,
    "batch_size": 512,
    "category_cutoff": 2e-5,
    "data.labelled": "",
    "data.dev": "",
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.holdout": 0.03,
    "model.architecture": architecture("rnn"),
    "model.embeddings": "",
    "model.word_size": 50,
    "model.spelling_size": 5,
    "model.hidden_size": 200,
    "model.dropout": 0.25,
    "model.word_dropout": 1.0,
    "optimiser.name": "adam",
    "optimiser.learning_rate": 0.003,
    "optimiser.warmup": 50,
    "optimiser.decay": 0.1,
    "optimiser.weight_decay": 0.01,
    "tri_training.teachers": "crf,rnn,bilstm",
    "tri_training.ratio": 1.0,
    **CHART,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
