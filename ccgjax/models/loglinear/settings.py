"""The values that the fields of `normal_form` and `dependency` may take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ccgjax.errors import InputError
from ccgjax.fields import AT_LEAST_ONE, Rule, between, check_fields, one_of
from ccgjax.tagging.jackknife import FOLDS

if TYPE_CHECKING:
    from ml_collections import ConfigDict

POS, SUPERTAGS = "pos", "supertags"
WIDEST_BEAM = 256


_SEARCH_RULES: dict[str, Rule] = {
    "betas": ("one or more numbers from 1e-9 to 1", lambda b: 1e-9 <= min(b or [0]) <= max(b) <= 1),
    "margin": between(0, 1000),
    "feature_weight": between(0, 100),
    "head_weight": between(0, 100),
}
_RULES: dict[str, Rule] = {
    "tags": one_of(POS, SUPERTAGS),
    "beta": between(1e-9, 1),
    "margin": between(0, 1000),
    "cutoff": AT_LEAST_ONE,
    "folds": FOLDS,
    **{f"search.{field}": rule for field, rule in _SEARCH_RULES.items()},
}
_OWN_RULES: dict[str, dict[str, Rule]] = {
    "normal_form": {"sigma": between(1e-3, 1e3)},
    "dependency": {
        "search.beam": between(1, WIDEST_BEAM),
        "learning_rate": between(1e-6, 10),
        "error_cost": between(0, 100),
    },
}


class Search(NamedTuple):
    betas: tuple[float, ...]
    reverse: bool
    margin: float
    feature_weight: float
    head_weight: float
    beam: int = 0  # `normal_form` has none

    @staticmethod
    def of(fields: Mapping[str, Any]) -> Search:
        search = Search(**{**fields, "betas": tuple(fields["betas"])})
        for field, (wanted, holds) in (_SEARCH_RULES | {"beam": between(0, WIDEST_BEAM)}).items():
            if not holds(value := getattr(search, field)):
                raise InputError(f"search.{field} must be {wanted}, got {value!r}")
        return search


def check_config(config: ConfigDict) -> None:
    check_fields(config, _RULES | _OWN_RULES[config.name])
