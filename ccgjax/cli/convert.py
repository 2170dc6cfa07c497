"""`ccgjax convert`."""

import argparse
import sys
from collections.abc import Iterator

from ccgjax.cli.prediction import add_input_format
from ccgjax.corpus.reading import read_files
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, SCHEMES, ConversionReport, convert_all
from ccgjax.corpus.writing import FORMATS, write_sentences
from ccgjax.run.conversion import needs_conversion, report_conversion
from ccgjax.runtime.messages import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="files, folders or globs, in any format that ccgjax reads (default: standard input)",
    )
    parser.add_argument(
        "--to", required=True, choices=list(FORMATS), metavar="FORMAT", help=", ".join(FORMATS)
    )
    add_input_format(parser)
    parser.add_argument(
        "--scheme",
        choices=SCHEMES,
        default=DEFAULT_SCHEME,
        help="the conventions of the categories that UD trees are given (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    report, any_ud, is_empty = ConversionReport(), False, True

    def sentences() -> Iterator[Sentence]:
        nonlocal any_ud, is_empty
        for sentence in read_files(args.file, form=args.form):
            any_ud, is_empty = any_ud or needs_conversion(sentence), False
            yield sentence

    write_sentences(convert_all(sentences(), report, args.scheme), args.to, sys.stdout)
    name = "standard input" if args.file == "-" else args.file
    if any_ud:
        report_conversion(report, name)
    elif is_empty:
        warn(f"{name} holds no sentences")
