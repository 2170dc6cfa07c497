"""The values that a tagger's config fields may take."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from flax.traverse_util import flatten_dict

from ccgjax.fields import COUNT, PART, Rule, check_fields, one_of
from ccgjax.tagging.fit import OPTIMISERS

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# A word costs beam³ numbers, so a wider beam needs gigabytes for one batch.
WIDEST_BEAM = 48

_ARCHITECTURES = {"compact": "bilstm", "english": "bilstm", "teacher": "encoder"}
_POSITIVE: Rule = "above 0", lambda value: value > 0
_RULES: dict[str, Rule] = {
    "patience": COUNT,
    "category_cutoff": PART,
    "steps_per_epoch": _POSITIVE,
    "row_widths": ("rising numbers above 0", lambda ws: all(a < b for a, b in pairwise([0, *ws]))),
    "distilled_ratio": COUNT,
    "data.holdout": PART,
    "model.beam": (f"at most {WIDEST_BEAM}, or 0 for exact", lambda n: 0 <= n <= WIDEST_BEAM),
    "model.dictionary_count": COUNT,
    "model.dropout": PART,
    "model.frozen_layers": COUNT,
    "model.head_size": COUNT,
    "model.hidden_size": _POSITIVE,
    "model.layers": _POSITIVE,
    "model.least_count": _POSITIVE,
    "model.relation_size": COUNT,
    "model.spelling_size": _POSITIVE,
    "model.word_dropout": COUNT,
    "model.word_size": _POSITIVE,
    "optimiser.name": one_of(*OPTIMISERS),
    "optimiser.learning_rate": _POSITIVE,
    "optimiser.warmup": COUNT,
    "optimiser.decay": COUNT,
    "optimiser.anneal": ("from 0 to 1", lambda share: 0 <= share <= 1),
    "optimiser.output_gain": _POSITIVE,
    "optimiser.weight_decay": COUNT,
    "tri_training.ratio": COUNT,
}


def check_config(config: ConfigDict) -> None:
    architecture = _ARCHITECTURES.get(config.name, config.name)
    fixed: Rule = f"{architecture} (--config chooses another)", architecture.__eq__
    rules = {"model.architecture": fixed} | _RULES
    if config.name == "feed_forward":  # its hidden layer is optional
        rules["model.hidden_size"] = COUNT
    present = flatten_dict(config.to_dict(), sep=".")
    check_fields(config, {field: rule for field, rule in rules.items() if field in present})
