"""The accuracy and speed of the bundled model, or of another, through the command line.

python launch/benchmarks/english.py accuracy ../shared/data [--model DIR]
python launch/benchmarks/english.py speed ../shared/data [--model DIR]
python launch/benchmarks/english.py tokeniser ../shared/data

It exits with status 1 if a target is missed.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from textwrap import TextWrapper
from typing import NamedTuple

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.tokeniser import tokenise

CCGJAX = [sys.executable, "-m", "ccgjax"]
DEV = "ud/en.dev.conllu"
LEAST_ATTACHMENT, LEAST_COVERAGE = 82, 99
LEAST_SENTENCES_A_SECOND, MOST_COLD_SECONDS, MOST_GROWTH = 500, 3, 1.25

UNTYPED = "supertag_accuracy_without_features"


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def run(arguments: list[object], output: Path) -> Cost:
    began = time.perf_counter()
    with output.open("w") as file:
        process = subprocess.Popen([*CCGJAX, *map(str, arguments)], stdout=file)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: ccgjax {' '.join(map(str, arguments))}")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return Cost(
        time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit
    )


def accuracy(data: Path, model: list[str], scratch: Path) -> bool:
    predicted, results = scratch / "predicted", scratch / "scores"

    def scored(gold: str, *metrics: str) -> dict[str, float]:
        run(["eval", data / gold, predicted, "--json"], results)
        scores = json.loads(results.read_bytes())
        for metric in metrics:
            interval = f"{scores[f'{metric}_low']:.1f} to {scores[f'{metric}_high']:.1f}"
            print(f"| {gold} | {metric} | {scores[metric]:.1f} | {interval} |", flush=True)
        return scores

    run(["parse", data / DEV, *model, "--format=conllu"], predicted)
    dev = scored(DEV, "dependency_accuracy", "coverage", "fallback_rate", "supertag_accuracy")
    run(["parse", data / DEV, *model], predicted)
    scored(DEV, "labelled_f1")
    for gold in "ccg/biomedical.dev.stagged", "ccg/questions.train.stagged":
        run(["tag", data / gold, *model], predicted)
        scored(gold, UNTYPED)
    run(["parse", data / "ccg/geometry.dev.auto", *model], predicted)
    scored("ccg/geometry.dev.deps", "labelled_f1", "unlabelled_f1")
    return dev["dependency_accuracy"] >= LEAST_ATTACHMENT and dev["coverage"] >= LEAST_COVERAGE


def speed(data: Path, model: list[str], scratch: Path) -> bool:
    """Each figure is of a whole process: Python's start and the model's loading count."""

    def timed(name: str, sentences: int, repeats: int, *arguments: object) -> Cost:
        costs = [run(["parse", *arguments, *model], scratch / "out") for _ in range(repeats)]
        cost = Cost(*map(statistics.median, zip(*costs, strict=True)))
        print(
            f"{name}: {cost.wall:.2f} s by the clock, {cost.cpu:.2f} CPU s, "
            f"{sentences / cost.wall:.0f} sentences a second, {cost.megabytes:.0f} MB",
            flush=True,
        )
        return cost

    lines = [" ".join(sentence.words) + "\n" for sentence in read_corpus(str(data / DEV))]
    one, many = scratch / "one.txt", scratch / "many.txt"
    one.write_text("She reads the book that I wrote.\n")
    many.write_text("".join(lines * 5), encoding="utf-8")
    run(["parse", one, *model], scratch / "out")  # fills the cache of compiled code
    cold = timed("one sentence", 1, 3, one)
    once = timed("en.dev", len(lines), 3, data / DEV, "--format=conllu")
    long = timed("en.dev five times, as text", 5 * len(lines), 1, many, "--tokenized")
    return (
        cold.wall < MOST_COLD_SECONDS
        and len(lines) / once.wall >= LEAST_SENTENCES_A_SECOND
        and long.megabytes <= MOST_GROWTH * once.megabytes
    )


def tokeniser(data: Path) -> None:
    """F1 of spans. Paragraphs are whole or wrapped, so only the words show a sentence's end."""
    for name in DEV, "ud/en-gum.dev.conllu":
        blocks = re.split(r"^# new(?:par|doc)\b", (data / name).read_text("utf-8"), flags=re.M)
        paragraphs = [" ".join(re.findall(r"^# text = (.*)", block, re.M)) for block in blocks]
        gold = [sentence.words for sentence in read_corpus(str(data / name))]
        for width in sys.maxsize, 72, 40:
            wrapper = TextWrapper(width, break_long_words=False, break_on_hyphens=False)
            ours = [s.words for s in tokenise("\n\n".join(map(wrapper.fill, paragraphs)))]
            tokens = span_f1(*([[word] for s in side for word in s] for side in (gold, ours)))
            layout = "whole" if width == sys.maxsize else f"wrapped at {width}"
            print(f"{name}, {layout}: token F1 {tokens:.1f}, sentence F1 {span_f1(gold, ours):.1f}")


def span_f1(gold: Iterable[Sequence[str]], ours: Iterable[Sequence[str]]) -> float:
    left, right = spans(gold), spans(ours)
    return 200 * len(left & right) / (len(left) + len(right))


def spans(units: Iterable[Sequence[str]]) -> set[tuple[int, int]]:
    """In characters, without white space, or the hyphens that mending a word may drop."""
    sizes = (len(re.sub(r"[\s-]", "", "".join(words))) for words in units)
    return set(pairwise(accumulate(sizes, initial=0)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=("accuracy", "speed", "tokeniser"))
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared/data"))
    parser.add_argument("--model", help="a workdir (default: the bundled model)")
    args = parser.parse_args()
    if args.measure == "tokeniser":
        tokeniser(args.data)
        return 0
    measure = accuracy if args.measure == "accuracy" else speed
    with tempfile.TemporaryDirectory() as scratch:
        met = measure(args.data, ["--model", args.model] if args.model else [], Path(scratch))
    print("The targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
