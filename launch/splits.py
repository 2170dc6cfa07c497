"""The dictionary, raw and evaluation parts of the open corpora, as config fields."""

import io
import random
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.corpus.writing import write_sentences
from ccgjax.run.files import write_text


def news_split(data: Path) -> dict[str, Path]:
    parts = {"data.labelled": "train-a", "data.raw": "train-b", "data.eval": "dev"}
    return {field: data / "ccg" / f"news.{part}.pl" for field, part in parts.items()}


def converted_split(
    data: Path, language: str, raw_share: Fraction, folder: Path
) -> dict[str, Path]:
    """Splits a UD training file, and writes the parts and the dev set to `folder`, once.

    The file is ordered by genre. So raw sentences are spread evenly through it, and the others
    are shuffled, which makes a dictionary from their first tokens a fair sample.
    """
    names = {field: f"{language}.{field}.auto" for field in ("labelled", "raw", "eval")}
    paths = {f"data.{field}": folder / name for field, name in names.items()}
    if not all(path.exists() for path in paths.values()):
        labelled, raw = [], []
        for number, sentence in enumerate(_converted(data / "ud" / f"{language}.train.conllu")):
            (raw if number * raw_share % 1 < raw_share else labelled).append(sentence)
        random.Random(0).shuffle(labelled)
        dev = _converted(data / "ud" / f"{language}.dev.conllu")
        folder.mkdir(parents=True, exist_ok=True)
        for path, sentences in zip(paths.values(), (labelled, raw, dev), strict=True):
            write_split(sentences, path)
    return paths


def _converted(path: Path) -> list[Sentence]:
    return [s for s in convert_all(read_sentences(path), ConversionReport()) if s.supertags]


def write_split(sentences: Iterable[Sentence], path: Path) -> None:
    """In the format that the suffix names."""
    text = io.StringIO()
    write_sentences(sentences, path.suffix[1:], text)
    write_text(path, text.getvalue())
