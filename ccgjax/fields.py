"""Checks a config's values before any work is done."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from ccgjax.errors import InputError

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# What a value must be, in words and as a test.
Rule = tuple[str, Callable[[Any], bool]]

COUNT: Rule = "at least 0", lambda value: value >= 0
AT_LEAST_ONE: Rule = "at least 1", lambda value: value >= 1
SHARE: Rule = "from 0 to 1", lambda value: 0 <= value <= 1
PART: Rule = "at least 0 and below 1", lambda value: 0 <= value < 1
PROBABILITY: Rule = "above 0 and below 1", lambda value: 0 < value < 1
# Beyond these, sums and products of pseudo-counts leave the range of float32.
PSEUDO_COUNT: Rule = "from 1e-6 to 1e12", lambda value: 1e-6 <= value <= 1e12


def between(least: float, most: float) -> Rule:
    return f"from {least:g} to {most:g}", lambda value: least <= value <= most


def one_of(*choices: str) -> Rule:
    return f"one of {', '.join(choices)}", choices.__contains__


def check_fields(config: ConfigDict, rules: Mapping[str, Rule]) -> None:
    for field, (wanted, holds) in rules.items():
        if not holds(value := attrgetter(field)(config)):
            raise InputError(f"must be {wanted}, got {value!r}", f"--config.{field}")
