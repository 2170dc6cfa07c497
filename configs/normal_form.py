"""The log-linear normal-form parser, over a supertagger: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "loglinear",
            "seed": 0,
            "steps": 20,
            "data": {"labelled": "", "eval": "", "scheme": "ccgbank"},
            "tagger": "bilstm",
            "tagger_steps": 0,
            "tags": "supertags",
            "cutoff": 2,
            "folds": 3,
            "beta": 0.01,
            "margin": 6.0,
            "sigma": 0.5,
            "search": {
                "betas": (0.075, 0.03, 0.01, 0.005, 0.001),
                "reverse": True,
                "margin": 8.0,
                "feature_weight": 0.6,
                "head_weight": 0.5,
            },
        }
    )
