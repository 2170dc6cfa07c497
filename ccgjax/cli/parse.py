"""`ccgjax parse`."""

import argparse

from ccgjax.cli.prediction import add_prediction_arguments, open_model, write_predictions
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.parsing.options import DECODERS, DEFAULTS, Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_prediction_arguments(parser, "auto")
    search = parser.add_argument_group("search, for the bundled model and any supervised tagger")
    search.add_argument(
        "--nbest",
        type=int,
        default=DEFAULTS.nbest,
        metavar="N",
        help="up to N parses a sentence, best first; sentence 7's have the IDs 7.1, 7.2, ...",
    )
    search.add_argument(
        "--decoder",
        choices=DECODERS,
        default=DEFAULTS.decoder,
        help="A*, or CKY with adaptive supertagging or its reverse (default: %(default)s)",
    )
    search.add_argument(
        "--seen-rules",
        action=argparse.BooleanOptionalAction,
        help="use only the rules seen in training (default: if the treebank was large enough)",
    )


def run(args: argparse.Namespace) -> None:
    options = Options(decoder=args.decoder, nbest=args.nbest, seen_rules=args.seen_rules)
    model = open_model(args)

    def predict(batch: list[Sentence]) -> list[list[Sentence]]:
        if options == DEFAULTS:
            return [[sentence] for sentence in model.parse(batch)]
        return [[parse.sentence for parse in parses] for parses in model.search(batch, options)]

    write_predictions(args, predict, args.format or "auto", is_nbest=options.nbest > 1)
