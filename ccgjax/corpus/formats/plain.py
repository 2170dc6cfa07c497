"""Text without labels: tokenised, one sentence a line, or as people write it."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.corpus.tokeniser import split_lines

_log = logging.getLogger(__name__)

_COMMENT = re.compile(r"#+(\s|$)")
_MAX_HEADER_LINES = 10_000
_MARKS = ".,?!؟،।。，"
_LETTER = rf"[^\s\d!-@\[-`{{-~{_MARKS}]"
_LOOSE_MARK = re.compile(rf"(?<!\S)[{_MARKS}](?!\S)")
# An abbreviation keeps its stop in tokenised text too, so inside a line the word must be long.
_ATTACHED_MARK = re.compile(
    rf"{_LETTER}{{2}}[\"'”’»)]?(?:[{_MARKS[1:]}][\"'”’»)]?(?!\S)|\.[\"'”’»)]?$)"
    rf"|(?<!\S)(?![A-Z]){_LETTER}{{5,40}}\.[\"”’»)]? "
)


def is_untokenised(sample: Sequence[str]) -> bool:
    """In prose a comma or a final stop touches its word, and in tokenised text it does not."""
    lines = [text for text in sample if not _COMMENT.match(text)]
    attached = sum(len(_ATTACHED_MARK.findall(text)) for text in lines)
    loose = sum(len(_LOOSE_MARK.findall(text)) for text in lines)
    return attached > 2 * loose and 4 * attached >= len(lines)


def read_tokenised(lines: Iterable[Line]) -> Iterator[Sentence]:
    for line in lines:
        if words := line.text.split():
            yield Sentence(tuple(words), place=line.place)


def read_corpus_text(lines: Iterable[Line]) -> Iterator[Sentence]:
    return read_tokenised(_without_comment_header(iter(lines)))


def read_ordinary(lines: Iterable[Line]) -> Iterator[Sentence]:
    return split_lines(_without_comment_header(iter(lines)))


def _without_comment_header(lines: Iterator[Line]) -> Iterator[Line]:
    """Leading `# ` lines are a header, unless they are all that there is."""
    header: list[Line] = []
    for line in lines:
        if len(header) >= _MAX_HEADER_LINES or (line.text and not _COMMENT.match(line.text)):
            if header:
                _log.warning("%s: skipped a comment header of lines with '#'", header[0].place)
            return chain([line], lines)
        if line.text:
            header.append(line)
    return iter(header)
