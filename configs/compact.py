"""A small parser that runs without JAX, as the bundled one does: from a treebank, and a teacher."""

from ml_collections import ConfigDict

from ccgjax.fields import COUNT, POSITIVE, TAGGER, Field, architecture, defaults

FIELDS = {
    "learner": "compact",
    "seed": 0,
    "steps": 18,
    "steps_per_epoch": 1,
    "patience": 0,
    "batch_size": 2048,
    "row_widths": (32, 64, 128),
    "category_cutoff": 1e-5,
    "teacher": Field("", "The workdir of a model whose parses of data.raw are learned too."),
    "distilled_ratio": Field(
        1.5, "The teacher's words in an epoch, for each labelled word.", COUNT
    ),
    "data.labelled": "",
    "data.dev": "",
    "data.raw": Field("", "Text for the teacher to parse."),
    "data.eval": "",
    "data.holdout": 0.0,
    "data.scheme": "ccgbank",
    "model.architecture": architecture("bilstm"),
    "model.embeddings": "",
    "model.project_embeddings": Field(True, "Project model.embeddings to model.word_size."),
    "model.least_count": Field(2, "A word seen this often gets a learned vector.", POSITIVE),
    "model.word_size": 112,
    "model.spelling_size": 48,
    "model.hidden_size": 160,
    "model.layers": 2,
    "model.head_size": 96,
    "model.relation_size": 64,
    "model.dropout": 0.2,
    "model.word_dropout": 1.0,
    "model.quick_gradient": Field(True, "Use the LSTM's written-out gradient."),
    "optimiser.name": "adam",
    "optimiser.learning_rate": 0.005,
    "optimiser.warmup": 50,
    "optimiser.decay": 0.0,
    "optimiser.anneal": 0.6,
    "optimiser.weight_decay": 0.03,
}
FAMILY = TAGGER


def get_config() -> ConfigDict:
    return defaults(FIELDS)
