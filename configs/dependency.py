"""The beam-decoded dependency parser, over a supertagger: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import BETAS, LOG_LINEAR, Field, between, defaults

FIELDS = {
    "learner": "loglinear",
    "seed": 0,
    "steps": Field(3, "Epochs."),
    "batch_size": 64,
    "data.labelled": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "tagger": "bilstm",
    "tagger_steps": 0,
    "tags": "supertags",
    "cutoff": 2,
    "folds": 3,
    "beta": 0.01,
    "margin": 6.0,
    "learning_rate": Field(0.1, "AdaGrad's rate.", between(1e-6, 10)),
    "error_cost": Field(0.25, "The margin asked for each wrong step.", between(0, 100)),
    "search.betas": BETAS,
    "search.reverse": True,
    "search.margin": 8.0,
    "search.beam": Field(8, "The subderivations kept for each item.", between(1, 256)),
    "search.feature_weight": 0.6,
    "search.head_weight": 0.5,
}
FAMILY = LOG_LINEAR


def get_config() -> ConfigDict:
    return defaults(FIELDS)
