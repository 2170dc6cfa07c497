"""The supertag-context model, with the settings of its authors' experiments."""

from ml_collections import ConfigDict

from ccgjax.run.configs import load_config


def get_config() -> ConfigDict:
    fields = {
        "prior.emissions": "chart",
        "prior.context_mean": "literal",
        "grammar.training_roots": "S[dcl] NP",
        "prior.leftover": False,
        "start": "prior",
        "pooling": "sum",
    }
    return load_config("scm", fields)
