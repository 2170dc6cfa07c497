"""How a config describes its fields, and the descriptions that several configs share.

A file in configs/ has `FIELDS`, by dotted name. A value there is a `Field`, with its default,
meaning and range; or a bare default, for a field that is described here: in `SHARED`, or in the
table that the file names as its `FAMILY`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from ccgjax.errors import InputError, suggestion

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# What a value must be, in words and as a test.
Rule = tuple[str, Callable[[Any], bool]]

COUNT: Rule = "at least 0", lambda value: value >= 0
AT_LEAST_ONE: Rule = "at least 1", lambda value: value >= 1
POSITIVE: Rule = "above 0", lambda value: value > 0
SHARE: Rule = "from 0 to 1", lambda value: 0 <= value <= 1
PART: Rule = "at least 0 and below 1", lambda value: 0 <= value < 1
PROBABILITY: Rule = "above 0 and below 1", lambda value: 0 < value < 1
# Beyond these, sums and products of pseudo-counts leave the range of float32.
PSEUDO_COUNT: Rule = "from 1e-6 to 1e12", lambda value: 1e-6 <= value <= 1e12


def at_most(most: int) -> Rule:
    return f"at most {most}", lambda value: value <= most


def between(least: float, most: float) -> Rule:
    return f"from {least:g} to {most:g}", lambda value: least <= value <= most


def one_of(*choices: str) -> Rule:
    return f"one of {', '.join(choices)}", choices.__contains__


class Field:
    """A default, what it means, and the rules that any value has to keep.

    `formerly` is for a new field whose default is not how ccgjax behaved before: the value that
    is. Workdirs and whole config files that lack the field get it.
    """

    def __init__(self, default: Any, meaning: str = "", *rules: Rule, formerly: Any = None) -> None:
        self.default, self.meaning, self.rules, self.formerly = default, meaning, rules, formerly

    def check(self, value: Any, place: str) -> None:
        for wanted, holds in self.rules:
            try:
                if not holds(value):
                    raise InputError(f"must be {wanted}, got {value!r}")
            except InputError as error:  # a rule may give a cause of its own
                raise InputError(error.cause, place) from None


def describe(fields: Mapping[str, Any], family: Mapping[str, Field]) -> dict[str, Field]:
    """Whatever a field leaves unsaid is taken from `family`, or else from `SHARED`."""
    shared = {**COMMON, **SHARED, **family}
    described = {}
    for name, value in fields.items():
        own, other = value if isinstance(value, Field) else Field(value), shared.get(name, _about())
        described[name] = Field(
            own.default,
            own.meaning or other.meaning,
            *(own.rules or other.rules),
            formerly=other.formerly if own.formerly is None else own.formerly,
        )
    return described


def defaults(fields: Mapping[str, Any]) -> ConfigDict:
    from ml_collections import ConfigDict  # only now, since parsing needs no config

    nested: dict[str, Any] = {}
    for name, field in fields.items():
        *groups, last = name.split(".")
        inner = nested
        for group in groups:
            inner = inner.setdefault(group, {})
        inner[last] = field.default if isinstance(field, Field) else field
    return ConfigDict(nested)


def _about(meaning: str = "", *rules: Rule, formerly: Any = None) -> Field:
    """A shared description. Each config gives its own default."""
    return Field(None, meaning, *rules, formerly=formerly)


SCHEMES = ("ccgbank", "ud")


def _is_scheme(name: str) -> bool:
    if name not in SCHEMES:
        raise InputError(f"no scheme is named {name!r}; {suggestion(name, SCHEMES)}")
    return True


# `load_config` adds these to every config. They say how a run is carried out, not which run it is.
COMMON = {
    "parallel.devices": Field(1, "Devices on each host; 0 is all.", COUNT, at_most(256)),
    "parallel.hosts": Field(1, "Processes in all.", AT_LEAST_ONE),
    "parallel.host": Field(0, "This process's number, from 0.", COUNT),
    "parallel.coordinator": Field("", "ADDRESS:PORT, where host 0 listens for the others."),
    "profile": Field(False, "Trace the second step into profile/ in the workdir."),
}

SHARED = {
    "learner": _about("The learner's name in the registry."),
    "seed": _about("Decides every random draw.", COUNT, at_most(2**32 - 1)),
    "steps": _about("Sweeps, iterations or epochs. With 0, the initial model is stored.", COUNT),
    "batch_size": _about("Sentences in a batch.", AT_LEAST_ONE),
    "burn_in": _about("The share of the sweeps whose samples are not pooled.", PART),
    "data.labelled": _about("Derivations, supertags, UD trees or a tag dictionary."),
    "data.raw": _about("Any corpus; only its words and POS tags are taken."),
    "data.dev": _about("Labelled sentences for early stopping."),
    "data.eval": _about("Labelled sentences to score the final model on. It never sees them."),
    "data.scheme": _about(
        "How UD trees become derivations.", (one_of(*SCHEMES)[0], _is_scheme), formerly="ud"
    ),
    "data.raw_tokens": _about(
        "Use only the first raw sentences, up to so many tokens; 0 is all.", COUNT
    ),
    "dictionary.tokens": _about(
        "Take the dictionary from the first sentences, up to so many tokens; 0 is all.", COUNT
    ),
    "dictionary.cutoff": _about(
        "Drop a category that has less than this share of its word's tokens.", SHARE
    ),
}


def architecture(name: str) -> Field:
    return Field(name, "The network.", (f"{name} (--config chooses another)", name.__eq__))


# Of the supervised supertaggers.
TAGGER = {
    "steps": _about("Epochs, each of `steps_per_epoch` steps if the config has that field.", COUNT),
    "steps_per_epoch": _about("An epoch is cut into so many steps, to have checkpoints.", POSITIVE),
    "patience": _about(
        "Stop after so many epochs without better dev accuracy or loss; 0 never stops.", COUNT
    ),
    "batch_size": _about(
        "Words or word pieces in an update. A small treebank gets smaller batches.", AT_LEAST_ONE
    ),
    "row_widths": _about(
        "The widths of a batch's rows. Each is compiled once.",
        ("rising numbers above 0", lambda widths: all(a < b for a, b in pairwise([0, *widths]))),
    ),
    "category_cutoff": _about("A category needs this share of the training words.", PART),
    "data.labelled": _about("Derivations, supertags or UD trees."),
    "data.raw": _about("Text for tri-training, or for chart.raw if that is above 0."),
    "data.holdout": _about("Without data.dev, this share of data.labelled serves as that.", PART),
    "model.embeddings": _about("A word2vec or GloVe text file, which may be compressed."),
    "model.encoder": _about("A folder, or NAME or NAME@REVISION on the Hugging Face hub."),
    "model.word_size": _about("The size of a learned word vector.", POSITIVE),
    "model.spelling_size": _about("The size of a spelling feature's vector.", POSITIVE),
    "model.hidden_size": _about("The size of a hidden layer.", POSITIVE),
    "model.layers": _about("Stacked BiLSTMs.", POSITIVE),
    "model.head_size": _about("The size of the layer that scores heads; 0 leaves it out.", COUNT),
    "model.relation_size": _about(
        "The size of the layer that scores relations; 0 leaves out POS tags and lemmas too.", COUNT
    ),
    "model.dropout": _about("The dropout rate of inputs and hidden layers.", PART),
    "model.word_dropout": _about(
        "α: a word seen n times is treated as unknown with probability α / (α + n).", COUNT
    ),
    "optimiser.name": _about("The optimiser.", one_of("adam", "adagrad")),
    "optimiser.learning_rate": _about("The rate after the warm-up.", POSITIVE),
    "optimiser.warmup": _about("The rate grows linearly for so many updates.", COUNT),
    "optimiser.decay": _about("The rate is divided by 1 + this times the epochs done.", COUNT),
    "optimiser.anneal": _about("Over this last share of the steps the rate falls to zero.", SHARE),
    "optimiser.weight_decay": _about("Decoupled, as in AdamW.", COUNT),
    "tri_training.teachers": _about("Two or more config names or workdirs, comma-separated."),
    "tri_training.ratio": _about(
        "Words of agreed raw text in an epoch, for each labelled word.", COUNT
    ),
}

# Of the networks that can train through the chart.
CHART = {
    "chart.labelled": Field(0.0, "The weight of the gold derivations' likelihood.", COUNT),
    "chart.raw": Field(0.0, "The weight of the marginal likelihood of data.raw.", COUNT),
    "chart.raw_ratio": Field(
        1.0, "Words of raw text in an epoch, for each labelled word.", POSITIVE
    ),
    "chart.beam": Field(8, "How many categories a span keeps.", AT_LEAST_ONE),
    "chart.warmup": Field(2, "So many epochs come first that train word by word alone.", COUNT),
}

# The β levels of adaptive supertagging (Clark and Curran 2007).
BETAS = (0.075, 0.03, 0.01, 0.005, 0.001)

# Of the parsers that build on a supertagger.
PARSER = {
    "data.labelled": _about("Derivations or UD trees."),
    "tagger": _about("A supertagger's workdir, or a config to train first on data.labelled."),
    "tagger_steps": _about("Epochs for a tagger given by name; 0 keeps its config's.", COUNT),
    "folds": _about(
        "Folds of jackknifing. With 0, the tagger itself scores the training sentences.",
        ("0, or from 2 to 20", lambda count: count == 0 or 2 <= count <= 20),
    ),
}
LOG_LINEAR = PARSER | {
    "tags": _about("What the features read beside words.", one_of("pos", "supertags")),
    "cutoff": _about("A feature has to occur this often in the gold derivations.", AT_LEAST_ONE),
    "beta": _about(
        "Training charts take the tags within this factor of a word's best.", between(1e-9, 1)
    ),
    "margin": _about(
        "Training charts keep what is within so many nats of the best.", between(0, 1000)
    ),
    "search.betas": _about(
        "The β levels of adaptive supertagging.",
        ("one or more numbers from 1e-9 to 1", lambda b: 1e-9 <= min(b or [0]) <= max(b) <= 1),
    ),
    "search.reverse": _about("Start at the smallest β, and raise it until the chart fits."),
    "search.margin": _about(
        "Parsing keeps what is within so many nats of the best.", between(0, 1000)
    ),
    "search.feature_weight": _about("γ, the weight of the features' score.", between(0, 100)),
    "search.head_weight": _about("η, the weight of the tagger's head scores.", between(0, 100)),
}
