"""`ccgjax suggest`."""

from __future__ import annotations

import argparse
import csv
import io
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ccgjax.corpus import sample
from ccgjax.corpus.formats.fields import escape
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.run.configs import load_config
from ccgjax.run.files import write_text
from ccgjax.runtime.messages import note

if TYPE_CHECKING:
    from ccgjax.run.workdir import Workdir

# A spreadsheet would run such a cell as a formula. The dictionary's reader drops one apostrophe.
_FORMULA = re.compile(r"'*[-+=@]")
_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel does not take a file for UTF-8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", required=True, metavar="DIR", help="a workdir of scm_best")
    parser.add_argument("--words", type=int, default=50, metavar="N", help="how many (default: 50)")
    parser.add_argument("--text", metavar="FILE", help="the raw text, if data.raw has moved")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="a new CSV file (default: standard output)"
    )


def run(args: argparse.Namespace) -> None:
    if args.words < 1:
        raise InputError(f"must be at least 1, got {args.words}", "--words")
    if args.output and args.output.exists():
        raise InputError("exists, and may hold your corrections; name a new file", str(args.output))
    # These import JAX, for which `--help` and a mistyped flag should not wait.
    from ccgjax.run.storage import load_model
    from ccgjax.run.workdir import Workdir

    folder = Workdir(args.model)
    model = load_model(folder.path)
    if (kind := model.store().kind) != "scm_best":
        raise InputError(f"holds a {kind} model; train one with --config=scm_best", args.model)
    rows = model.advice(read_corpus(args.text, "any") if args.text else _text(folder), args.words)
    if not rows:
        return note("The dictionary lists every word of the text, and the text agrees with it.")
    if args.output:
        write_text(args.output, spreadsheet(rows))
    else:
        sys.stdout.write(spreadsheet(rows))
    return note(
        f"{len(rows)} rows. Correct the column 'category', delete the rows that you have not "
        "checked, and add the file to data.labelled after a comma."
    )


def spreadsheet(rows: Sequence[Mapping[str, str]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        cells = (escape(cell, "") for cell in row.values())
        writer.writerow(f"'{cell}" if _FORMULA.match(cell) else cell for cell in cells)
    return _BYTE_ORDER_MARK + out.getvalue()


def _text(folder: Workdir) -> list[Sentence]:
    if not folder.config.is_file():
        raise InputError("does not say which text it learned from; give --text", str(folder.path))
    if not (spec := load_config(folder.config).data.raw):
        return sample.raw()
    try:
        return read_corpus(spec, "any")
    except InputError as error:
        raise InputError(f"{error.cause}; give the raw text by --text", error.place) from None
