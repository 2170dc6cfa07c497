"""The induction paper's settings for CHILDES."""

from ml_collections import ConfigDict

from ccgjax.run.configs import load_config


def get_config() -> ConfigDict:
    fields = {"tags.granularity": "fine", "data.max_length": 20, "data.punctuation": True}
    return load_config("induction", fields)
