"""The induction paper's settings for Portuguese."""

from ml_collections import ConfigDict

from ccgjax.run.configs import load_config


def get_config() -> ConfigDict:
    fields = {"tags.granularity": "fine", "data.max_length": 10, "data.punctuation": False}
    return load_config("induction", fields)
