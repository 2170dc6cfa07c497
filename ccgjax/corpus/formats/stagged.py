"""The C&C supertagger's format: one sentence a line, as `word|POS|category` tokens."""

import re
from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats.fields import (
    UNKNOWN,
    errors_at,
    escape,
    known_pos,
    pos_column,
    shown,
    supertag_column,
    unescape,
)
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category

WORD_AND_POS = re.compile(r"(.+)\|([^a-z|]+)")
_COMMENT = re.compile(r"\s*#[^\s|]*(\s|$)")
# A blank line would be skipped, and the records would no longer line up.
_NO_WORDS = "# no words"


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    for line in lines:
        if line.text == _NO_WORDS:
            yield Sentence((), place=line.place)
        elif line.text and not _COMMENT.match(line.text):
            yield parse_tokens(line.text, line.place)


def read_pos(lines: Iterable[Line]) -> Iterator[Sentence]:
    """The supertagger's input: `word|POS` tokens."""
    for line in lines:
        if line.text and not _COMMENT.match(line.text):
            tokens = [token.rpartition("|") for token in line.text.split()]
            for word, bar, pos in tokens:
                if not word or not pos:
                    cause = f"{shown(word + bar + pos)} is not of the form word|POS"
                    raise InputError(cause, line.place)
            words, _, tags = zip(*tokens, strict=True)
            yield Sentence(words, tags, place=line.place)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        yield (format_tokens(sentence) or _NO_WORDS) + "\n"


def parse_tokens(text: str, place: str) -> Sentence:
    words, pos, tags = [], [], []
    for token in text.split():
        fields = token.rsplit("|", 2)
        if len(fields) != 3 or not fields[0]:
            raise InputError(f"{shown(token)} is not of the form word|POS|category", place)
        words.append(unescape(fields[0]))
        pos.append(unescape(fields[1]))
        tags.append(fields[2])
    with errors_at(place):
        supertags = None if set(tags) <= {UNKNOWN} else tuple(map(Category.parse, tags))
    return Sentence(tuple(words), known_pos(pos), supertags, place=place)


def format_tokens(sentence: Sentence) -> str:
    # A `deps` record leaves the words that it does not name empty.
    words = [word or UNKNOWN for word in sentence.words]
    columns = zip(words, pos_column(sentence), supertag_column(sentence), strict=True)
    return " ".join(f"{escape(word)}|{escape(pos, ' |')}|{tag}" for word, pos, tag in columns)
