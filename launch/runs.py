"""Trains named runs through `ccgjax train`, and tabulates their metrics.

runs = {"uniform": Run("scm", {"context": "uniform"}), "combine": Run("scm")}
results = train_all(runs, Path("runs/contexts"), seeds=range(3))
print(metrics_table(results, ["dependency_accuracy", "coverage"]))
"""

import hashlib
import json
import re
import signal
import statistics
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

CCGJAX = [sys.executable, "-m", "ccgjax"]

Metrics = dict[str, Any]


@dataclass(frozen=True)
class Run:
    config: str
    overrides: Mapping[str, object] = field(default_factory=dict)  # by dotted field


def command(run: Run, workdir: Path) -> list[str]:
    fields = [f"--config.{name}={value}" for name, value in run.overrides.items()]
    return [*CCGJAX, "train", f"--config={run.config}", f"--workdir={workdir}", *fields]


def train(run: Run, workdir: Path) -> Metrics:
    """`ccgjax train` itself skips a finished run, resumes another, and refuses a changed one."""
    started: list[subprocess.Popen] = []
    # Left running, it would keep the workdir locked against the next attempt.
    handler = signal.signal(signal.SIGTERM, lambda *_: [run.terminate() for run in started])
    try:
        process = subprocess.Popen(command(run, workdir), stdout=subprocess.DEVNULL)
        started.append(process)
        status = process.wait()
    except KeyboardInterrupt:
        process.wait()  # it has had the Ctrl-C too, and is saving a checkpoint
        sys.exit(130)
    finally:
        signal.signal(signal.SIGTERM, handler)
    if status:
        sys.exit(f"{workdir}: `ccgjax train` ended with status {status}")
    return json.loads((workdir / "metrics.json").read_bytes())


def folder_name(point: Mapping[str, object]) -> str:
    """Readable, with a digest wherever that took something away."""
    settings = sorted(f"{field}={value}" for field, value in point.items())
    name = ",".join(settings) or "default"
    if len(name) <= 100 and all(re.fullmatch(r"[a-z0-9_.=+-]+", text) for text in settings):
        return name
    digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_.=+,]+', '-', name)[:100]}-{digest}"


def train_all(
    runs: Mapping[str, Run], root: Path, seeds: Iterable[int] = (0,)
) -> dict[str, list[Metrics]]:
    """Each run's metrics, one for each seed. The workdirs are ROOT/NAME/seed-N."""
    folders = {name: re.sub(r"[^\w.=+-]+", "-", name).strip("-.") for name in runs}
    if len(set(folders.values()) - {""}) < len(runs):
        raise ValueError(f"these names do not give distinct folders: {list(runs)}")
    results: dict[str, list[Metrics]] = {name: [] for name in runs}
    for seed in seeds:
        for name, run in runs.items():
            print(f"== {name}, seed {seed}", file=sys.stderr, flush=True)
            seeded = Run(run.config, {**run.overrides, "seed": seed})
            results[name].append(train(seeded, root / folders[name] / f"seed-{seed}"))
    return results


def mean_cell(seeds: Sequence[Metrics], metric: str, digits: int = 1) -> str:
    """The mean over seeds and, given several, their standard deviation. Empty if any lacks it."""
    if not seeds or any(metric not in metrics for metrics in seeds):
        return ""
    values = [metrics[metric] for metrics in seeds]
    spread = f" ± {statistics.stdev(values):.{digits}f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):.{digits}f}{spread}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def metrics_table(
    results: Mapping[str, Sequence[Metrics]], metrics: Sequence[str], digits: int = 1
) -> str:
    """A row for each run and a column for each metric."""
    header = ["run", "seeds", *(metric.replace("_", " ") for metric in metrics)]
    rows = (
        [name, len(seeds), *(mean_cell(seeds, metric, digits) for metric in metrics)]
        for name, seeds in results.items()
    )
    return markdown_table(header, rows)
