"""The supertag-context model: a parser from a tag dictionary and raw text."""

from ml_collections import ConfigDict

from ccgjax.fields import (
    AT_LEAST_ONE,
    PART,
    PROBABILITY,
    PSEUDO_COUNT,
    Field,
    between,
    defaults,
    one_of,
)
from ccgjax.grammar.rules import RULE_SETS

FIELDS = {
    "learner": "scm",
    "seed": 0,
    "steps": Field(100, "Sweeps of the sampler."),
    "burn_in": 0.5,
    "start": Field(
        "posterior",
        "The first parameters: a draw from the first trees' posterior, or the prior means.",
        one_of("posterior", "prior"),
    ),
    "pooling": Field(
        "mean", "How the counts of the sweeps after burn-in are pooled.", one_of("mean", "sum")
    ),
    "context": Field(
        "combine",
        "The prior over a constituent's neighbouring supertags.",
        one_of("none", "uniform", "combine", "combine_category"),
    ),
    "engine": Field(
        "host",
        "Where a sweep's charts are built. With device, a whole sweep is one compiled function.",
        one_of("host", "device"),
    ),
    "beam": Field(16, "Categories that the device engine keeps for each span.", AT_LEAST_ONE),
    "batch_size": Field(256, "Sentences in a forest. It changes no result."),
    "data.labelled": "",
    "data.raw": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "data.raw_tokens": 0,
    "data.max_length": Field(50, "Longer raw sentences are left out.", between(1, 62)),
    "dictionary.tokens": 0,
    "dictionary.cutoff": 0.0,
    "mixing.proposals": Field(1, "Whole trees proposed in each sweep.", between(1, 10_000)),
    "mixing.subtrees": Field(0, "Subtrees proposed in each sweep.", between(0, 10_000)),
    "grammar.rules": Field("application", "The rule set.", one_of(*RULE_SETS)),
    "grammar.roots": Field("S[dcl] NP", "The roots that decoding tries first."),
    "grammar.training_roots": Field("", "The only roots of the raw text's trees; empty is all."),
    "prior.emissions": Field(
        "dictionary",
        "A word's count is split over its dictionary's tags, or over those in its charts.",
        one_of("dictionary", "chart"),
    ),
    "prior.context_mean": Field(
        "normalised",
        "Literal is the paper's formula, which does not sum to one.",
        one_of("normalised", "literal"),
    ),
    "prior.leftover": Field(True, "The mass of the children that no rule allows is an outcome."),
    "prior.p_punc": Field(0.1, "P_CAT's probability of punctuation.", PART),
    "prior.p_term": Field(0.7, "P_CAT's probability of an atom.", PROBABILITY),
    "prior.p_mod": Field(0.2, "P_CAT's probability of a modifier.", PART),
    "prior.p_fwd": Field(0.5, "P_CAT's probability of a forward slash.", PROBABILITY),
    "prior.sigma": Field(1e5, "σ, how much likelier a neighbour is if it combines.", PSEUDO_COUNT),
    "prior.atom_smoothing": Field(1000.0, "Added to the counts of atoms.", PSEUDO_COUNT),
    "prior.emission_smoothing": Field(0.1, "Added to the counts of known words.", PSEUDO_COUNT),
    "alpha.root": Field(1.0, "The concentration of roots.", PSEUDO_COUNT),
    "alpha.binary": Field(100.0, "The concentration of binary productions.", PSEUDO_COUNT),
    "alpha.unary": Field(100.0, "The concentration of unary productions.", PSEUDO_COUNT),
    "alpha.terminal": Field(10000.0, "The concentration of words.", PSEUDO_COUNT),
    "alpha.kind": Field(3.0, "The concentration of a production's kind.", PSEUDO_COUNT),
    "alpha.context": Field(1000.0, "The concentration of contexts.", PSEUDO_COUNT),
}


def get_config() -> ConfigDict:
    return defaults(FIELDS)
