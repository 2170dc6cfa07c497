"""Grammar induction on twelve UD corpora, beside the adjacent-word baselines.

Each DATA/ud/NAME.dev.conllu is scored whole, by models that have not seen the sentence that they
parse: trained on NAME.train.conllu, or where there is none, on the other half of the dev file.
"""

import argparse
import re
import statistics
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from runs import Metrics, Run, markdown_table, train

CORPORA = ("ar", "childes", "cs", "da", "en", "eu", "it", "nl", "pt", "sl", "sv", "zh")
LENGTHS = {"≤10": "_10", "≤15": "", "all": "_all"}
SYSTEMS = {
    "induced": "dependency_accuracy",
    "next": "next_word_baseline",
    "previous": "previous_word_baseline",
}


def folds(corpus: str, data: Path, folder: Path) -> list[tuple[Path, Path]]:
    """Pairs of a training and an evaluation file."""
    training, dev = (data / "ud" / f"{corpus}.{part}.conllu" for part in ("train", "dev"))
    if training.is_file():
        return [(training, dev)]
    sentences = re.split(r"\n\s*\n", dev.read_text(encoding="utf-8").strip())
    odd, even = folder / "odd.conllu", folder / "even.conllu"
    folder.mkdir(parents=True, exist_ok=True)
    for first, path in enumerate((odd, even)):
        path.write_text("\n\n".join(sentences[first::2]) + "\n\n", encoding="utf-8")
    return [(odd, even), (even, odd)]


def pooled(runs: Sequence[Metrics], metric: str, suffix: str) -> float:
    """Over the words of all folds."""
    scored = [run for run in runs if f"scored_words{suffix}" in run]
    if not scored:
        return float("nan")
    words = [run[f"scored_words{suffix}"] for run in scored]
    return statistics.fmean([run[metric + suffix] for run in scored], words)


def accuracy_table(results: Mapping[str, Sequence[Metrics]]) -> str:
    rows = {}
    for corpus, runs in results.items():
        row = [pooled(runs, metric, s) for s in LENGTHS.values() for metric in SYSTEMS.values()]
        induced, *baselines = (pooled(runs, metric, "") for metric in SYSTEMS.values())
        rows[corpus] = [*row, induced - max(baselines)]
    rows["mean"] = [statistics.fmean(column) for column in zip(*rows.values(), strict=True)]
    columns = [f"{system} {length}" for length in LENGTHS for system in SYSTEMS]
    cells = (
        [name, *(f"{value:.1f}" for value in row[:-1]), f"{row[-1]:+.1f}"]
        for name, row in rows.items()
    )
    return markdown_table(["corpus", *columns, "gain ≤15"], cells)


def cost_table(results: Mapping[str, Sequence[Metrics]]) -> str:
    """Of each corpus's costlier fold, scoring included."""
    metrics = "raw_tokens", "seconds", "peak_memory_mb"
    rows = (
        [corpus, *(round(max(run.get(metric, 0) for run in runs)) for metric in metrics)]
        for corpus, runs in results.items()
    )
    return markdown_table(["corpus", "training tokens", "seconds", "peak MB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/induction-table"))
    parser.add_argument("--corpora", nargs="+", default=list(CORPORA), metavar="NAME")
    parser.add_argument("--config", default="induction", metavar="NAME|FILE")
    arguments = parser.parse_args()
    for corpus in arguments.corpora:
        if not (path := arguments.data / "ud" / f"{corpus}.dev.conllu").is_file():
            sys.exit(f"{path}: no such file")

    results: dict[str, list[Metrics]] = {}
    for corpus in arguments.corpora:
        folder = arguments.workdir / corpus
        results[corpus] = [
            train(Run(arguments.config, {"data.raw": raw, "data.eval": gold}), folder / f"fold-{n}")
            for n, (raw, gold) in enumerate(folds(corpus, arguments.data, folder), 1)
        ]
        text = f"{accuracy_table(results)}\n{cost_table(results)}"
        (arguments.workdir / "table.md").write_text(text, encoding="utf-8")
    print(text, end="")


if __name__ == "__main__":
    main()
