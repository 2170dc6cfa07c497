"""What a table's specification is made of, and how its cells are run.

A cell takes its settings from the table, then its row, then its column:

    Table(
        "Dependency accuracy on the news task.",
        Cell("scm", data=NEWS, show="dependency_accuracy", seeds=3),
        rows={"no context": Cell(fields={"context": "none"}), "context": Cell()},
        columns={"Dependencies": Cell(), "Supertags": Cell(show="supertag_accuracy")},
    )

A run's folder is named for its settings, so cells and tables share the runs that they have in
common, and a changed specification never reads an old run.
"""

from __future__ import annotations

import os
import re
import statistics
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ccgjax.run.configs import flattened, load_config
from ccgjax.run.files import read_json, write_json, writing
from launch import runs
from launch.experiments.data import Dataset
from launch.runs import Metrics, Run, folder_name, markdown_table, mean_cell

ABSENT = "–"


@dataclass(frozen=True)
class Cell:
    # A config's name or, for what `ccgjax train` does not measure, a function.
    run: str | Callable[[Job], Metrics] = ""
    # A value that is a Cell, or a list of them, stands for its workdir on the same data and seed.
    fields: Mapping[str, object] = field(default_factory=dict)
    data: Dataset | None = None
    # A key of metrics.json, or text with keys in braces; "{tags:0}" has no decimals, and
    # "{key:p}" is a p-value. A row may leave a `*` for its columns' `show` to fill.
    show: str = ""
    seeds: int = 0  # how many

    def __or__(self, other: Cell) -> Cell:
        pattern = self.show if "*" in self.show else "*"
        return Cell(
            other.run or self.run,
            {**self.fields, **other.fields},
            other.data or self.data,
            pattern.replace("*", other.show) if other.show else self.show,
            other.seeds or self.seeds,
        )


@dataclass(frozen=True)
class Table:
    caption: str
    common: Cell
    rows: Mapping[str, Cell]
    columns: Mapping[str, Cell]
    corner: str = ""
    mean_row: bool = False

    def cells(self) -> dict[tuple[str, str], Cell]:
        return {
            (row, column): self.common | self.rows[row] | self.columns[column]
            for row in self.rows
            for column in self.columns
        }


class Result(NamedTuple):
    workdir: Path
    metrics: Metrics


class Job(NamedTuple):
    """What a cell's function is given."""

    runner: Runner
    data: Dataset | None
    fields: dict[str, Any]  # the dataset's, and the cell's own
    seed: int

    def result(self, cell: Cell) -> Result:
        return self.runner.result(Cell(data=self.data) | cell, self.seed)


@dataclass
class Runner:
    data: Path
    root: Path
    overrides: Mapping[str, object] = field(default_factory=dict)  # for each config that has them
    _results: dict[Path, Result] = field(default_factory=dict)
    _datasets: dict[Dataset, Mapping[str, object]] = field(default_factory=dict)

    def check(self, table: Table) -> None:
        """Missing data and bad fields are found before any training."""
        for cell in table.cells().values():
            self._data_fields(cell)
            if isinstance(cell.run, str):
                self._workdir(cell, 0)

    def markdown(self, table: Table, seeds: int = 0) -> str:
        """Runs what has not been run. `seeds` replaces the specification's numbers."""
        cells = table.cells()
        found = {
            place: [self.result(cell, seed).metrics for seed in range(seeds or cell.seeds or 1)]
            for place, cell in cells.items()
        }
        rows = [
            [row, *(shown(cells[row, column].show, found[row, column]) for column in table.columns)]
            for row in table.rows
        ]
        if table.mean_row:
            rows.append(["mean"])
            for column in table.columns:
                by_seed = zip(*(found[row, column] for row in table.rows), strict=False)
                rows[-1].append(shown(cells[rows[0][0], column].show, list(map(_mean, by_seed))))
        counts = sorted({len(metrics) for metrics in found.values()})
        several = " or ".join(str(count) for count in counts if count > 1)
        method = f"A figure with ± is the mean and standard deviation of {several} seeds"
        method += ", and the others are of seed 0" * (counts[0] == 1)
        note = f"{table.caption} {method if several else 'Each figure is of one run, with seed 0'}."
        return f"{note}\n\n{markdown_table([table.corner, *table.columns], rows)}"

    def result(self, cell: Cell, seed: int) -> Result:
        workdir = self._workdir(cell, seed)
        if workdir not in self._results:
            job = Job(self, cell.data, self._data_fields(cell), seed)
            for name, value in cell.fields.items():
                if parts := _cells_in(value):
                    value = ",".join(str(job.result(part).workdir) for part in parts)
                job.fields[name] = value
            if isinstance(cell.run, str):
                run = Run(cell.run, job.fields | self.overrides_of(cell.run) | {"seed": seed})
                metrics = _trained(run, workdir)
            else:
                metrics = _measured(cell.run, job, workdir)
            self._results[workdir] = Result(workdir, metrics)
        return self._results[workdir]

    def overrides_of(self, config: str) -> dict[str, object]:
        known = _all_fields(config)
        return {name: value for name, value in self.overrides.items() if name in known}

    def _data_fields(self, cell: Cell) -> dict[str, Any]:
        if cell.data and cell.data not in self._datasets:
            self._datasets[cell.data] = cell.data.fields(self.data, self.root / "data")
        return dict(self._datasets[cell.data]) if cell.data else {}

    def _workdir(self, cell: Cell, seed: int) -> Path:
        name, settings = self._identity(cell)
        return (
            self.root
            / name
            / (cell.data.name if cell.data else "sample")
            / settings
            / f"seed-{seed}"
        )

    def _identity(self, cell: Cell) -> tuple[str, str]:
        """What is run, and those of its fields that differ from the defaults."""
        ingredients = {
            name: "+".join(
                "-".join(self._identity(part)).removesuffix("-default") for part in parts
            )
            for name, value in cell.fields.items()
            if (parts := _cells_in(value))
        }
        fields = {name: value for name, value in cell.fields.items() if name not in ingredients}
        if isinstance(cell.run, str):
            name, fields = cell.run, fields | self.overrides_of(cell.run)
            defaults, parsed = _all_fields(name), _all_fields(name, **fields)
            fields = {key: parsed[key] for key in fields if parsed[key] != defaults[key]}
        else:
            name, fields = cell.run.__name__, fields | dict(self.overrides)
        # A comma would split a list of workdirs.
        return name, folder_name(fields | ingredients).replace(",", "+")


def selected(table: Table, rows: Sequence[str], columns: Sequence[str]) -> Table:
    """Those with the given names; if none are given, or the table has none of them, all."""
    return replace(
        table,
        rows={name: table.rows[name] for name in table.rows if name in rows} or table.rows,
        columns={c: table.columns[c] for c in table.columns if c in columns} or table.columns,
    )


def shown(template: str, seeds: Sequence[Metrics]) -> str:
    """A dash stands for what a run did not measure, such as the accuracy on no words."""

    def figure(key: re.Match[str]) -> str:
        if key[2] == "p":
            return re.sub(r"^0\.000", "<0.001", mean_cell(seeds, key[1], 3)) or ABSENT
        return mean_cell(seeds, key[1], int(key[2] or 1)) or ABSENT

    template = template if "{" in template else f"{{{template}}}"
    return re.sub(r"\{([^{}:]+)(?::([\dp]))?\}", figure, template)


@cache
def _all_fields(config: str, /, **fields: object) -> dict[str, Any]:
    return flattened(load_config(config, fields))


def _cells_in(value: object) -> list[Cell]:
    values = value if isinstance(value, list) else [value]
    return [part for part in values if isinstance(part, Cell)]


def _mean(rows: Sequence[Metrics]) -> Metrics:
    keys = [key for key in rows[0] if all(isinstance(row.get(key), int | float) for row in rows)]
    return {key: statistics.fmean(row[key] for row in rows) for key in keys}


def _trained(run: Run, workdir: Path) -> Metrics:
    """`ccgjax train` resumes a stopped run, and refuses one whose settings or data have changed."""
    metrics, clock = workdir / "metrics.json", workdir.with_suffix(".cpu")
    wanted = _all_fields(run.config, **{k: str(v) for k, v in run.overrides.items()})
    is_finished = metrics.exists()
    if not is_finished or flattened(load_config(workdir / "config.json")) != wanted:
        print(f"== {workdir}", file=sys.stderr, flush=True)
        before = _children_cpu_seconds()
        try:
            runs.train(run, workdir)
        finally:  # a run that is stopped and resumed adds up its parts
            if not is_finished and workdir.exists():
                with writing(clock), clock.open("a") as file:
                    print(_children_cpu_seconds() - before, file=file)
    parts = clock.read_text().split() if clock.exists() else []
    return read_json(metrics) | ({"cpu_seconds": sum(map(float, parts))} if parts else {})


def _measured(measure: Callable[[Job], Metrics], job: Job, workdir: Path) -> Metrics:
    path, given = workdir / "measured.json", {k: str(v) for k, v in job.fields.items()}
    if not path.exists() or read_json(path, 1).get("fields") != given:
        print(f"== {workdir}", file=sys.stderr, flush=True)
        metrics = measure(job)
        with writing(workdir):
            workdir.mkdir(parents=True, exist_ok=True)
        write_json(path, {"fields": given, "metrics": metrics}, 1)
    return read_json(path, 1)["metrics"]


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
