"""What `parse` and `tag` share: sentences in, through a model in batches, and records out."""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import select
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING

import ccgjax
from ccgjax.corpus.formats.detection import INPUT_FORMATS
from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import FORMATS, write_sentences
from ccgjax.errors import InputError
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.runtime.messages import note, warn

if TYPE_CHECKING:
    from ccgjax.run.loaded import LoadedModel

BATCH_SIZE = 512
BATCH_WORDS = 32_768
MAX_WORDS = 50_000  # in one sentence: more is a mistake, and would take minutes
# When a pipe has been silent for this many seconds, its writer may be waiting for the results.
PATIENCE = 0.1
_SCIPY_BLAS = "scipy.linalg.cython_blas"

# The results for each sentence, best first.
Predict = Callable[[list[Sentence]], Iterable[list[Sentence]]]
Predicted = tuple[list[Sentence], Iterator[list[Sentence]]]  # a batch, and those results


def add_prediction_arguments(parser: argparse.ArgumentParser, default_format: str) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="text, or a corpus in any format that ccgjax reads (default: standard input)",
    )
    parser.add_argument(
        "--model",
        metavar="DIR",
        help="the workdir of a finished `ccgjax train` (default: the bundled English model)",
    )
    layout = parser.add_mutually_exclusive_group()
    layout.add_argument(
        "--lines",
        action="store_const",
        const="lines",
        dest="form",
        help="one sentence a line, not yet tokenised",
    )
    layout.add_argument(
        "--tokenized", action="store_true", help="one sentence a line, tokens split on white space"
    )
    add_input_format(layout)
    parser.add_argument(
        "--format",
        choices=list(FORMATS),
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)} (default: {default_format})",
    )


def add_input_format(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--from",
        dest="form",
        choices=list(INPUT_FORMATS),
        metavar="FORMAT",
        help=f"the input's format: {', '.join(INPUT_FORMATS)} (default: detect it)",
    )


def open_model(args: argparse.Namespace) -> LoadedModel:
    if args.model == "":
        raise InputError("is empty; leave it out to use the bundled model", "--model")
    # Walking Numba's objects for cycles, often and again at exit, would add most of a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if args.model is not None:  # the bundled model needs no JAX
        from ccgjax.run.environment import configure_jax

        configure_jax()
        return ccgjax.load(args.model)
    # Its kernels are short, and each would wait up to 5 ms for a thread that is running Python.
    sys.setswitchinterval(0.0005)
    with _without_scipy_blas():
        model = ccgjax.load(None)
        model.tag([["."]])  # Numba sets itself up at its first call
    return model


@contextmanager
def _without_scipy_blas() -> Iterator[None]:
    """Numba imports all of `scipy.linalg` to see if it is there: a sixth of the start-up time."""
    is_hidden = sys.modules.setdefault(_SCIPY_BLAS, None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if is_hidden:
            del sys.modules[_SCIPY_BLAS]


@contextmanager
def named_as_flags(args: argparse.Namespace) -> Iterator[None]:
    """An error about one of the library's arguments names the flag that gave it."""
    try:
        yield
    except InputError as error:
        if error.place not in vars(args):
            raise
        flag = "root" if error.place == "roots" else error.place.replace("_", "-")
        raise InputError(error.cause, f"--{flag}") from None


def write_predictions(
    args: argparse.Namespace, predict: Predict, format: str, is_nbest: bool = False
) -> None:
    with named_as_flags(args):
        predict([])  # a model that cannot do what is asked says so before any input is awaited
    if args.file == "-" and sys.stdin is not None and sys.stdin.isatty():
        end = (
            "Each line is one"
            if args.tokenized or args.form == "lines"
            else "A final stop or a blank line ends each"
        )
        note(f"Type sentences. {end}, and Ctrl-D ends the input.")
    fallbacks: Counter[str] = Counter()
    overlong: list[Sentence] = []  # only the first

    def predicted(batch: list[Sentence]) -> Predicted:
        return batch, iter(predict([sentence for sentence in batch if sentence.words]))

    def predictions() -> Iterator[Sentence]:
        sentences = read_sentences(
            args.file, "tokenised" if args.tokenized else "ordinary", args.form
        )
        is_paused = _Pauses().is_paused if args.file == "-" else lambda: False
        is_file = args.file != "-" and os.path.isfile(args.file)  # noqa: PTH113 (never raises)
        # A pipe's writer may be waiting, and with a slow model so would Ctrl-C.
        apply = _one_ahead if args.model is None and is_file else map
        for batch, results in apply(predicted, _batches(sentences, is_paused)):
            for given in batch:
                # Another parser's failure has no words, but keeps its place in the output.
                found = next(results) if given.words else [given]
                fallbacks[found[0].fallback] += 1
                if found[0].fallback and len(given.words) > MAX_PARSED_WORDS and not overlong:
                    overlong.append(given)
                yield from _ranked(found, fallbacks.total()) if is_nbest else found

    write_sentences(predictions(), format, sys.stdout)
    total = fallbacks.total()
    del fallbacks[""]
    if fallbacks:
        kinds = ", ".join(f"{kind}: {count}" for kind, count in fallbacks.most_common())
        warn(f"{fallbacks.total()} of {total} sentences needed a fallback ({kinds})")
    for sentence in overlong:
        size = f"{len(sentence.words)} words, and at most {MAX_PARSED_WORDS} are parsed"
        warn(f"{sentence.place}: this sentence has {size}")


def _one_ahead(
    work: Callable[[list[Sentence]], Predicted], batches: Iterable[list[Sentence]]
) -> Iterator[Predicted]:
    """A `map` that works on one batch while the next is read and the last is written."""
    pool = ThreadPoolExecutor(1)
    pending: deque[Future[Predicted]] = deque()
    try:
        try:
            for batch in batches:
                pending.append(pool.submit(work, batch))
                if len(pending) > 1:
                    yield pending[0].result()
                    pending.popleft()
        except InputError:  # from the reader, or else `pending[0]` raises it again
            yield from (earlier.result() for earlier in pending)
            raise
        yield from (last.result() for last in pending)
    finally:
        pool.shutdown(cancel_futures=True)


def _ranked(found: list[Sentence], number: int) -> list[Sentence]:
    return [s.updated(id=f"{s.id or number}.{rank}") for rank, s in enumerate(found, 1)]


class _Pauses:
    """Of standard input. The sentences that are already in its buffer share one wait."""

    def __init__(self) -> None:
        self._was_paused = False

    def is_paused(self) -> bool:
        try:
            ready, _, _ = select.select([sys.stdin], [], [], 0 if self._was_paused else PATIENCE)
        except (OSError, ValueError):  # not a real file, or Windows
            return sys.stdin.isatty()
        self._was_paused = not ready
        return self._was_paused


def _batches(
    sentences: Iterable[Sentence], is_paused: Callable[[], bool]
) -> Iterator[list[Sentence]]:
    """The sentences before a bad one still get their results."""
    batch: list[Sentence] = []
    words = 0
    try:
        for sentence in sentences:
            if len(sentence.words) > MAX_WORDS:
                size = f"this sentence has over {MAX_WORDS:,} words"
                raise InputError(f"{size}; if it is running text, use --from text", sentence.place)
            batch.append(sentence)
            words += len(sentence.words)
            if len(batch) == BATCH_SIZE or words >= BATCH_WORDS or is_paused():
                yield batch
                batch, words = [], 0
    except InputError:
        yield batch
        raise
    yield batch
