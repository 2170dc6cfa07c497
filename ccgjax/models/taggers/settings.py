"""The values that a tagger's config fields may take."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from flax.traverse_util import flatten_dict

from ccgjax.errors import InputError
from ccgjax.models.taggers.optimisation import OPTIMISERS

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# A wider beam costs more than exact inference does.
WIDEST_BEAM = 48
_SHARES = ("category_cutoff", "data.holdout", "model.dropout")
_POSITIVE = ("model.layers", "model.word_size", "model.spelling_size", "optimiser.learning_rate")


def check_config(config: ConfigDict) -> None:
    fields = flatten_dict(config.to_dict(), sep=".")
    architecture = fields["model.architecture"]
    positive = _POSITIVE if architecture == "feed_forward" else (*_POSITIVE, "model.hidden_size")
    for field, value in fields.items():
        cause = ""
        if field == "model.architecture" and value != fields.get("name", value):
            cause = "cannot be changed; choose another config with --config"
        elif field == "optimiser.name" and value not in OPTIMISERS:
            cause = f"must be one of {', '.join(OPTIMISERS)}, got {value!r}"
        elif isinstance(value, str):
            continue
        elif field in positive and not value > 0:
            cause = f"must be above 0, got {value}"
        elif not 0 <= value < math.inf:
            cause = f"must be at least 0, got {value}"
        elif field in _SHARES and value >= 1:
            cause = f"must be below 1, got {value}"
        elif field == "model.beam" and value > WIDEST_BEAM:
            cause = f"must be at most {WIDEST_BEAM}, or 0 for exact inference, got {value}"
        if cause:
            raise InputError(cause, f"--config.{field}")
