"""A supertagger that fine-tunes a pretrained BERT-family encoder: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import CHART, TAGGER, Field, architecture, defaults

FIELDS = {
    "learner": "taggers",
    "seed": 0,
    "steps": 3,
    "patience": 3,
    "batch_size": 512,
    "category_cutoff": 2e-5,
    "data.labelled": "",
    "data.dev": "",
    "data.raw": "",
    "data.eval": "",
    "data.holdout": 0.03,
    "data.scheme": "ccgbank",
    "model.architecture": architecture("encoder"),
    "model.encoder": "sentence-transformers/all-MiniLM-L6-v2",
    "model.head_size": Field(128, formerly=0),
    "model.dropout": 0.1,
    "optimiser.name": "adam",
    "optimiser.learning_rate": 0.0003,
    "optimiser.warmup": 50,
    "optimiser.decay": 0.3,
    "optimiser.weight_decay": 0.01,
    "tri_training.teachers": "crf,rnn,bilstm",
    "tri_training.ratio": 1.0,
    **CHART,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
