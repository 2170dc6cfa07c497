"""A* plus a learned penalty, over a supertagger: from a treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, PARSER, Field, between, defaults

UP_TO_TEN = "above 0 and at most 10", lambda value: 0 < value <= 10

FIELDS = {
    "learner": "penalty",
    "seed": 0,
    "steps": Field(3, "Epochs."),
    "batch_size": 128,
    "data.labelled": "",
    "data.eval": "",
    "data.scheme": "ccgbank",
    "tagger": "bilstm",
    "tagger_steps": 0,
    "heads": Field(True, "Use the tagger's head scores, if it has any."),
    "folds": 3,
    "budget": Field(4000, "The default of `ccgjax parse --budget`.", COUNT),
    "margin": Field(1.0, "In nats, for each error.", UP_TO_TEN),
    "caution": Field(
        0.5, "The weight in the loss of any penalty on the favoured derivation.", between(0, 10)
    ),
    "learning_rate": Field(0.07, "AdaGrad's rate.", UP_TO_TEN),
}
FAMILY = PARSER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
