"""A fine-tuned encoder that also gives POS tags, lemmas and relations: from a UD treebank."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, POSITIVE, TAGGER, Field, architecture, defaults

FIELDS = {
    "learner": "taggers",
    "seed": 0,
    "steps": 20,
    "steps_per_epoch": 10,
    "patience": 0,
    "batch_size": 512,
    "row_widths": (64,),
    "category_cutoff": 1e-5,
    "data.labelled": "",
    "data.dev": "",
    "data.eval": "",
    "data.holdout": 0.0,
    "data.scheme": "ccgbank",
    "model.architecture": architecture("encoder"),
    "model.encoder": "sentence-transformers/all-MiniLM-L12-v2",
    "model.frozen_layers": Field(3, "The lowest layers, which get no gradient.", COUNT),
    "model.head_size": 192,
    "model.relation_size": 128,
    "model.dropout": 0.0,
    "optimiser.name": "adam",
    "optimiser.learning_rate": 0.0002,
    "optimiser.output_gain": Field(5.0, "How much faster the new layers learn.", POSITIVE),
    "optimiser.warmup": 50,
    "optimiser.decay": 0.0,
    "optimiser.anneal": 0.7,
    "optimiser.weight_decay": 0.01,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
