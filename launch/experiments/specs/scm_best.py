"""`scm_best`: against `scm`, part by part, and from a small dictionary."""

from launch.experiments.data import NEWS, files
from launch.experiments.runner import Cell, Table
from launch.experiments.specs.scm import LANGUAGES

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
NO_TAGGER = {"steps": 2}
ABLATIONS = {
    "Without the tagger": NO_TAGGER,
    "Without the tagger and EM": {"steps": 0},
    "Without the tagger and gaps": NO_TAGGER | {"dictionary.gap": 0.0},
    "Without the tagger and spelling": NO_TAGGER | {"spelling": False},
    "Without the tagger and least-risk decoding": NO_TAGGER | {"decoding.least_risk": False},
    "Without the tagger and composition": NO_TAGGER | {"grammar.rules": "application"},
    "Without the tagger and context": NO_TAGGER | {"decoding.context": 0.0},
    "Without the tagger and attaching low": NO_TAGGER | {"grammar.attach_low": 0.0},
}


def small_task(language: str) -> Cell:
    parts = {"labelled": "dictionary.txt", "raw": "text.txt", "eval": "dev.auto"}
    paths = {field: f"small/{language}/{name}" for field, name in parts.items()}
    return Cell(data=files(f"small-{language}", **paths))


TABLES = {
    "scm-best": Table(
        "The dependency accuracy of `scm` and `scm_best`. The treebanks are converted with "
        "`--scheme ud`, and English has a dictionary from 25k tokens.",
        Cell(show="dependency_accuracy", seeds=3),
        {
            "scm": Cell("scm"),
            "scm_best": Cell("scm_best"),
            "scm_best with MiniLM": Cell(
                "scm_best", {"model.encoder": ENCODER, "steps": 4}, seeds=1
            ),
        },
        {"news": Cell(data=NEWS), "en": LANGUAGES["en 25k"]}
        | {name: LANGUAGES[name] for name in ("it", "zh")},
    ),
    "scm-best-parts": Table(
        "`scm_best` on the news task, without each of its parts.",
        Cell("scm_best", data=NEWS),
        {"Whole": Cell()} | {name: Cell(fields=fields) for name, fields in ABLATIONS.items()},
        {"Dependency accuracy": Cell(show="dependency_accuracy")},
    ),
    "small-dictionary": Table(
        "Dependency accuracy from a dictionary of 300 words and raw text. The treebanks are "
        "converted with `--scheme ud`.",
        Cell("scm_best", show="dependency_accuracy"),
        {language: small_task(language) for language in ("ga", "ko", "tr", "wo")},
        {
            "EM and the tagger": Cell(fields={"prior": "never"}),
            "The prior": Cell(fields={"steps": 1}),
            "The prior and the tagger": Cell(),
        },
        mean_row=True,
    ),
}
