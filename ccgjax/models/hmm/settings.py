"""The values that a config's fields may take."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from ccgjax.errors import InputError

if TYPE_CHECKING:
    from ml_collections import ConfigDict

Rule = tuple[str, Callable[[Any], bool]]


def _one_of(*choices: str) -> Rule:
    return f"one of {', '.join(choices)}", choices.__contains__


_COUNT: Rule = "at least 0", lambda value: value >= 0
_SHARE: Rule = "from 0 to 1", lambda value: 0 <= value <= 1
_PROBABILITY: Rule = "above 0 and below 1", lambda value: 0 < value < 1
# Beyond these, sums and products of pseudo-counts leave the range of float32.
_PSEUDO_COUNT: Rule = "from 1e-6 to 1e12", lambda value: 1e-6 <= value <= 1e12

_RULES = {
    "burn_in": ("at least 0 and below 1", lambda value: 0 <= value < 1),
    "data.raw_tokens": _COUNT,
    "dictionary.tokens": _COUNT,
    "dictionary.cutoff": _SHARE,
    "prior.tags": _one_of("grammar", "complexity", "uniform"),
    "prior.transitions": _one_of("corpus", "combine", "uniform"),
    "prior.emissions": _one_of("corpus", "uniform"),
    "prior.tag_share": _SHARE,
    "prior.combinable_share": _PROBABILITY,
    "prior.p_term": _PROBABILITY,
    "prior.p_mod": _PROBABILITY,
    "prior.p_fwd": _PROBABILITY,
    "prior.atom_smoothing": _PSEUDO_COUNT,
    "prior.transition_smoothing": _PSEUDO_COUNT,
    "prior.emission_smoothing": _PSEUDO_COUNT,
    "alpha.transition": _PSEUDO_COUNT,
    "alpha.emission": _PSEUDO_COUNT,
    "memm.epochs": _COUNT,
    "memm.smoothing": _PSEUDO_COUNT,
}


def check_settings(config: ConfigDict) -> None:
    for field, (wanted, holds) in _RULES.items():
        if not holds(value := attrgetter(field)(config)):
            raise InputError(f"must be {wanted}, got {value!r}", f"--config.{field}")
