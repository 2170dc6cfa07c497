"""Our most accurate parser from a tag dictionary and raw text."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "scm_best",
            "seed": 0,
            "steps": 8,
            "em_steps": 2,
            "spelling": True,
            "batch_size": 256,
            "data": {
                "labelled": "",
                "raw": "",
                "eval": "",
                "scheme": "ccgbank",
                "raw_tokens": 0,
                "max_length": 50,
            },
            "dictionary": {"tokens": 0, "cutoff": 0.0, "gap": 0.3},
            "grammar": {"rules": "wide", "roots": "S[dcl] NP", "attach_low": 0.6},
            "model": {"encoder": ""},
            "decoding": {"context": 0.2, "least_risk": True},
        }
    )
