"""The stacked BiLSTM supertagger: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "taggers",
            "seed": 0,
            "steps": 15,
            "patience": 3,
            "batch_size": 1024,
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
                "architecture": "bilstm",
                "embeddings": "",
                "word_size": 64,
                "spelling_size": 64,
                "hidden_size": 160,
                "layers": 2,
                "head_size": 0,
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
            "tri_training": {"teachers": "crf,rnn,bilstm", "ratio": 1.0},
        }
    )
