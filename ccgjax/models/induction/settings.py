"""What the fields of an induction config may hold."""

from ccgjax.inference.forest_edges import MAX_WORDS
from ccgjax.models.induction.dependencies import CONVENTIONS
from ccgjax.models.induction.rules import COMPOSITIONS
from ccgjax.models.induction.tags import GRANULARITIES
from ccgjax.models.settings import COUNT, PSEUDO_COUNT, Rule, one_of

FIELD_RULES: dict[str, Rule] = {
    "data.max_length": (f"from 1 to {MAX_WORDS}", lambda value: 1 <= value <= MAX_WORDS),
    "data.raw_tokens": COUNT,
    "tags.granularity": one_of(*GRANULARITIES),
    "grammar.rounds": ("from 1 to 10", lambda value: 1 <= value <= 10),
    "grammar.composition": one_of(*COMPOSITIONS),
    "em.size_penalty": ("from 0 to 10", lambda value: 0 <= value <= 10),
    "em.least_count": ("from 0 to 0.01", lambda value: 0 <= value <= 0.01),
    "em.tolerance": COUNT,
    "em.smoothing": PSEUDO_COUNT,
    "dependencies": one_of("auto", *CONVENTIONS),
}
