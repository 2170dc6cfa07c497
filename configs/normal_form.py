"""The log-linear normal-form parser, over a supertagger: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import BETAS, LOG_LINEAR, Field, between, defaults

FIELDS = {
    "learner": "loglinear",
    "seed": 0,
    "steps": Field(20, "Iterations of L-BFGS."),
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
    "sigma": Field(0.5, "The standard deviation of the Gaussian prior.", between(1e-3, 1e3)),
    "search.betas": BETAS,
    "search.reverse": True,
    "search.margin": 8.0,
    "search.feature_weight": 0.6,
    "search.head_weight": 0.5,
}
FAMILY = LOG_LINEAR


def get_config() -> ConfigDict:
    return defaults(FIELDS)
