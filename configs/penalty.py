"""A* plus a learned penalty, over a supertagger: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "penalty",
            "seed": 0,
            "steps": 3,
            "batch_size": 128,
            "data": {"labelled": "", "eval": "", "scheme": "ccgbank"},
            "tagger": "bilstm",
            "tagger_steps": 0,
            "heads": True,
            "folds": 3,
            "budget": 4000,
            "margin": 1.0,
            "caution": 0.5,
            "learning_rate": 0.07,
        }
    )
