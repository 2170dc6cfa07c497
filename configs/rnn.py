"""The Elman RNN supertagger: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "taggers",
            "seed": 0,
            "steps": 10,
            "patience": 3,
            "batch_size": 512,
            "category_cutoff": 2e-5,
            "data": {
                "labelled": "",
                "dev": "",
                "raw": "",
                "eval": "",
                "scheme": "ccgbank",
                "holdout": 0.03,
            },
            "model": {
                "architecture": "rnn",
                "embeddings": "",
                "word_size": 50,
                "spelling_size": 5,
                "hidden_size": 200,
                "dropout": 0.25,
                "word_dropout": 1.0,
            },
            "optimiser": {
                "name": "adam",
                "learning_rate": 0.003,
                "warmup": 50,
                "decay": 0.1,
                "weight_decay": 0.01,
            },
            "tri_training": {"teachers": "crf,rnn,bilstm", "ratio": 1.0},
        }
    )
