"""The values that an `scm_best` config's fields may take."""

from ccgjax.fields import COUNT, PART, SHARE, Rule, between, one_of
from ccgjax.models.beam_em.grammar import RULES

# Inside scores are plain numbers, which longer sentences could take out of range.
LONGEST_RAW = 100

FIELD_RULES: dict[str, Rule] = {
    "em_steps": COUNT,
    "data.raw_tokens": COUNT,
    "data.max_length": between(1, LONGEST_RAW),
    "dictionary.tokens": COUNT,
    "dictionary.cutoff": SHARE,
    "dictionary.gap": PART,
    "grammar.rules": one_of(*RULES),
    "decoding.context": SHARE,
    "grammar.attach_low": SHARE,
}
