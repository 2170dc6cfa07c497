"""The induction paper's settings for Basque."""

from ml_collections import ConfigDict

from ccgjax.run.configs import load_config


def get_config() -> ConfigDict:
    fields = {"tags.granularity": "coarse", "data.max_length": 20, "data.punctuation": False}
    return load_config("induction", fields)
