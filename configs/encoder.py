"""A supertagger that fine-tunes a pretrained BERT-family encoder: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "taggers",
            "seed": 0,
            "steps": 3,
            "patience": 3,
            "batch_size": 512,
            "category_cutoff": 2e-5,
            "data": {
                "labelled": "",
                "dev": "",
                "raw": "",
                "eval": "",
                "holdout": 0.03,
                "scheme": "ccgbank",
            },
            "model": {
                "architecture": "encoder",
                "encoder": "sentence-transformers/all-MiniLM-L6-v2",
                "head_size": 128,
                "dropout": 0.1,
            },
            "optimiser": {
                "name": "adam",
                "learning_rate": 0.0003,
                "warmup": 50,
                "decay": 0.3,
                "weight_decay": 0.01,
            },
            "tri_training": {"teachers": "crf,rnn,bilstm", "ratio": 1.0},
        }
    )
