"""Reads sentences from any format that we know."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ccgjax.corpus.files import expand
from ccgjax.corpus.formats.detection import INPUT_FORMATS, Expect, detect
from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import read_lines
from ccgjax.errors import InputError, suggestion


def read_sentences(
    source: str | Path, expect: Expect = "any", form: str | None = None
) -> Iterator[Sentence]:
    """Streams one file, or standard input for "-". A treebank format is always recognised.

    `expect` says what any other file is:

    - "any": a tag dictionary if it looks like one, and otherwise tokenised text.
    - "labelled": a tag dictionary; text is an error.
    - "tokenised": one sentence a line, whatever the line looks like.
    - "ordinary": running text, to be split into sentences and tokens.

    Where another parser failed and left no words, the sentence has none.
    """
    lines = read_lines(source)
    if form is None:
        read, lines = detect(lines, expect)
    elif form in INPUT_FORMATS:
        read = INPUT_FORMATS[form]
    else:
        raise InputError(f"no format is named '{form}'; {suggestion(form, INPUT_FORMATS)}")
    for sentence in read(lines):
        if BRACKETS.keys().isdisjoint(sentence.words):
            yield sentence
        else:
            yield replace(sentence, words=tuple(BRACKETS.get(w, w) for w in sentence.words))


def read_files(spec: str, expect: Expect = "any", form: str | None = None) -> Iterator[Sentence]:
    """Streams comma-separated files, folders and globs."""
    if not (files := expand(spec)):
        raise InputError("names no file", repr(spec))
    for file in files:
        yield from read_sentences(file, expect, form)


def read_corpus(spec: str, expect: Expect = "any", form: str | None = None) -> list[Sentence]:
    """Without other parsers' failures, which have no words."""
    return [sentence for sentence in read_files(spec, expect, form) if sentence.words]
