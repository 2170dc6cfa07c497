"""A small parser that runs without JAX, as the bundled one does: from a treebank, and a teacher."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "compact",
            "seed": 0,
            "steps": 18,
            "steps_per_epoch": 1,
            "patience": 0,
            "batch_size": 2048,
            "row_widths": (32, 64, 128),
            "category_cutoff": 1e-5,
            "teacher": "",
            "distilled_ratio": 1.5,
            "data": {
                "labelled": "",
                "dev": "",
                "raw": "",
                "eval": "",
                "holdout": 0.0,
                "scheme": "ccgbank",
            },
            "model": {
                "architecture": "bilstm",
                "embeddings": "",
                "project_embeddings": True,
                "least_count": 2,
                "word_size": 112,
                "spelling_size": 48,
                "hidden_size": 160,
                "layers": 2,
                "head_size": 96,
                "relation_size": 64,
                "dropout": 0.2,
                "word_dropout": 1.0,
                "quick_gradient": True,
            },
            "optimiser": {
                "name": "adam",
                "learning_rate": 0.005,
                "warmup": 50,
                "decay": 0.0,
                "anneal": 0.6,
                "weight_decay": 0.03,
            },
        }
    )
