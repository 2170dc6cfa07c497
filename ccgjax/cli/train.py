"""`ccgjax train`."""

from __future__ import annotations

import argparse
import difflib
import hashlib
import json
import shlex
import shutil
import textwrap
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

from ccgjax.errors import InputError, suggestion
from ccgjax.run.configs import (
    added_fields,
    config_fields,
    config_names,
    config_summary,
    flattened,
    is_common,
    load_config,
)
from ccgjax.run.files import read_json
from ccgjax.runtime.messages import note

if TYPE_CHECKING:
    from ml_collections import ConfigDict

_DEFAULT, _OVERRIDE = "scm", "--config."
_NEXT = """
To try next:
  echo "The dog barked." | ccgjax parse --model {workdir} --format deriv
      parses with this model; without --model, with the bundled English one.
  ccgjax train --config=scm_best --config.data.labelled=DICTIONARY --config.data.raw=TEXT
      learns a parser from your own tag dictionary and text.
  ccgjax train --help
      lists the other learners."""
HEADLINES = (
    "dependency_accuracy",
    "supertag_accuracy",
    "labelled_f1",
    "coverage",
    "fallback_rate",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--config=NAME|FILE] [--workdir=DIR] [--config.FIELD=VALUE ...]"
    parser.add_argument(
        "-h",
        "--help",
        action="store_true",
        help="show this help, or the fields of --config, and exit",
    )
    parser.add_argument(
        "--config",
        metavar="NAME|FILE",
        help=f"a config below, or a Python or JSON file that changes one (default: {_DEFAULT})",
    )
    parser.add_argument(
        "--workdir", metavar="DIR", help="where the run is kept (default: a folder under runs/)"
    )
    parser.set_defaults(overrides=[], parser=parser)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    configs = "\n".join(f"  {name:<22}{config_summary(name)}" for name in config_names())
    parser.epilog = (
        f"configs:\n{configs}\n\n"
        "--config.FIELD=VALUE sets a field, such as seed, steps, data.labelled, data.raw or\n"
        "data.eval. A data field takes files, folders or globs, comma-separated. With no data\n"
        "given, a config runs on the bundled sample. The same command again resumes.\n"
        "parallel.devices=N trains on N devices, and 0 on all; profile=true traces a step.\n"
        "--config=NAME --help lists the fields, with their defaults, ranges and meanings."
    )


def run(args: argparse.Namespace) -> None:
    if args.help:
        print(
            args.parser.format_help() if args.config is None else _fields_help(args.config), end=""
        )
        args.parser.exit()
    overrides = parse_overrides(args.overrides)
    config = load_config(_DEFAULT if args.config is None else args.config, overrides)
    if args.workdir == "":
        raise InputError("needs a folder", "--workdir")
    workdir = args.workdir or _default_workdir(config)

    from ccgjax.run.training import train
    from ccgjax.run.workdir import Workdir

    metrics, folder = train(config, workdir, overrides), Workdir(workdir)
    if config.parallel.host:
        return
    if folder.lexicon.is_file():
        print(folder.lexicon.read_text(encoding="utf-8").rstrip(), end="\n\n")
    print(folder.samples.read_text(encoding="utf-8").partition("\n\n")[0].rstrip(), end="\n\n")
    scores = [name for name in HEADLINES if name in metrics]
    for name in scores:
        print(f"{name.replace('_', ' '):<21}{metrics[name]:5.1f}", flush=True)
    if not scores:
        note("No scores, since no --config.data.eval was given.")
    note(f"The report is {folder.report}. Use the model with --model {shlex.quote(str(workdir))}")
    if args.config is None and not overrides:
        note(_NEXT.format(workdir=shlex.quote(str(workdir))))


def parse_overrides(flags: list[str]) -> dict[str, str]:
    overrides, rest = {}, iter(flags)
    for flag in rest:
        if not flag.startswith(_OVERRIDE):
            name, hint = flag.partition("=")[0], "a config's field is set by --config.FIELD=VALUE"
            if near := difflib.get_close_matches(name, ["--config", "--workdir"], cutoff=0.8):
                hint = suggestion(name, near)
            raise InputError(f"unrecognized argument; {hint}", flag)
        field, equals, value = flag.removeprefix(_OVERRIDE).partition("=")
        if not equals and (value := next(rest, "--")).startswith("--"):
            raise InputError("needs a value", flag)
        overrides[field] = value
    return overrides


def _fields_help(name_or_file: str) -> str:
    config = load_config(name_or_file)
    values, width = flattened(config), min(shutil.get_terminal_size().columns, 100) - 2
    lines = [
        f"{config.name}: {config_summary(config.name)}",
        "",
        "Set a field by --config.FIELD=VALUE.",
        "",
    ]
    for name, field in config_fields(config.name).items():
        wanted = " and ".join(wanted for wanted, _ in field.rules)
        lines.append(f"  {name}={_as_typed(values[name])}" + (f"  ({wanted})" if wanted else ""))
        lines += [" " * 6 + line for line in textwrap.wrap(field.meaning, max(width - 6, 20))]
    return "\n".join(lines) + "\n"


def _as_typed(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_as_typed, value))
    return shlex.quote(value) if isinstance(value, str) else json.dumps(value)


def _default_workdir(config: ConfigDict) -> Path:
    """runs/NAME, with a digest of any changes to that config, so that two runs never collide."""
    defaults = flattened(load_config(config.name))
    fields = flattened(config).items()
    changes = {key: value for key, value in fields if value != defaults[key] and not is_common(key)}
    # An earlier release named the folder without the fields that it lacked.
    added = [key for key, value in added_fields(config.name).items() if changes.get(key) == value]
    for count in range(1, len(added) + 1):
        for lacked in map(set, combinations(added, count)):
            older = {key: value for key, value in changes.items() if key not in lacked}
            stored = _named_folder(config.name, older) / "config.json"
            if stored.is_file() and lacked.isdisjoint(flattened(read_json(stored))):
                return stored.parent
    return _named_folder(config.name, changes)


def _named_folder(name: str, changes: dict[str, object]) -> Path:
    digest = hashlib.sha256(json.dumps(changes, sort_keys=True).encode()).hexdigest()
    return Path("runs", f"{name}-{digest[:8]}" if changes else name)
