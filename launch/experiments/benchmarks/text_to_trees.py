"""Races the bundled parser against an earlier release and spaCy, from raw text to written trees.

Each figure is of a whole process, so starting Python, loading, reading and writing all count.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from launch.experiments.data import CHECKOUT, add_data_option, corpus_file

CORPORA = "ud/en.dev.conllu", "ud/en-gum.dev.conllu"
COLD_RUNS, SMALLER = 3, 5
LEAST_SPEEDUP, MOST_COLD_SECONDS, MOST_GROWTH = 1.5, 1.5, 1.25
OURS, EARLIER, SPACY = "This checkout", "The earlier release", "spaCy"
# Tags, lemmas, heads and relations, as ours gives them, and no named entities.
SPACY_PROGRAM = """
import sys, spacy
parser = spacy.load("en_core_web_sm", exclude=["ner"])
with open(sys.argv[1], encoding="utf-8") as lines:
    for text in parser.pipe(filter(None, map(str.strip, lines))):
        rows = (f"{w.text} {w.lemma_} {w.pos_} {w.tag_} {w.head.i} {w.dep_}" for w in text)
        print("\\n".join(rows), end="\\n\\n")
"""


class Cost(NamedTuple):
    clock: float
    cpu: float
    megabytes: float


class Runner(NamedTuple):
    command: list[str]
    folder: Path  # `python -m` finds the package that is here before an installed one

    def cost(self, text: Path) -> Cost:
        began = time.perf_counter()
        with text.with_suffix(".out").open("w") as out, tempfile.TemporaryFile("w+") as messages:
            process = subprocess.Popen(
                [*self.command, text], stdout=out, stderr=messages, cwd=self.folder
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                messages.seek(0)
                sys.exit(f"{self.command[0]} failed in {self.folder}:\n{messages.read()}")
        unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
        cpu = usage.ru_utime + usage.ru_stime
        return Cost(time.perf_counter() - began, cpu, usage.ru_maxrss / unit)


def texts(data: Path, sizes: list[int], folder: Path) -> dict[int, Path]:
    """A paragraph for each sentence. The corpora have 3,600, which are repeated as needed."""
    whole = "".join(corpus_file(data, name).read_text("utf-8") for name in CORPORA)
    sentences = re.findall(r"^# text = (.*)", whole, re.M)
    paths = {size: folder / f"{size}.txt" for size in sizes}
    for size, path in paths.items():
        # The smaller text samples both corpora, so that it is as hard as the larger.
        spread = islice(cycle(sentences), 0, None, max(sizes) // size)
        path.write_text("".join(f"{line}\n\n" for line in islice(spread, size)), "utf-8")
    return paths


def race(runners: dict[str, Runner], paths: dict[int, Path]) -> dict[tuple[str, int], Cost]:
    print("| Sentences | Parser | Clock, s | CPU, s | Peak MB | Times our clock | Times our CPU |")
    print("|--:|---|--:|--:|--:|--:|--:|")
    costs = {}
    for size, path in paths.items():
        for name, runner in runners.items():
            if size == 1:  # the first run fills the caches of compiled code
                runs = [runner.cost(path) for _ in range(1 + COLD_RUNS)][1:]
            else:
                runs = [runner.cost(path)]
            cost = costs[name, size] = Cost(*map(statistics.median, zip(*runs, strict=True)))
            ours = costs[OURS, size]
            figures = f"{cost.clock:.2f} | {cost.cpu:.2f} | {cost.megabytes:.0f}"
            ratios = f"{cost.clock / ours.clock:.2f} | {cost.cpu / ours.cpu:.2f}"
            print(f"| {size:,} | {name} | {figures} | {ratios} |", flush=True)
    return costs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_option(parser)
    parser.add_argument("--earlier", type=Path, metavar="DIR", help="an earlier release's checkout")
    parser.add_argument("--spacy", metavar="PYTHON", help="a Python that has en_core_web_sm")
    parser.add_argument("--sentences", type=int, default=10_000, help="default: %(default)s")
    parser.add_argument("--format", default="auto", help="of the output (default: %(default)s)")
    args = parser.parse_args()
    if args.sentences < 2 * SMALLER:
        parser.error(f"--sentences must be at least {2 * SMALLER}")
    if args.earlier and not (args.earlier / "ccgjax" / "__main__.py").is_file():
        parser.error(f"{args.earlier} is not a checkout of ccgjax")

    os.environ.pop("PYTHONSAFEPATH", None)  # it would make both checkouts run the installed code
    parse = [sys.executable, "-m", "ccgjax", "parse", f"--format={args.format}"]
    runners = {OURS: Runner(parse, CHECKOUT)}
    if args.earlier:
        runners[EARLIER] = Runner(parse, args.earlier)
    if args.spacy:
        runners[SPACY] = Runner([args.spacy, "-c", SPACY_PROGRAM], Path.cwd())
    small, large = args.sentences // SMALLER, args.sentences
    with tempfile.TemporaryDirectory() as scratch:
        costs = race(runners, texts(args.data, [1, small, large], Path(scratch)))

    ours = costs[OURS, large]
    targets = {
        "cold start": costs[OURS, 1].clock < MOST_COLD_SECONDS,
        "constant memory": ours.megabytes <= MOST_GROWTH * costs[OURS, small].megabytes,
    }
    if args.earlier:
        targets["speed by the clock"] = costs[EARLIER, large].clock >= LEAST_SPEEDUP * ours.clock
    missed = [name for name, is_met in targets.items() if not is_met]
    print(f"Missed: {', '.join(missed)}." if missed else "The targets are met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
