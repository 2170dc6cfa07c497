"""Where the public corpora are, and how the experiments split them."""

import argparse
import io
import os
import random
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.corpus.writing import write_sentences
from ccgjax.run.files import write_text

CHECKOUT = Path(__file__).resolve().parents[2]
DOWNLOAD = "python -m launch.experiments.download"
VARIABLE = "CCGJAX_DATA"


def default_folder() -> Path:
    return Path(os.environ.get(VARIABLE) or CHECKOUT / "data").expanduser()


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=lambda text: Path(text).expanduser(),
        default=default_folder(),
        metavar="DIR",
        help=f"the folder of corpora (default: ${VARIABLE}, or data/ in the checkout)",
    )


def corpus_file(data: Path, name: str) -> Path:
    """Such as `ud/en.dev.conllu`. Without it the script ends, with a line on how to get it."""
    if not (path := data / name).is_file():
        option = "" if data == default_folder() else f" --data {shlex.quote(str(data))}"
        sys.exit(f"{path}: no such file; `{DOWNLOAD}{option}` downloads the public corpora")
    return path


def news_split(data: Path) -> dict[str, Path]:
    """The news task: a dictionary, raw text and an evaluation set, as config fields."""
    parts = {"data.labelled": "train-a", "data.raw": "train-b", "data.eval": "dev"}
    return {field: corpus_file(data, f"ccg/news.{part}.pl") for field, part in parts.items()}


def converted_split(
    data: Path, language: str, raw_share: Fraction, folder: Path
) -> dict[str, Path]:
    """Splits a UD training file, and writes the parts and the dev set under `folder`, once.

    The file is ordered by genre. So raw sentences are spread evenly through it, and the others
    are shuffled, which makes a dictionary from their first tokens a fair sample.
    """
    training, dev = (corpus_file(data, f"ud/{language}.{part}.conllu") for part in ("train", "dev"))
    folder /= f"{language}-{raw_share.numerator}-in-{raw_share.denominator}"
    paths = {f"data.{field}": folder / f"{field}.auto" for field in ("labelled", "raw", "eval")}
    if not all(path.exists() for path in paths.values()):
        labelled: list[Sentence] = []
        raw: list[Sentence] = []
        for number, sentence in enumerate(converted(training)):
            (raw if number * raw_share % 1 < raw_share else labelled).append(sentence)
        random.Random(0).shuffle(labelled)
        for path, sentences in zip(paths.values(), (labelled, raw, converted(dev)), strict=True):
            write_split(sentences, path)
    return paths


def converted(path: Path) -> list[Sentence]:
    """The sentences that have categories. Trees get them by `--scheme ud`, which never changes."""
    return [s for s in convert_all(read_sentences(path), ConversionReport(), "ud") if s.supertags]


def written(sentences: Iterable[Sentence], form: str) -> str:
    text = io.StringIO()
    write_sentences(sentences, form, text)
    return text.getvalue()


def write_split(sentences: Iterable[Sentence], path: Path) -> None:
    """In the format that the suffix names."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, written(sentences, path.suffix[1:]))


class Dataset(NamedTuple):
    """`fields(data, folder)` gives config fields, and may keep what it cuts in `folder`."""

    name: str
    fields: Callable[[Path, Path], Mapping[str, object]]


NEWS = Dataset("news", lambda data, _: news_split(data))


def ud_split(language: str, raw_share: Fraction) -> Dataset:
    return Dataset(
        f"{language}-{raw_share.numerator}-in-{raw_share.denominator}",
        lambda data, folder: converted_split(data, language, raw_share, folder),
    )


def files(name: str, **fields: str) -> Dataset:
    """Such as `labelled="ud/en.train.conllu"`, with spaces between several files."""

    def found(data: Path, _: Path) -> dict[str, object]:
        return {"data.scheme": "ud"} | {
            f"data.{field}": ",".join(str(corpus_file(data, file)) for file in names.split())
            for field, names in fields.items()
        }

    return Dataset(name, found)
