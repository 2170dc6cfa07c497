"""The LexCat parser: from a treebank, with a lexicon grown on raw text."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "lexcat",
            "seed": 0,
            "steps": 5,
            "method": "viterbi",
            "given_pos": False,
            "batch_size": 512,
            "data": {
                "labelled": "",
                "raw": "",
                "eval": "",
                "scheme": "ccgbank",
                "raw_tokens": 0,
                "max_length": 20,
                "shard_tokens": 100_000,
            },
            "lexicon": {"unseen": "smoothing", "cutoff": 5, "top": 15, "treebank_weight": 0.5},
            "grammar": {"diversity": 5.0},
            "beam": {"ratio": 1e-3, "width": 24},
        }
    )
