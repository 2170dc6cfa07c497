"""The Bayesian HMM: a supertagger from a tag dictionary and raw text."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, PROBABILITY, PSEUDO_COUNT, SHARE, Field, defaults, one_of

FIELDS = {
    "learner": "hmm",
    "seed": 0,
    "steps": Field(300, "Sweeps. With em, iterations, and then the default is 50."),
    "em": Field(False, "Use EM in place of sampling."),
    "burn_in": 1 / 3,
    "batch_size": Field(4096, "Sentences sampled at once. It changes no result."),
    "data.labelled": "",
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.raw_tokens": 0,
    "dictionary.tokens": 0,
    "dictionary.cutoff": 0.0,
    "prior.tags": Field(
        "grammar", "The distribution over tags.", one_of("grammar", "complexity", "uniform")
    ),
    "prior.transitions": Field(
        "corpus",
        "What informs the mean of the transitions.",
        one_of("corpus", "combine", "uniform"),
    ),
    "prior.emissions": Field("corpus", "The mean of the emissions.", one_of("corpus", "uniform")),
    "prior.tag_share": Field(0.5, "λ, the share of prior.tags in the transitions' mean.", SHARE),
    "prior.combinable_share": Field(0.95, "σ, the mass of the tags that combine.", PROBABILITY),
    "prior.p_term": Field(0.6, "P_G's probability of an atom.", PROBABILITY),
    "prior.p_mod": Field(0.8, "P_G's probability of a modifier.", PROBABILITY),
    "prior.p_fwd": Field(0.5, "P_G's probability of a forward slash.", PROBABILITY),
    "prior.atom_smoothing": Field(1000.0, "δ for the counts of atoms.", PSEUDO_COUNT),
    "prior.transition_smoothing": Field(0.1, "δ for the counts of tag bigrams.", PSEUDO_COUNT),
    "prior.emission_smoothing": Field(0.1, "δ for the counts of words.", PSEUDO_COUNT),
    "alpha.transition": Field(3000.0, "α_π, the concentration of transitions.", PSEUDO_COUNT),
    "alpha.emission": Field(7000.0, "α_φ, the concentration of emissions.", PSEUDO_COUNT),
    "memm.epochs": Field(5, "Epochs of the final MEMM. With 0, the HMM itself tags.", COUNT),
    "memm.smoothing": Field(0.1, "Added to each count of the second HMM.", PSEUDO_COUNT),
}


def get_config() -> ConfigDict:
    config = defaults(FIELDS)
    config.steps = config.steps - 250 * config.get_ref("em").to_int()  # until it is set
    return config
