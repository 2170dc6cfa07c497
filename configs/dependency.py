"""The beam-decoded dependency parser, over a supertagger: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "loglinear",
            "seed": 0,
            "steps": 3,
            "batch_size": 64,
            "data": {"labelled": "", "eval": "", "scheme": "ccgbank"},
            "tagger": "bilstm",
            "tagger_steps": 0,
            "tags": "supertags",
            "cutoff": 2,
            "folds": 3,
            "beta": 0.01,
            "margin": 6.0,
            "learning_rate": 0.1,
            "error_cost": 0.25,
            "search": {
                "betas": (0.075, 0.03, 0.01, 0.005, 0.001),
                "reverse": True,
                "margin": 8.0,
                "beam": 8,
                "feature_weight": 0.6,
                "head_weight": 0.5,
            },
        }
    )
