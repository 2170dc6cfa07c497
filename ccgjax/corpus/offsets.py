"""From places in a cleaned line back to places in the user's text."""

import re
import unicodedata
from collections.abc import Sequence

from ccgjax.corpus.text import Line, normalise

_COLOUR_OR_CHARACTER = re.compile(r"\x1b\[[\d;]*[mK]|.", re.DOTALL)
_HANGUL_ENDINGS = range(0x1160, 0x1200)  # they compose as marks do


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
