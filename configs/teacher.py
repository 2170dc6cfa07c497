"""A fine-tuned encoder that also gives POS tags, lemmas and relations: from a UD treebank."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "taggers",
            "seed": 0,
            "steps": 20,
            "steps_per_epoch": 10,
            "patience": 0,
            "batch_size": 512,
            "row_widths": (64,),
            "category_cutoff": 1e-5,
            "data": {"labelled": "", "dev": "", "eval": "", "holdout": 0.0, "scheme": "ccgbank"},
            "model": {
                "architecture": "encoder",
                "encoder": "sentence-transformers/all-MiniLM-L12-v2",
                "frozen_layers": 3,
                "head_size": 192,
                "relation_size": 128,
                "dropout": 0.0,
            },
            "optimiser": {
                "name": "adam",
                "learning_rate": 0.0002,
                "output_gain": 5.0,
                "warmup": 50,
                "decay": 0.0,
                "anneal": 0.7,
                "weight_decay": 0.01,
            },
        }
    )
