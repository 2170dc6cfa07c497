"""The input layer under every reader: from a file as people have it to clean lines."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import stat
import sys
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ccgjax.errors import InputError

STDIN = "-"
MAX_LINE_LENGTH = 10_000_000
MAX_BLANK_LINES = 100_000  # in a row; a small compressed file can hold a billion

_log = logging.getLogger(__name__)

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    **{b"BZh%d\x17rE" % level: bz2.open for level in range(1, 10)},  # of an empty file
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Windows-1252 may pass for rarer UTF-8 by chance, as in `ß“`, but not for these.
_DECODED_LETTER = re.compile("[\xa0-\u017f\u0400-\u04ff\u2000-\u20ff\ufeff]")
# Western text has single accented letters among plain ones; other code pages give runs.
_NOT_WESTERN = re.compile("[\xc0-\xff]{4}|[\x80-\xff]{6}|[\x81\x8d\x8f\x90\x9d]")
_SPACES = re.compile("[\x0b\x0c\x1c-\x1f\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile(r"[\x1a\u200b\u2060\ufeff]|\x1b\[[\d;]*[mK]")
_CONTROL = re.compile("[\x00-\x1f]")

_COLOUR_OR_CHARACTER = re.compile(r"\x1b\[[\d;]*[mK]|.", re.DOTALL)
_HANGUL_ENDINGS = range(0x1160, 0x1200)  # they compose as marks do


class Line(NamedTuple):
    source: str
    number: int
    text: str
    raw: str = ""  # before cleaning
    start: int = 0  # of `raw` in the input, in characters; a line end is one

    @property
    def place(self) -> str:
        return f"{self.source}:{self.number}"


def source_name(source: str | Path) -> str:
    return "<stdin>" if source == STDIN else str(source)


def is_pipe(source: str | Path) -> bool:
    """Or a terminal: anything whose next line may be long in coming."""
    try:
        status = os.fstat(sys.stdin.fileno()) if source == STDIN else Path(source).stat()
    except (OSError, ValueError, AttributeError):
        return True
    return not stat.S_ISREG(status.st_mode)


def normalise(text: str) -> str:
    """Composes accents, makes every kind of space plain, and drops invisible marks and colours."""
    if text.isascii() and not _CONTROL.search(text.replace("\t", " ")):
        return text
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", text)))


def read_lines(source: str | Path) -> Iterator[Line]:
    """Each line, normalised and without trailing white space. Reads no further than it must."""
    name, number, start, blanks = source_name(source), 0, 0, 0
    decoder = _Windows1252Fallback()
    try:
        with ExitStack() as stack:
            stream = _open(source, stack)
            while text := stream.readline(MAX_LINE_LENGTH + 1):
                number += 1
                text = text.removesuffix("\n")
                if len(text) > MAX_LINE_LENGTH:
                    cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
                    raise InputError(cause, f"{name}:{number}")
                if "\0" in text:
                    raise InputError("this is a binary file, not text", f"{name}:{number}")
                if not text.isascii():
                    text = decoder.decode(text, f"{name}:{number}")
                if number == 1:
                    text = text.removeprefix("\ufeff")
                line = Line(name, number, normalise(text).rstrip(), text, start)
                if (blanks := 0 if line.text else blanks + 1) > MAX_BLANK_LINES:
                    cause = f"more than the limit of {MAX_BLANK_LINES:,} lines in a row are blank"
                    raise InputError(cause, line.place)
                yield line
                start += len(text) + 1
    except UnicodeError:
        raise InputError("the file is cut short, or is not valid UTF-16 or UTF-32", name) from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise InputError("the compressed file is damaged or cut short", name) from None
    except OSError as error:
        raise InputError(
            f"cannot read it: {(error.strerror or str(error)).lower()}", name
        ) from None


def _open(source: str | Path, stack: ExitStack) -> TextIO:
    binary: Any
    if source != STDIN:
        binary = stack.enter_context(Path(source).open("rb"))  # noqa: SIM115
    elif sys.stdin is None:
        raise InputError("standard input is closed", source_name(source))
    elif (binary := getattr(sys.stdin, "buffer", None)) is None:
        return sys.stdin
    if not hasattr(binary, "peek"):
        binary = io.BufferedReader(io.BytesIO(binary.read()))
    for magic, decompress in _DECOMPRESSORS.items():
        if binary.peek(len(magic)).startswith(magic):
            binary = stack.enter_context(decompress(binary))
    start = binary.peek(512)[:512]
    if (
        start.startswith((b"PK\x03\x04", b"%PDF-", b"\xd0\xcf\x11\xe0"))
        or start[256:262] == b"\0ustar"
    ):
        cause = "this is an archive or a document; unpack it, or save it as plain text or CSV"
        raise InputError(cause, source_name(source))
    encoding = _encoding(start)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    stream = io.TextIOWrapper(binary, encoding, errors)
    stack.callback(lambda: stream.closed or stream.detach())  # Standard input stays open.
    return stream


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(1, len(start) // 8, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


class _Windows1252Fallback:
    """A file's first line beyond ASCII decides between UTF-8 and Windows-1252."""

    def __init__(self) -> None:
        self.is_utf8: bool | None = None

    def decode(self, text: str, place: str) -> str:
        is_utf8 = not _UNDECODED.search(text)
        data = b"" if is_utf8 else text.encode("utf-8", "surrogateescape")
        if _NOT_WESTERN.search(data.decode("latin-1")):
            cause = "the encoding is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
            raise InputError(cause, place)
        if self.is_utf8 not in (None, is_utf8) or (data and _DECODED_LETTER.search(text)):
            raise InputError("the file mixes UTF-8 with another encoding; save it as UTF-8", place)
        if self.is_utf8 is None and not is_utf8:
            _log.warning("%s: not UTF-8, so the file is read as Windows-1252", place)
        self.is_utf8 = is_utf8
        return text if is_utf8 else data.decode("cp1252")


def raw_places(line: Line) -> tuple[Sequence[int], Sequence[int]]:
    """Where in the input each character of `line.text` starts, and where it ends."""
    if line.raw.startswith(line.text):
        places = range(line.start, line.start + len(line.text) + 1)
        return places, places[1:]
    starts: list[int] = []
    ends: list[int] = []
    for start, end in _clusters(line.raw):
        size = len(normalise(line.raw[start:end]))
        starts += [line.start + start] * size
        ends += [line.start + end] * size
    missing = len(line.text) - len(starts)  # marks that NFC reorders across a dropped character
    return starts + starts[-1:] * missing, ends + ends[-1:] * missing


def _clusters(text: str) -> list[list[int]]:
    """The spans that cleaning treats apart: a character with its marks, or a colour code."""
    spans: list[list[int]] = []
    for match in _COLOUR_OR_CHARACTER.finditer(text):
        first = match[0][0]
        if spans and (unicodedata.category(first)[0] == "M" or ord(first) in _HANGUL_ENDINGS):
            spans[-1][1] = match.end()
        else:
            spans.append([*match.span()])
    return spans
