"""Runs the tables that specs/ describes, and prints them. Run it again to resume.

python -m launch.experiments.tables                                  # lists the tables
python -m launch.experiments.tables scm-news --write docs/results.md

--config.FIELD=VALUE sets a field in every run that has it.
"""

import argparse
import importlib
import re
import shlex
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

from ccgjax.cli.train import parse_overrides
from ccgjax.errors import InputError, suggestion
from ccgjax.run.configs import config_names, flattened, load_config
from ccgjax.run.environment import configure_jax, limit_cpu_threads
from ccgjax.run.files import write_text
from launch.commands import positive
from launch.experiments.data import add_data_option
from launch.experiments.runner import Runner, Table, selected

COMMAND = "python -m launch.experiments.tables"
START, END = "<!-- table: {} -->", "<!-- end of table -->"


def all_tables() -> dict[str, Table]:
    tables: dict[str, Table] = {}
    for path in sorted(Path(__file__).with_name("specs").glob("*.py")):
        tables |= importlib.import_module(f"launch.experiments.specs.{path.stem}").TABLES
    return tables


def split_at(page: Path, name: str) -> tuple[str, str]:
    """The page's text before and after the table's marked place."""
    try:
        text = page.read_text(encoding="utf-8")
    except (OSError, UnicodeError) as error:
        raise InputError("cannot be read as text", str(page)) from error
    start = START.format(name)
    inside = "(?:(?!<!-- table: ).)*?"
    if not (found := re.search(re.escape(start) + inside + re.escape(END), text, re.DOTALL)):
        raise InputError(f"needs the line {start}, and after it {END}", str(page))
    return text[: found.start()], text[found.end() :]


def check_names(given: Collection[str], known: Collection[str], kind: str) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"no such {kind}; {suggestion(name, dict.fromkeys(known))}", name)


def run(args: argparse.Namespace, flags: Sequence[str]) -> None:
    known, overrides = all_tables(), parse_overrides(flags)
    if not args.names:
        for name, table in known.items():
            print(f"{name:28}{table.caption.partition('. ')[0].rstrip('.')}")
        return
    check_names(args.names, known, "table")
    check_names(args.rows, [row for name in args.names for row in known[name].rows], "row")
    check_names(args.columns, [c for name in args.names for c in known[name].columns], "column")
    if "seed" in overrides:
        raise InputError("is set by --seeds", "seed")
    check_names(overrides, [f for c in config_names() for f in flattened(load_config(c))], "field")
    runner = Runner(args.data, args.workdir.expanduser(), overrides)
    tables = {name: selected(known[name], args.rows, args.columns) for name in args.names}
    for name, table in tables.items():
        runner.check(table)
        if args.write:
            split_at(args.write, name)
    for name, table in tables.items():
        command = [name, *flags]
        command += ["--rows", *table.rows] * (len(table.rows) < len(known[name].rows))
        command += ["--columns", *table.columns] * (len(table.columns) < len(known[name].columns))
        command += ["--seeds", str(args.seeds)] * bool(args.seeds)
        parts = f"```sh\n{COMMAND} {shlex.join(command)}\n```\n", runner.markdown(table, args.seeds)
        block = "\n".join([START.format(name), *parts, END])
        print(block, end="\n\n", flush=True)
        if args.write:
            write_text(args.write, block.join(split_at(args.write, name)))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("names", nargs="*", metavar="TABLE")
    add_data_option(parser)
    parser.add_argument(
        "--workdir", type=Path, default=Path("runs/tables"), metavar="DIR", help="for all the runs"
    )
    parser.add_argument("--rows", nargs="+", default=[], metavar="NAME", help="only these")
    parser.add_argument("--columns", nargs="+", default=[], metavar="NAME", help="only these")
    parser.add_argument("--seeds", type=positive, help="how many (default: the table's own number)")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="fill the marked places there")
    args, flags = parser.parse_known_args(arguments)
    configure_jax()
    limit_cpu_threads(1)  # threads split sums, so a figure would depend on the number of cores
    try:
        run(args, flags)
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
