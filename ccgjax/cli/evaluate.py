"""`ccgjax eval`."""

import argparse
import json

from ccgjax.corpus.formats.detection import INPUT_FORMATS
from ccgjax.corpus.reading import read_files
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, SCHEMES
from ccgjax.errors import InputError, suggestion
from ccgjax.grammar.heads import HEAD_RULES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "gold", metavar="GOLD", help="the right analyses, in any format that ccgjax reads"
    )
    parser.add_argument(
        "predicted",
        metavar="PREDICTED",
        help="a system's analyses of the same sentences; - is standard input",
    )
    parser.add_argument(
        "--baseline",
        metavar="FILE",
        help="a second system's analyses, to compare by paired bootstrap and McNemar's test",
    )
    parser.add_argument(
        "--heads",
        choices=HEAD_RULES,
        help="the head rule (default: the one that PREDICTED records)",
    )
    parser.add_argument(
        "--from",
        dest="form",
        metavar="FORMAT",
        help="the format of the files, or GOLD_FORMAT,PREDICTED_FORMAT, where either may be "
        f"empty: {', '.join(INPUT_FORMATS)} (default: detected)",
    )
    parser.add_argument(
        "--scheme",
        choices=SCHEMES,
        default=DEFAULT_SCHEME,
        help="the categories that a UD treebank as GOLD is converted to (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the bootstrap (default: 0)")
    parser.add_argument("--json", action="store_true", help="print one flat JSON object")
    parser.add_argument(
        "--html", metavar="FILE", help="also write a page of gold beside predicted, errors marked"
    )


def run(args: argparse.Namespace) -> None:
    from ccgjax.run.scoring import Named, checked_page, score_systems

    sources = [args.predicted] if args.baseline is None else [args.predicted, args.baseline]
    if [args.gold, *sources].count("-") > 1:
        raise InputError("only one of the files can be standard input")
    if args.seed < 0:
        raise InputError("must not be negative", "--seed")
    page = None if args.html is None else checked_page(args.html, "--html")
    gold_form, form = _forms(args.form)
    gold = Named(_name(args.gold), list(read_files(args.gold, form=gold_form)))
    systems = [Named(_name(source), list(read_files(source, form=form))) for source in sources]
    results, table = score_systems(gold, systems, args.heads, args.scheme, args.seed, page)
    print(json.dumps(results, indent=2) if args.json else table)


def _name(source: str) -> str:
    return "standard input" if source == "-" else source


def _forms(value: str | None) -> tuple[str | None, str | None]:
    """Of the gold, and of the systems."""
    names = [name.strip() for name in (value or "").split(",", 1)]
    for name in filter(None, names):
        if name not in INPUT_FORMATS:
            cause = f"no format is named '{name}'; {suggestion(name, INPUT_FORMATS)}"
            raise InputError(cause, "--from")
    return names[0] or None, names[-1] or None
