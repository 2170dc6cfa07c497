"""Trains every point of a grid with every seed, and collects one table. Run it again to resume.

python launch/sweep.py --config=scm --grid context combine uniform --seeds 0 1 2 --workdir=runs/s

A JSON config file may hold the grid and the seeds itself:

{"name": "scm", "steps": 50, "grid": {"context": ["combine", "uniform"]}, "seeds": [0, 1, 2]}
"""

import argparse
import itertools
import shlex
import statistics
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from commands import launcher_parser
from runs import Metrics, Run, command, folder_name, markdown_table, train
from scipy.stats import t as student

from ccgjax.cli.train import HEADLINES, parse_overrides
from ccgjax.errors import InputError
from ccgjax.run.configs import CONFIG_VERSION, flattened, load_config
from ccgjax.run.files import read_json, write_text

Point = dict[str, object]


def main() -> None:
    parser = launcher_parser(__doc__)
    parser.add_argument("--config", default="scm", metavar="NAME|FILE")
    parser.add_argument("--workdir", type=Path, default=Path("runs/sweep"), metavar="DIR")
    parser.add_argument(
        "--grid",
        nargs="+",
        action="append",
        default=[],
        metavar=("FIELD", "VALUE"),
        help="a field and its values; may be repeated",
    )
    parser.add_argument("--seeds", nargs="+", type=int, metavar="SEED", help="default: 0 1 2")
    parser.add_argument("--metrics", nargs="+", metavar="KEY", help="default: the main scores")
    parser.epilog = "--config.FIELD=VALUE sets a field for all the runs."
    args, flags = parser.parse_known_args()
    try:
        sweep(args, parse_overrides(flags))
    except InputError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")


def sweep(args: argparse.Namespace, overrides: Mapping[str, object]) -> None:
    base, grid, seeds = read_plan(args, overrides)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    jobs = [
        (row, Run(base.config, {**base.overrides, **point, "seed": seed}), folder / f"seed-{seed}")
        for seed in seeds
        for row, point in enumerate(points)
        for folder in [args.workdir.expanduser() / folder_name(point)]
    ]
    for _, run, _ in jobs:
        load_config(run.config, run.overrides)  # a bad value is found before any training
    results: list[list[Metrics]] = [[] for _ in points]
    for number, (row, run, workdir) in enumerate(jobs, 1):
        if args.dry_run:
            is_finished = (workdir / "metrics.json").is_file() and (
                load_config(workdir / "config.json").steps
                == load_config(run.config, run.overrides).steps
            )
            print(f"# finished: {workdir}" if is_finished else shlex.join(command(run, workdir)))
        else:
            print(f"== {number} of {len(jobs)}: {workdir}", file=sys.stderr, flush=True)
            results[row].append(train(run, workdir))
    if not args.dry_run:
        text = table(points, results, args.metrics)
        write_text(args.workdir.expanduser() / "table.md", text)
        print(text, end="")


def read_plan(
    args: argparse.Namespace, overrides: Mapping[str, object]
) -> tuple[Run, dict[str, list], list[int]]:
    """What all runs share, the grid and the seeds. The command line overrides the file."""
    name, fields, grid, seeds = args.config, {}, {}, [0, 1, 2]
    stored = read_json(Path(name), CONFIG_VERSION) if name.endswith(".json") else {}
    if stored.keys() & {"grid", "seeds"}:
        given, seeds = stored.pop("grid", {}), stored.pop("seeds", seeds)
        if not isinstance(given, dict) or not isinstance(stored.get("name"), str):
            raise InputError('needs a config\'s "name", and a "grid" that is an object', name)
        name, fields, grid = stored.pop("name"), flattened(stored), flattened(given)
    grid = {field: values for field, values in grid.items() if field not in overrides}
    grid |= {field: values for field, *values in args.grid}
    if "seed" in grid.keys() | overrides.keys():
        raise InputError("is set by --seeds", "seed")
    for field, values in (grid | {"seeds": args.seeds or seeds}).items():
        if not isinstance(values, list) or not 0 < len(values) == len(set(map(str, values))):
            raise InputError("needs a list of one or more different values", field)
    return Run(name, fields | dict(overrides)), grid, args.seeds or seeds


def table(
    points: Sequence[Point], results: Sequence[Sequence[Metrics]], keys: Sequence[str] | None
) -> str:
    present = {key for seeds in results for metrics in seeds for key in metrics} - {"fingerprint"}
    if unknown := sorted(set(keys or ()) - present):
        raise InputError(f"no run has {unknown[0]}; they have {', '.join(sorted(present))}")
    keys = keys or [key for key in (*HEADLINES, "seconds_per_step") if key in present]
    rows = (
        [*point.values(), len(seeds), *(interval(seeds, key) for key in keys)]
        for point, seeds in zip(points, results, strict=True)
    )
    text = markdown_table([*points[0], "seeds", *keys], rows)
    return text + "\nMeans over seeds, with 95% confidence intervals by Student's t.\n"


def interval(seeds: Sequence[Metrics], key: str) -> str:
    if any(key not in metrics for metrics in seeds):
        return ""
    values = [metrics[key] for metrics in seeds]
    mean = statistics.fmean(values)
    digits = 1 if abs(mean) >= 10 else 3
    if len(values) < 2:
        return f"{mean:.{digits}f}"
    half = student.ppf(0.975, len(values) - 1) * statistics.stdev(values) / len(values) ** 0.5
    return f"{mean:.{digits}f} ± {half:.{digits}f}"


if __name__ == "__main__":
    main()
