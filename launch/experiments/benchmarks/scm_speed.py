"""scm's speed: against the yardstick sampler, as the text grows, and at the paper's scale.

python launch/benchmarks/scm_speed.py [DATA] [--parts peer growth shares scale] [--clock cpu]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from runs import Metrics, markdown_table
from scm_table import LANGUAGES, RAW_TOKENS
from splits import converted_split, news_split

# The yardstick reads `time.perf_counter`.
ON_CPU_TIME = """import runpy, sys, time
time.perf_counter = time.process_time
runpy.run_path(sys.argv.pop(1), run_name="__main__")"""


def last_line(*arguments: object, **environment: str) -> Metrics:
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | environment)
    return json.loads(done.stdout.splitlines()[-1])


def ours(fields: dict, **environment: str) -> Metrics:
    script, began = Path(__file__).with_name("scm_timed_run.py"), time.monotonic()
    metrics = last_line(script, json.dumps(fields, default=str), **environment)
    return metrics | {"wall": time.monotonic() - began}


def short_run(arguments: argparse.Namespace, folder: Path, copies: int) -> Metrics:
    files, raw = news_split(arguments.data), folder / "raw.pl"
    raw.write_bytes(files["data.raw"].read_bytes() * copies)
    fields = {"data.raw": raw, "data.eval": "", "grammar.rules": "application"}
    return ours(files | fields | {"steps": arguments.sweeps})


def peer(arguments: argparse.Namespace, folder: Path) -> str:
    script = arguments.yardstick or arguments.data.parent / "baseline" / "scm_sampler.py"
    command = [script, *news_split(arguments.data).values(), f"--sweeps={arguments.sweeps}"]
    prefix = ["-c", ON_CPU_TIME] if arguments.clock == "cpu" else []
    theirs = last_line(*prefix, *command)["seconds_per_sweep"]
    pace = short_run(arguments, folder, 1)[f"{arguments.clock}_sweep"]
    header = [f"{arguments.clock} seconds a sweep", "the yardstick's", "ratio"]
    return markdown_table(header, [[f"{pace:.3f}", f"{theirs:.3f}", f"{theirs / pace:.1f}"]])


def growth(arguments: argparse.Namespace, folder: Path) -> str:
    runs = (short_run(arguments, folder, copies) for copies in (1, *arguments.copies))
    return markdown_table(
        ["raw tokens", f"{arguments.clock} seconds a sweep", "peak MB"],
        (
            [m["raw_tokens"], f"{m[f'{arguments.clock}_sweep']:.3f}", m["peak_memory_mb"]]
            for m in runs
        ),
    )


def shares(arguments: argparse.Namespace, folder: Path) -> str:
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "JAX_COMPILATION_CACHE_DIR": f"{folder}/jax"}
    rows = []
    for name in "empty", "filled":
        m = ours(news_split(arguments.data), **caches)
        seconds = [f"{m[part]:.1f}" for part in ("wall", "cpu", "forests", "compilation")]
        rows.append([name, *seconds, f"{100 * (m['forests'] + m['compilation']) / m['cpu']:.0f}"])
    header = ["caches", "wall seconds", "CPU seconds", "forests", "compilation", "their share, %"]
    return markdown_table(header, rows)


def scale(arguments: argparse.Namespace, folder: Path) -> str:
    files = converted_split(arguments.data, "en", LANGUAGES["en"][0], folder)
    m = ours(files | {"dictionary.tokens": 100_000, "data.raw_tokens": RAW_TOKENS})
    names = "raw_tokens", "tags", "wall", "cpu", "cpu_sweep", "peak_memory_mb"
    return markdown_table(names, [[round(m[name], 2) for name in names]])


def main() -> None:
    parts = {part.__name__: part for part in (peer, growth, shares, scale)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--parts", nargs="+", choices=parts, default=["peer", "growth"])
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="for a sweep")
    parser.add_argument("--yardstick", type=Path, help="default: DATA/../baseline/scm_sampler.py")
    parser.add_argument("--sweeps", type=int, default=20)
    parser.add_argument("--copies", type=int, nargs="*", default=[10], help="of the raw text")
    arguments = parser.parse_args()
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            print(parts[name](arguments, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
