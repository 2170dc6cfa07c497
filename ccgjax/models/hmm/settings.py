"""The values that an `hmm` config's fields may take."""

from ccgjax.fields import COUNT, PART, PROBABILITY, PSEUDO_COUNT, SHARE, Rule, one_of

FIELD_RULES: dict[str, Rule] = {
    "burn_in": PART,
    "data.raw_tokens": COUNT,
    "dictionary.tokens": COUNT,
    "dictionary.cutoff": SHARE,
    "prior.tags": one_of("grammar", "complexity", "uniform"),
    "prior.transitions": one_of("corpus", "combine", "uniform"),
    "prior.emissions": one_of("corpus", "uniform"),
    "prior.tag_share": SHARE,
    "prior.combinable_share": PROBABILITY,
    "prior.p_term": PROBABILITY,
    "prior.p_mod": PROBABILITY,
    "prior.p_fwd": PROBABILITY,
    "prior.atom_smoothing": PSEUDO_COUNT,
    "prior.transition_smoothing": PSEUDO_COUNT,
    "prior.emission_smoothing": PSEUDO_COUNT,
    "alpha.transition": PSEUDO_COUNT,
    "alpha.emission": PSEUDO_COUNT,
    "memm.epochs": COUNT,
    "memm.smoothing": PSEUDO_COUNT,
}
