"""The Bayesian HMM: a supertagger from a tag dictionary and raw text."""

from ml_collections import ConfigDict


def get_config() -> ConfigDict:
    config = ConfigDict(
        {
            "learner": "hmm",
            "seed": 0,
            "em": False,
            "burn_in": 1 / 3,
            "batch_size": 4096,
            "data": {"labelled": "", "raw": "", "eval": "", "scheme": "ccgbank", "raw_tokens": 0},
            "dictionary": {"tokens": 0, "cutoff": 0.0},
            "prior": {
                "tags": "grammar",
                "transitions": "corpus",
                "emissions": "corpus",
                "tag_share": 0.5,
                "combinable_share": 0.95,
                "p_term": 0.6,
                "p_mod": 0.8,
                "p_fwd": 0.5,
                "atom_smoothing": 1000.0,
                "transition_smoothing": 0.1,
                "emission_smoothing": 0.1,
            },
            "alpha": {"transition": 3000.0, "emission": 7000.0},
            "memm": {"epochs": 5, "smoothing": 0.1},
        }
    )
    # 300 sweeps or 50 iterations of EM, unless it is set.
    config.steps = 300 - 250 * config.get_ref("em").to_int()
    return config
