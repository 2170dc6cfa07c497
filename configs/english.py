"""A plainer `compact`, with supertags and heads alone: from a treebank of any language."""

from ml_collections import ConfigDict

from ccgjax.fields import TAGGER, architecture, defaults

FIELDS = {
    "learner": "compact",
    "seed": 0,
    "steps": 18,
    "patience": 0,
    "batch_size": 1024,
    "category_cutoff": 2e-5,
    "data.labelled": "",
    "data.dev": "",
    "data.eval": "",
    "data.holdout": 0.0,
    "data.scheme": "ccgbank",
    "model.architecture": architecture("bilstm"),
    "model.word_size": 80,
    "model.spelling_size": 64,
    "model.hidden_size": 160,
    "model.layers": 2,
    "model.head_size": 96,
    "model.dropout": 0.3,
    "model.word_dropout": 1.0,
    "optimiser.name": "adam",
    "optimiser.learning_rate": 0.005,
    "optimiser.warmup": 50,
    "optimiser.decay": 0.05,
    "optimiser.weight_decay": 0.05,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
