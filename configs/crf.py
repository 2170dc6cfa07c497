"""The trigram CRF supertagger, with its own POS tagger: from a treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "taggers",
            "seed": 0,
            "steps": 5,
            "patience": 3,
            "batch_size": 1024,
            "category_cutoff": 2e-5,
            "data": {
                "labelled": "",
                "dev": "",
                "raw": "",
                "eval": "",
                "scheme": "ccgbank",
                "dictionary": "",
                "holdout": 0.03,
            },
            "model": {
                "architecture": "crf",
                "beam": 12,
                "dictionary_count": 20,
                "strict_dictionary": False,
                "given_pos": False,
                "dropout": 0.2,
            },
            "optimiser": {
                "name": "adagrad",
                "learning_rate": 0.1,
                "warmup": 0,
                "decay": 0.0,
                "weight_decay": 0.0,
            },
            "tri_training": {"teachers": "crf,rnn,bilstm", "ratio": 1.0},
        }
    )
