"""A plainer `compact`, with supertags and heads alone: from a treebank of any language."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "compact",
            "seed": 0,
            "steps": 18,
            "patience": 0,
            "batch_size": 1024,
            "category_cutoff": 2e-5,
            "data": {"labelled": "", "dev": "", "eval": "", "holdout": 0.0, "scheme": "ccgbank"},
            "model": {
                "architecture": "bilstm",
                "word_size": 80,
                "spelling_size": 64,
                "hidden_size": 160,
                "layers": 2,
                "head_size": 96,
                "dropout": 0.3,
                "word_dropout": 1.0,
            },
            "optimiser": {
                "name": "adam",
                "learning_rate": 0.005,
                "warmup": 50,
                "decay": 0.05,
                "weight_decay": 0.05,
            },
        }
    )
