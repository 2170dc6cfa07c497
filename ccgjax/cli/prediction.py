"""What `parse` and `tag` share: sentences in, through a model in batches, and records out."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import ccgjax
from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import FORMATS, write_sentences
from ccgjax.errors import InputError
from ccgjax.run.messages import warn

if TYPE_CHECKING:
    from ccgjax.run.loaded import LoadedModel

BATCH_SIZE = 512

Predict = Callable[[list[Sentence]], list[Sentence]]


def add_prediction_arguments(parser: argparse.ArgumentParser, default_format: str) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="text, or a corpus in any format that ccgjax reads (default: standard input)",
    )
    parser.add_argument("--model", metavar="DIR", help="the workdir of a finished `ccgjax train`")
    parser.add_argument(
        "--tokenized", action="store_true", help="one sentence a line, tokens split on white space"
    )
    parser.add_argument(
        "--format",
        choices=list(FORMATS),
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)} (default: {default_format})",
    )


def open_model(args: argparse.Namespace) -> LoadedModel:
    from ccgjax.run.environment import configure_jax

    configure_jax()
    return ccgjax.load(args.model)


def write_predictions(args: argparse.Namespace, predict: Predict, format: str) -> None:
    predict([])  # a model that cannot do what is asked says so before any input is awaited
    typed = args.file == "-" and sys.stdin.isatty()
    fallbacks: Counter[str] = Counter()

    def predictions() -> Iterator[Sentence]:
        sentences = read_sentences(args.file, "tokenised" if args.tokenized else "ordinary")
        for batch in _batches(sentences, 1 if typed else BATCH_SIZE):
            results = iter(predict([sentence for sentence in batch if sentence.words]))
            for given in batch:
                # Another parser's failure has no words, but keeps its place in the output.
                sentence = next(results) if given.words else given
                fallbacks[sentence.fallback] += 1
                yield sentence

    write_sentences(predictions(), format, sys.stdout)
    total = fallbacks.total()
    del fallbacks[""]
    if fallbacks:
        kinds = ", ".join(f"{kind}: {count}" for kind, count in fallbacks.most_common())
        warn(f"{fallbacks.total()} of {total} sentences needed a fallback ({kinds})")


def _batches(sentences: Iterable[Sentence], size: int) -> Iterator[list[Sentence]]:
    """The sentences before a bad one still get their results."""
    batch: list[Sentence] = []
    try:
        for sentence in sentences:
            batch.append(sentence)
            if len(batch) == size:
                yield batch
                batch = []
    except InputError:
        yield batch
        raise
    yield batch
