"""`ccgjax tag`."""

import argparse

from ccgjax.cli.prediction import add_prediction_arguments, open_model, write_predictions
from ccgjax.runtime.messages import warn

_LIST_CANDIDATES = ("json", "conllu", "deriv", "html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_prediction_arguments(parser, "stagged, or json with --beta")
    parser.add_argument(
        "--beta",
        type=float,
        metavar="B",
        help="list each category whose probability is at least B times that of the word's best",
    )


def run(args: argparse.Namespace) -> None:
    format = args.format or ("stagged" if args.beta is None else "json")
    model = open_model(args)
    write_predictions(args, lambda batch: [[s] for s in model.tag(batch, args.beta)], format)
    if args.beta is not None and format not in _LIST_CANDIDATES:
        warn(f"{format} shows only the best category; {', '.join(_LIST_CANDIDATES)} list them all")
