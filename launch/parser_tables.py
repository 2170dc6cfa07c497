"""Writes Tables 4.3 and 4.4 of Musa (2016), and F1 by dependency length, for converted English.

Run it again to resume: finished runs are kept.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from runs import CCGJAX, Metrics, Run, markdown_table, mean_cell, train

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.counts import LENGTH_BANDS
from ccgjax.evaluation.scores import tally, totals
from ccgjax.evaluation.significance import compare
from ccgjax.grammar.heads import TREEBANK
from ccgjax.parsing.options import Options
from ccgjax.run.configs import config_names
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import load_model

ASTAR, PENALTY, F1 = "A*", "penalty", "labelled_f1"
PARSERS = {
    PENALTY: Run("penalty"),
    "normal_form-pos": Run("normal_form", {"tags": "pos"}),
    "normal_form-supertags": Run("normal_form", {"tags": "supertags"}),
    "dependency-pos": Run("dependency", {"tags": "pos"}),
    "dependency-supertags": Run("dependency", {"tags": "supertags"}),
}

Results = dict[str, dict[str, Metrics]]  # by tagger, then parser


def converted(source: Path, root: Path) -> Path:
    target = root / source.with_suffix(".auto").name
    if not target.exists():
        done = subprocess.run([*CCGJAX, "convert", source, "--to=auto"], stdout=subprocess.PIPE)
        if done.returncode:
            sys.exit(done.returncode)
        root.mkdir(parents=True, exist_ok=True)
        target.with_suffix(".part").write_bytes(done.stdout)
        target.with_suffix(".part").replace(target)
    return target


def trained(run: Run, treebank: Path, workdir: Path, **fields: object) -> Path:
    train(Run(run.config, {**run.overrides, "data.labelled": treebank, **fields}), workdir)
    return workdir


def tagger_folder(name: str, treebank: Path, root: Path) -> Path:
    if name == "english":
        return ENGLISH
    return trained(Run(name), treebank, root / name) if name in config_names() else Path(name)


def parses(
    tagger: Any, heads: bool, parsers: dict[str, Any], gold: Sequence[Sentence]
) -> Iterator[tuple[str, list[Sentence]]]:
    """A parser's weights do not depend on its tagger, so one run serves them all."""
    words = [Sentence(sentence.words) for sentence in gold]
    yield ASTAR, [best.sentence for (best,) in tagger.search(words, Options(heads=heads))]
    for name, parser in parsers.items():
        if name == PENALTY:
            parser = replace(parser, tagger=tagger, treebank=tagger.grammar, heads=heads)
        else:
            settings = parser.settings if heads else parser.settings._replace(head_weight=0.0)
            parser = replace(parser, tagger=tagger, settings=settings)
        yield name, parser.parse(words)


def scored(found: Iterator[tuple[str, list[Sentence]]], gold: Sequence[Sentence]) -> Metrics:
    """Each parser's metrics, with its lead over A*, which comes first."""
    results, baseline, started = {}, {}, time.process_time()
    for name, predicted in found:
        cost = {"cpu_seconds": time.process_time() - started}
        tallies = tally(gold, predicted, TREEBANK)
        own = {F1: tallies[F1]}
        lead = compare(own, baseline, seed=0) if baseline else {}
        results[name] = totals(tallies) | lead | cost
        baseline, started = baseline or own, time.process_time()
        print(f"{name}: labelled F1 {results[name][F1]:.2f}", file=sys.stderr, flush=True)
    return results


def astar_table(results: Results) -> str:
    columns = "labelled_precision", "labelled_recall", F1, "supertag_accuracy"
    rows = ([name, *(mean_cell([of[ASTAR]], c) for c in columns)] for name, of in results.items())
    return markdown_table(["Supertagger", "LP", "LR", "LF1", "Supertags"], rows)


def pipeline_table(results: Results) -> str:
    def lead(metrics: Metrics) -> str:
        found = [metrics.get(f"{F1}_difference{end}") for end in ("", "_low", "_high")]
        return "" if None in found else "{:+.1f} ({:+.1f} to {:+.1f})".format(*found)

    rows = (
        [tagger, parser, mean_cell([m], F1), lead(m), mean_cell([m], "coverage")]
        for tagger, parsers in results.items()
        for parser, m in parsers.items()
    )
    return markdown_table(["Supertagger", "Parser", "LF1", "Δ (95% interval)", "Spanning"], rows)


def length_table(results: Results) -> str:
    bands = [f"{low}–{high}".replace("–inf", "+") for low, high in LENGTH_BANDS.values()]
    rows = (
        [tagger, parser, *(mean_cell([metrics], band) for band in LENGTH_BANDS)]
        for tagger, parsers in results.items()
        for parser, metrics in parsers.items()
    )
    return markdown_table(["Supertagger", "Parser", *bands], rows)


def cost_table(results: Results) -> str:
    """Of the last tagger, by when everything is compiled."""
    rows = [*results.values()][-1].items()
    cells = ([parser, mean_cell([metrics], "cpu_seconds")] for parser, metrics in rows)
    return markdown_table(["Parser", "CPU seconds"], cells)


def measure(options: argparse.Namespace) -> Results:
    root, ud = options.root, options.data / "ud"
    treebank = converted(ud / "en.train.conllu", root)
    gold = read_corpus(str(converted(ud / "en.dev.conllu", root)))
    folders = [tagger_folder(name, treebank, root) for name in options.taggers]
    parsers = {
        name: load_model(trained(run, treebank, root / name, tagger=folders[-1]))
        for name, run in PARSERS.items()
        if name in options.parsers
    }
    results = {}
    for folder in folders:
        tagger: Any = load_model(folder)
        has_heads = next(iter(tagger.scores(gold[:1]))).heads is not None
        for heads in (False, True) if has_heads else (False,):
            name = folder.name + " with heads" * heads
            print(f"== {name}", file=sys.stderr, flush=True)
            results[name] = scored(parses(tagger, heads, parsers, gold), gold)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--root", type=Path, default=Path("runs/parsers"))
    parser.add_argument(
        "--taggers",
        nargs="+",
        default=["feed_forward", "rnn", "english"],
        help="config names or workdirs; english is the bundled model",
    )
    parser.add_argument("--parsers", nargs="*", choices=PARSERS, default=list(PARSERS))
    options = parser.parse_args()
    try:
        results = measure(options)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    sections = [
        f"Table 4.3: A* over each supertagger\n\n{astar_table(results)}",
        f"Table 4.4: pipelines\n\n{pipeline_table(results)}",
        f"Labelled F1 by dependency length, in words\n\n{length_table(results)}",
        f"Tagging and parsing, over {[*results][-1]}\n\n{cost_table(results)}",
    ]
    (options.root / "tables.md").write_text("\n".join(sections), encoding="utf-8")
    print(*sections, sep="\n", end="")


if __name__ == "__main__":
    main()
