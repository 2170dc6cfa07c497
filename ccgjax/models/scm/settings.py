"""Checks an `scm` config before any work is done."""

import math
from collections.abc import Callable

from ml_collections import ConfigDict

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.inference.forest_edges import MAX_WORDS
from ccgjax.models.scm.prior import CONTEXTS

_RANGES: list[tuple[str, Callable[[float], bool], str]] = [
    ("above 0", lambda x: 0 < x < math.inf, "batch_size prior.sigma prior.atom_smoothing"),
    ("above 0", lambda x: 0 < x < math.inf, "prior.emission_smoothing alpha.root alpha.binary"),
    ("above 0", lambda x: 0 < x < math.inf, "alpha.unary alpha.terminal alpha.kind alpha.context"),
    ("0 or more", lambda x: x >= 0, "data.raw_tokens dictionary.tokens"),
    ("at least 0 and below 1", lambda x: 0 <= x < 1, "burn_in prior.p_punc prior.p_mod"),
    ("above 0 and below 1", lambda x: 0 < x < 1, "prior.p_term prior.p_fwd"),
    ("from 0 to 1", lambda x: 0 <= x <= 1, "dictionary.cutoff"),
    (f"from 1 to {MAX_WORDS}", lambda x: 1 <= x <= MAX_WORDS, "data.max_length"),
]


def check_settings(config: ConfigDict) -> None:
    for wanted, holds, fields in _RANGES:
        for field in fields.split():
            if not holds(config[field]):
                raise InputError(f"must be {wanted}, not {config[field]}", field)
    if config.context not in CONTEXTS:
        raise InputError(f"must be one of {', '.join(CONTEXTS)}, not '{config.context}'", "context")


def root_categories(config: ConfigDict) -> tuple[Category, ...]:
    try:
        return tuple(Category.parse(text) for text in config.grammar.roots.split())
    except InputError as error:
        raise InputError(error.cause, "grammar.roots") from None
