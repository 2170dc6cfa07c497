"""Writes sentences in any format that we know."""

from collections.abc import Iterable
from importlib import import_module
from typing import TextIO

from ccgjax.corpus.nbest import numbered
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError

# Each names a module of ccgjax.corpus.formats, whose `write` yields text as sentences arrive.
FORMATS = (
    "auto",
    "prolog",
    "stagged",
    "conllu",
    "deps",
    "json",
    "deriv",
    "html",
    "svg",
    "latex",
    "candc_xml",
    "jigg_xml",
)


def write_sentences(sentences: Iterable[Sentence], format: str, out: TextIO) -> None:
    """One record for each sentence, in order. A sentence without an id gets its number."""
    if format not in FORMATS:
        raise InputError(f"no format is named '{format}'; choose from {', '.join(FORMATS)}")
    for text in import_module(f"ccgjax.corpus.formats.{format}").write(numbered(sentences)):
        out.write(text)
        out.flush()
