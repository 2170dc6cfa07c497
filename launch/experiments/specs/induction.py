"""Grammar induction on twelve UD corpora, beside the adjacent-word baselines."""

import statistics
from functools import partial
from pathlib import Path

from ccgjax.run.files import write_text
from launch.experiments.corpora import blocks, joined
from launch.experiments.data import Dataset, corpus_file, files
from launch.experiments.runner import Cell, Job, Table
from launch.runs import Metrics

CORPORA = ("ar", "childes", "cs", "da", "en", "eu", "it", "nl", "pt", "sl", "sv", "zh")
WITH_TRAINING_PART = ("en", "it", "zh")
LENGTHS = {"≤10": "_10", "≤15": "", "all": "_all"}
SYSTEMS = {
    "induced": "dependency_accuracy",
    "next": "next_word_baseline",
    "previous": "previous_word_baseline",
}


def halves(corpus: str, raw: int, data: Path, folder: Path) -> dict[str, object]:
    """Every other sentence of the dev file is raw text, and the rest is scored."""
    sentences = blocks(corpus_file(data, f"ud/{corpus}.dev.conllu").read_text(encoding="utf-8"))
    paths = [folder / f"{corpus}.{half}.conllu" for half in ("odd", "even")]
    folder.mkdir(parents=True, exist_ok=True)
    for first, path in enumerate(paths):
        write_text(path, joined(sentences[first::2]))
    return {"data.raw": paths[raw], "data.eval": paths[1 - raw], "data.scheme": "ud"}


def folds(corpus: str) -> list[Dataset]:
    if corpus in WITH_TRAINING_PART:
        return [files(corpus, raw=f"ud/{corpus}.train.conllu", eval=f"ud/{corpus}.dev.conllu")]
    return [Dataset(f"{corpus}-half-{raw + 1}", partial(halves, corpus, raw)) for raw in (0, 1)]


def pooled_induction(job: Job) -> Metrics:
    """Over the words of all folds."""
    runs = [
        job.result(Cell("induction", data=fold)).metrics for fold in folds(job.fields["corpus"])
    ]
    pooled = {}
    for suffix in LENGTHS.values():
        scored = [run for run in runs if f"scored_words{suffix}" in run]
        words = [run[f"scored_words{suffix}"] for run in scored]
        for metric in SYSTEMS.values() if scored else ():
            pooled[metric + suffix] = statistics.fmean([r[metric + suffix] for r in scored], words)
    induced, *baselines = (pooled[metric] for metric in SYSTEMS.values())
    return pooled | {"gain": induced - max(baselines)}


TABLES = {
    "induction": Table(
        "The percentage of words to which `induction` gives the right head, by sentence length. "
        "*Next* and *previous* attach each word to its neighbour, and *gain* is over the better of "
        "the two. Where there is no training file, each half of the dev file is parsed by a model "
        "of the other half.",
        Cell(pooled_induction),
        {corpus: Cell(fields={"corpus": corpus}, data=folds(corpus)[0]) for corpus in CORPORA},
        {
            f"{system} {length}": Cell(show=metric + suffix)
            for length, suffix in LENGTHS.items()
            for system, metric in SYSTEMS.items()
        }
        | {"gain ≤15": Cell(show="gain")},
        corner="Corpus",
        mean_row=True,
    )
}
