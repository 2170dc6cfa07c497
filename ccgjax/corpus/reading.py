"""Reads sentences from any format that we know."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ccgjax.corpus.files import expand_with_formats
from ccgjax.corpus.formats.detection import INPUT_FORMATS, Expect, Reader, detect
from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, is_pipe, read_lines
from ccgjax.errors import InputError, suggestion

__all__ = ["INPUT_FORMATS", "read_corpus", "read_files", "read_sentences"]


def read_sentences(
    source: str | Path, expect: Expect = "any", form: str | None = None
) -> Iterator[Sentence]:
    """Streams one file, or standard input for "-".

    `form` is a key of `INPUT_FORMATS`. Without it, the format is detected, and `expect` says what
    a file without any structure is:

    - "any": text, which is tokenised here unless it already is.
    - "labelled": an error.
    - "tokenised": one sentence a line, with spaces between its tokens.
    - "ordinary": running text, to be split into sentences and tokens.

    Where another parser failed and left no words, the sentence has none.
    """
    yield from read_with(*open_reader(source, expect, form))


def open_reader(
    source: str | Path, expect: Expect, form: str | None
) -> tuple[Reader, Iterator[Line]]:
    if form is None:
        return detect(read_lines(source), expect, is_pipe(source))
    if form not in INPUT_FORMATS:
        raise InputError(f"no format is named '{form}'; {suggestion(form, INPUT_FORMATS)}")
    return INPUT_FORMATS[form], read_lines(source)


def read_with(read: Reader, lines: Iterable[Line]) -> Iterator[Sentence]:
    for sentence in read(lines):
        if BRACKETS.keys().isdisjoint(sentence.words):
            yield sentence
        else:
            yield replace(sentence, words=tuple(BRACKETS.get(w, w) for w in sentence.words))


def read_files(spec: str, expect: Expect = "any", form: str | None = None) -> Iterator[Sentence]:
    """Streams comma-separated files, folders and globs. A part's own `FORMAT:` comes first."""
    if not (files := expand_with_formats(spec)):
        raise InputError("names no file", repr(spec))
    for file, named in files:
        yield from read_sentences(file, expect, named or form)


def read_corpus(spec: str, expect: Expect = "any", form: str | None = None) -> list[Sentence]:
    """Without other parsers' failures, which have no words."""
    return [sentence for sentence in read_files(spec, expect, form) if sentence.words]
