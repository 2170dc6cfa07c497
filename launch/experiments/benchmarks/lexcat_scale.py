"""Measures `lexcat`'s raw tokens a second, and its peak memory on ten times the text.

python -m launch.experiments.benchmarks.lexcat_scale [--labelled FILE] [--lines N]

Each run is one iteration over gzipped text, in a process of its own. Exits 1 if a target is missed.
"""

import argparse
import gzip
import os
import sys
import tempfile
import time
from pathlib import Path

from launch.experiments.data import add_data_option, corpus_file
from launch.runs import Metrics, Run, train

LEAST_TOKENS_A_SECOND, MOST_GROWTH, REPEATS = 5000, 1.25, 10


def measured(run: Run, workdir: Path) -> Metrics:
    started, before = time.monotonic(), os.times()
    metrics = train(run, workdir)
    after = os.times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return metrics | {"wall_seconds": time.monotonic() - started, "cpu_seconds": cpu}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--labelled", type=Path, help="the treebank (default: English-EWT)")
    parser.add_argument("--lines", type=int, help="of Tatoeba (default: all)")
    args = parser.parse_args()
    labelled = args.labelled or corpus_file(args.data, "ud/en.train.conllu")
    lines = corpus_file(args.data, "raw/tatoeba.en.txt").read_bytes().splitlines(keepends=True)
    results = []
    with tempfile.TemporaryDirectory() as name:
        for times in 1, REPEATS:
            raw = Path(name, f"{times}.txt.gz")
            raw.write_bytes(gzip.compress(b"".join(lines[: args.lines]), 1) * times)
            run = Run("lexcat", {"data.labelled": labelled, "data.raw": raw, "steps": 1})
            results.append(found := measured(run, Path(name, f"run-{times}")))
            shown = "raw_tokens", "raw_tokens_parsed", "seconds_per_step", "peak_memory_mb"
            figures = (
                f"{key} {found[key]:.1f};" for key in (*shown, "wall_seconds", "cpu_seconds")
            )
            print(f"×{times}:", *figures)
    once, repeated = results
    added = {
        key: repeated[key] - once[key] for key in ("raw_tokens", "wall_seconds", "cpu_seconds")
    }
    pace = repeated["raw_tokens"] / repeated["seconds_per_step"]
    parsed = repeated["raw_tokens_parsed"] / repeated["seconds_per_step"]
    growth = repeated["peak_memory_mb"] / once["peak_memory_mb"]
    print(f"An iteration: {pace:,.0f} raw tokens a second; {parsed:,.0f} of them are parsed.")
    for clock in "wall", "cpu":
        rate = added["raw_tokens"] / added[f"{clock}_seconds"]
        print(f"With reading, hashing and POS tagging: {rate:,.0f} more tokens a {clock} second.")
    print(f"Peak memory: ×{growth:.2f}.")
    return int(pace < LEAST_TOKENS_A_SECOND or growth > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
