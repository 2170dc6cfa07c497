"""Splits a UD training file into a part for the tag dictionary and a part for raw text."""

import io
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.corpus.writing import write_sentences
from ccgjax.run.files import write_text


def converted_split(
    data: Path, language: str, raw_share: Fraction, folder: Path
) -> dict[str, Path]:
    """Writes the parts and the dev set to `folder`, once, and returns them as config fields.

    Raw sentences are spread evenly through the file, which is ordered by genre.
    """
    names = {field: f"{language}.{field}.stagged" for field in ("labelled", "raw", "eval")}
    paths = {f"data.{field}": folder / name for field, name in names.items()}
    if not all(path.exists() for path in paths.values()):
        labelled, raw = [], []
        for number, sentence in enumerate(_converted(data / "ud" / f"{language}.train.conllu")):
            (raw if number * raw_share % 1 < raw_share else labelled).append(sentence)
        dev = _converted(data / "ud" / f"{language}.dev.conllu")
        folder.mkdir(parents=True, exist_ok=True)
        for path, sentences in zip(paths.values(), (labelled, raw, dev), strict=True):
            _write(sentences, path)
    return paths


def _converted(path: Path) -> list[Sentence]:
    return [s for s in convert_all(read_sentences(path), ConversionReport()) if s.supertags]


def _write(sentences: Iterable[Sentence], path: Path) -> None:
    text = io.StringIO()
    write_sentences(sentences, "stagged", text)
    write_text(path, text.getvalue())
