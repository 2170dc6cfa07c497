"""A learner for tests."""

from ml_collections import ConfigDict


def get_config():
    return ConfigDict(
        {
            "learner": "tiny",
            "seed": 0,
            "steps": 4,
            "converge_at": 0,
            "parses": True,
            "optimiser": {"rate": 0.5, "sizes": (2, 3)},
            "data": {"labelled": "", "raw": "", "eval": "", "scheme": "ccgbank"},
        }
    )
