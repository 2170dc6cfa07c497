"""`ccgjax parse`."""

import argparse
import re
from collections import Counter

from ccgjax.cli.prediction import (
    add_prediction_arguments,
    named_as_flags,
    open_model,
    write_predictions,
)
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.parsing.options import DECODERS, DEFAULTS, Options
from ccgjax.runtime.messages import note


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
        "--root",
        action="append",
        dest="roots",
        metavar="CATEGORIES",
        help="what a whole sentence may be, as in 'S[dcl] S[q]'; S stands for every kind of S",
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
    search.add_argument(
        "--budget",
        type=int,
        metavar="STEPS",
        help="for a `penalty` model: settle for the best parse so far after this many search steps",
    )


def _roots(flags: list[str]) -> tuple[Category, ...]:
    """Spaces separate them, or commas, or depccg's bars."""
    names = [name for flag in flags for name in re.split(r"[\s,|]+", flag) if name]
    if flags and not names:
        raise InputError("names no category", "roots")
    try:
        return tuple(map(Category.parse, names))
    except InputError as error:
        raise InputError(str(error), "roots") from None


def run(args: argparse.Namespace) -> None:
    with named_as_flags(args):
        options = Options(
            args.decoder,
            args.nbest,
            args.seen_rules,
            budget=args.budget,
            roots=_roots(args.roots or []),
        )
    model = open_model(args)
    certified: Counter[bool] = Counter()

    def predict(batch: list[Sentence]) -> list[list[Sentence]]:
        if options == DEFAULTS and not model.certifies:
            return [[sentence] for sentence in model.parse(batch)]
        found = model.search(batch, options)
        certified.update(parses[0].certified for parses in found)
        return [[parse.sentence for parse in parses] for parses in found]

    write_predictions(args, predict, args.format or "auto", is_nbest=options.nbest > 1)
    if model.certifies:
        note(f"{certified[True]} of {certified.total()} parses were certified to be the best.")
