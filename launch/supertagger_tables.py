"""Writes Tables 3.1 and 3.2 of Musa (2016) for converted English and for the news data.

Run it again to resume: finished runs are kept.
"""

import argparse
import os
from collections import Counter, defaultdict
from pathlib import Path

from runs import Metrics, Run, markdown_table, mean_cell, train

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.forest.build.adaptive import BETAS
from ccgjax.grammar.category import without_nb

# Training files, evaluation file, and raw text for tri-training.
CORPORA = {
    "english": (["ud/en.train.conllu"], "ud/en.dev.conllu", "raw/tatoeba.en.txt"),
    "news": (
        ["ccg/news.train-a.pl", "ccg/news.train-b.pl"],
        "ccg/news.dev.pl",
        "ud/en.train.conllu",
    ),
}
TRI_TRAINED, TEACHERS = "bilstm_tri", ("crf", "rnn", "bilstm")
TAGGERS = ("crf", "feed_forward", "rnn", "bilstm", "encoder", TRI_TRAINED)

Results = dict[str, dict[str, Metrics]]  # by corpus, then tagger


def run_tagger(tagger: str, corpus: str, data: Path, root: Path) -> Metrics:
    training, evaluation, raw = CORPORA[corpus]
    labelled = ",".join(str(data / file) for file in training)
    run = Run(tagger, {"data.labelled": labelled, "data.eval": data / evaluation})
    if tagger == "encoder":  # like the others, it learns from categories alone
        run = Run(tagger, {**run.overrides, "model.head_size": 0})
    if tagger == TRI_TRAINED:
        for teacher in TEACHERS:
            run_tagger(teacher, corpus, data, root)
        teachers = ",".join(str(root / corpus / teacher) for teacher in TEACHERS)
        more = {"data.raw": data / raw, "tri_training.teachers": teachers}
        run = Run("bilstm", {**run.overrides, **more})
    workdir = root / corpus / tagger
    clock, finished = workdir.with_suffix(".cpu"), (workdir / "metrics.json").exists()
    before = children_cpu_seconds()
    try:
        metrics = train(run, workdir)
    finally:  # a run that is stopped and resumed adds up its parts
        if not finished and workdir.exists():
            with clock.open("a") as file:
                print(children_cpu_seconds() - before, file=file)
    if clock.exists():
        metrics["cpu_seconds"] = sum(map(float, clock.read_text().split()))
    return metrics


def children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def most_frequent_tag(corpus: str, data: Path) -> Metrics:
    """An unknown word gets the most frequent category of all."""

    def pairs(files: list[str]) -> list[tuple[str, str]]:
        sentences = read_corpus(",".join(str(data / file) for file in files))
        return [
            (word, str(without_nb(tag)))
            for sentence in convert_all(sentences, ConversionReport())
            for word, tag in zip(sentence.words, sentence.supertags or (), strict=False)
        ]

    training, evaluation = pairs(CORPORA[corpus][0]), pairs([CORPORA[corpus][1]])
    overall = Counter(tag for _, tag in training)
    counts = defaultdict(Counter)
    for word, tag in training:
        counts[word][tag] += 1
    best = {word: counts.get(word, overall).most_common(1)[0][0] for word, _ in evaluation}
    right = sum(best[word] == tag for word, tag in evaluation)
    return {"supertag_accuracy": 100 * right / len(evaluation)}


def with_gold_pos(results: dict[str, Metrics]) -> dict[str, Metrics]:
    crf = results.get("crf", {})
    gold = {name.removeprefix("gold_pos_"): crf[name] for name in crf if "gold_pos_" in name}
    return ({"crf, gold POS": gold} if gold else {}) | results


def accuracy_table(results: Results) -> str:
    taggers = dict.fromkeys(tagger for rows in results.values() for tagger in rows)
    rows = (
        [name, *(mean_cell([of.get(name, {})], "supertag_accuracy") for of in results.values())]
        for name in taggers
    )
    return markdown_table(["Tagger", *results], rows)


def multitagging_table(results: dict[str, Metrics]) -> str:
    def cell(metrics: Metrics, beta: float) -> str:
        if beta == 1:
            return f"1.0 / {metrics['supertag_accuracy']:.1f}"
        ambiguity, right = (metrics[f"{m}_at_{beta}"] for m in ("ambiguity", "multitag_accuracy"))
        return f"{ambiguity:.1f} / {right:.1f}"

    rows = ([beta, *(cell(m, beta) for m in results.values())] for beta in (1, *BETAS))
    return markdown_table(["β", *results], rows)


def cost_table(results: Results) -> str:
    columns = {"steps": 0, "cpu_seconds": 0, "peak_memory_mb": 0, "padding_share": 1}
    rows = (
        [corpus, name, *(mean_cell([metrics], *column) for column in columns.items())]
        for corpus, taggers in results.items()
        for name, metrics in taggers.items()
    )
    header = ["Corpus", "Tagger", "Epochs", "CPU seconds", "Peak MB", "Padding, %"]
    return markdown_table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--root", type=Path, default=Path("runs/supertaggers"))
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=list(CORPORA))
    parser.add_argument("--taggers", nargs="+", choices=TAGGERS, default=TAGGERS[:-1])
    options = parser.parse_args()

    results = {
        corpus: {t: run_tagger(t, corpus, options.data, options.root) for t in options.taggers}
        for corpus in options.corpora
    }
    columns = {corpus: with_gold_pos(taggers) for corpus, taggers in results.items()}
    with_baseline = {
        corpus: {"most frequent tag": most_frequent_tag(corpus, options.data)} | taggers
        for corpus, taggers in columns.items()
    }
    sections = [
        f"Table 3.1: supertag accuracy\n\n{accuracy_table(with_baseline)}",
        *(
            f"Table 3.2, {corpus}: categories per word / accuracy\n\n{multitagging_table(taggers)}"
            for corpus, taggers in columns.items()
        ),
        f"Cost of each whole run\n\n{cost_table(results)}",
    ]
    (options.root / "tables.md").write_text("\n".join(sections), encoding="utf-8")
    print(*sections, sep="\n", end="")


if __name__ == "__main__":
    main()
