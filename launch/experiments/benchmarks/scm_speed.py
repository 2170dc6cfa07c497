"""scm's speed: against a plain sampler, as the text grows, and at the paper's scale.

python -m launch.experiments.benchmarks.scm_speed [--parts peer growth shares scale]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax

from ccgjax.models.scm.learner import RECIPE, prepare
from ccgjax.run.configs import load_config
from ccgjax.run.data import prepare_data, read_sources
from ccgjax.run.environment import configure_jax, limit_cpu_threads
from launch.experiments.benchmarks.plain_sampler import PlainSampler
from launch.experiments.data import add_data_option, news_split
from launch.experiments.specs.scm import ENGLISH, RAW_TOKENS
from launch.runs import Metrics, markdown_table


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
    """Their sweeps take turns, so that a change of load falls on both alike."""
    configure_jax()
    limit_cpu_threads(RECIPE.cpu_threads)
    config = load_config("scm", {name: str(p) for name, p in news_split(arguments.data).items()})
    learner = prepare(config, prepare_data(read_sources(config)).corpora)
    plain, state, times = PlainSampler(learner, 0), learner.init(jax.random.key(0)), []
    for key in jax.random.split(jax.random.key(1), arguments.sweeps + 1):
        began = time.process_time()
        state, _ = jax.block_until_ready(learner.step(key, state))
        between = time.process_time()
        plain.sweep()
        times.append((between - began, time.process_time() - between))
    pace, theirs = map(statistics.median, zip(*times[1:], strict=True))  # the first compiles
    row = learner.statistics["raw_tokens"], f"{pace:.3f}", f"{theirs:.3f}", f"{theirs / pace:.1f}"
    return markdown_table(["raw tokens", "CPU seconds a sweep", "the plain one's", "ratio"], [row])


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
    files = dict(ENGLISH.fields(arguments.data, folder))
    m = ours(files | {"dictionary.tokens": 100_000, "data.raw_tokens": RAW_TOKENS})
    names = "raw_tokens", "tags", "wall", "cpu", "cpu_sweep", "peak_memory_mb"
    return markdown_table(names, [[round(m[name], 2) for name in names]])


def main() -> None:
    parts = {part.__name__: part for part in (peer, growth, shares, scale)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--parts", nargs="+", choices=parts, default=["peer", "growth"])
    parser.add_argument("--clock", choices=["wall", "cpu"], default="cpu", help="for growth")
    parser.add_argument("--sweeps", type=int, default=20)
    parser.add_argument("--copies", type=int, nargs="*", default=[10], help="of the raw text")
    arguments = parser.parse_args()
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            print(parts[name](arguments, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
