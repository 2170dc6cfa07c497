"""`ccgjax parse`."""

import argparse

from ccgjax.cli.prediction import add_prediction_arguments, open_model, write_predictions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_prediction_arguments(parser, "auto")


def run(args: argparse.Namespace) -> None:
    write_predictions(args, open_model(args).parse, args.format or "auto")
