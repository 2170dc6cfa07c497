"""Text without labels: tokenised, one sentence a line, or as people write it."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.corpus.tokeniser import split_lines

_log = logging.getLogger(__name__)

_COMMENT = re.compile(r"#+(\s|$)")


def read_tokenised(lines: Iterable[Line]) -> Iterator[Sentence]:
    for line in lines:
        if words := line.text.split():
            yield Sentence(tuple(words), place=line.place)


def read_corpus_text(lines: Iterable[Line]) -> Iterator[Sentence]:
    return read_tokenised(_without_comment_header(iter(lines)))


def read_ordinary(lines: Iterable[Line]) -> Iterator[Sentence]:
    return split_lines(_without_comment_header(iter(lines)))


def read_lines(lines: Iterable[Line]) -> Iterator[Sentence]:
    """One untokenised sentence a line."""
    for line in lines:
        if parts := list(split_lines([line])):
            words = tuple(word for part in parts for word in part.words)
            offsets = tuple(span for part in parts for span in part.offsets or ())
            yield Sentence(words, offsets=offsets, place=line.place)


def _without_comment_header(lines: Iterator[Line]) -> Iterator[Line]:
    """Leading `# ` lines are a header, unless they are all that there is."""
    header: list[Line] = []
    for line in lines:
        if line.text and not _COMMENT.match(line.text):
            if header:
                _log.warning("%s: skipped a comment header of lines with '#'", header[0].place)
            return chain([line], lines)
        if line.text:
            header.append(line)
    return iter(header)
