"""The values that an `scm` config's fields may take."""

from ccgjax.fields import COUNT, PART, PROBABILITY, PSEUDO_COUNT, SHARE, Rule, between, one_of
from ccgjax.forest.build.bitset import MAX_WORDS
from ccgjax.grammar.rules import RULE_SETS
from ccgjax.models.scm.prior import CONTEXTS

FIELD_RULES: dict[str, Rule] = {
    "burn_in": PART,
    "context": one_of(*CONTEXTS),
    "data.raw_tokens": COUNT,
    "data.max_length": between(1, MAX_WORDS),
    "dictionary.tokens": COUNT,
    "dictionary.cutoff": SHARE,
    "grammar.rules": one_of(*RULE_SETS),
    "mixing.proposals": between(1, 10_000),
    "mixing.subtrees": between(0, 10_000),
    "prior.p_punc": PART,
    "prior.p_term": PROBABILITY,
    "prior.p_mod": PART,
    "prior.p_fwd": PROBABILITY,
    "prior.sigma": PSEUDO_COUNT,
    "prior.atom_smoothing": PSEUDO_COUNT,
    "prior.emission_smoothing": PSEUDO_COUNT,
    "alpha.root": PSEUDO_COUNT,
    "alpha.binary": PSEUDO_COUNT,
    "alpha.unary": PSEUDO_COUNT,
    "alpha.terminal": PSEUDO_COUNT,
    "alpha.kind": PSEUDO_COUNT,
    "alpha.context": PSEUDO_COUNT,
}
