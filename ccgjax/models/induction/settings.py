"""What the fields of an induction config may hold."""

from ccgjax.fields import COUNT, PSEUDO_COUNT, Rule, between, one_of
from ccgjax.forest.build.bitset import MAX_WORDS
from ccgjax.models.induction.dependencies import CONVENTIONS
from ccgjax.models.induction.rules import COMPOSITIONS
from ccgjax.models.induction.tags import GRANULARITIES

FIELD_RULES: dict[str, Rule] = {
    "data.max_length": between(1, MAX_WORDS),
    "data.raw_tokens": COUNT,
    "tags.granularity": one_of(*GRANULARITIES),
    "grammar.rounds": between(1, 10),
    "grammar.composition": one_of(*COMPOSITIONS),
    "em.size_penalty": between(0, 10),
    "em.least_count": between(0, 0.01),
    "em.tolerance": COUNT,
    "em.smoothing": PSEUDO_COUNT,
    "dependencies": one_of("auto", *CONVENTIONS),
}
