"""The supertag-context model: a parser from a tag dictionary and raw text."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    return ConfigDict(
        {
            "learner": "scm",
            "seed": 0,
            "steps": 100,
            "burn_in": 0.5,
            "context": "combine",
            "batch_size": 256,
            "data": {
                "labelled": "",
                "raw": "",
                "eval": "",
                "scheme": "ccgbank",
                "raw_tokens": 0,
                "max_length": 50,
            },
            "dictionary": {"tokens": 0, "cutoff": 0.0},
            "mixing": {"proposals": 1, "subtrees": 0},
            "grammar": {"rules": "application", "roots": "S[dcl] NP"},
            "prior": {
                "p_punc": 0.1,
                "p_term": 0.7,
                "p_mod": 0.2,
                "p_fwd": 0.5,
                "sigma": 1e5,
                "atom_smoothing": 1000.0,
                "emission_smoothing": 0.1,
            },
            "alpha": {
                "root": 1.0,
                "binary": 100.0,
                "unary": 100.0,
                "terminal": 1e4,
                "kind": 3.0,
                "context": 1e3,
            },
        }
    )
