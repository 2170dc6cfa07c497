"""The usual CCG proof layout: words on top, and under each step's line its category."""

import re
import unicodedata
from itertools import accumulate
from typing import NamedTuple

from ccgjax.corpus.formats.trees import spans
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import FORWARD, Functor
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.rules import TYPE_RAISING

# A proof grows with the square of its length, so longer sentences show only their supertags.
MAX_DRAWN_WORDS = MAX_PARSED_WORDS

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SYMBOLS = {
    "fa": ">",
    "ba": "<",
    "fc": ">B",
    "bc": "<B",
    "fxc": ">Bx",
    "bxc": "<Bx",
    "gfc": ">B2",
    "gbc": "<B2",
    "gfxc": ">Bx2",
    "gbxc": "<Bx2",
    "mconj": "conj",
    "coord": "<&>",
}


class Step(NamedTuple):
    """A category under the words from `start` up to `end`. A supertag has no `symbol`."""

    start: int
    end: int
    category: str
    symbol: str


def rows(sentence: Sentence) -> list[list[Step]]:
    """From the supertags down to the root, each row from left to right."""
    tags = enumerate(sentence.supertags or ())
    found = [[Step(i, i + 1, str(tag), "") for i, tag in tags]] if sentence.supertags else []
    if sentence.derivation and len(sentence.words) <= MAX_DRAWN_WORDS:
        for node, start, end, height, children in spans(sentence.derivation):
            if height == len(found):
                found.append([])
            if children:
                found[height].append(Step(start, end, str(node.category), _symbol(node)))
    return found


def _symbol(node: Derivation) -> str:
    if node.rule == TYPE_RAISING and isinstance(node.category, Functor):
        return ">T" if node.category.slash == FORWARD else "<T"
    return _SYMBOLS.get(node.rule, node.rule)


def caption(sentence: Sentence) -> str:
    notes = [f"ID={sentence.id}"] if sentence.id else []
    if sentence.derivation is None:
        notes.append("no derivation")
    else:
        notes.append(f"head rule: {sentence.head_rule}")
        if len(sentence.words) > MAX_DRAWN_WORDS:
            notes.append("too long to draw")
    if sentence.fallback:
        notes.append(f"fallback: {sentence.fallback}")
    return printable(", ".join(notes))


def candidate_lines(sentence: Sentence) -> list[str]:
    lines = []
    for word, candidates in zip(sentence.words, sentence.candidates or (), strict=False):
        listed = "  ".join(f"{tag} {probability:.3g}" for tag, probability in candidates)
        lines.append(printable(f"{word}: {listed}"))
    return lines


def printable(text: str) -> str:
    """Control characters would move a terminal's cursor, and XML forbids them."""
    return _UNPRINTABLE.sub("\ufffd", text)


def display_width(text: str) -> int:
    """In the cells of a terminal: two for a wide character, and none for a combining mark."""
    if text.isascii():
        return len(text)
    spacing = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


def column_edges(words: list[str], steps: list[list[Step]], gap: int) -> list[int]:
    """Where each word's column starts, and the last ends. A column includes the gap after it."""
    widths = [display_width(word) + gap for word in words]
    for step in (step for row in steps for step in row):
        count = step.end - step.start
        needs = max(display_width(step.category), len(step.symbol) + 1)
        lacking = max(0, needs + gap - sum(widths[step.start : step.end]))
        for i in range(count if lacking else 0):
            widths[step.start + i] += (lacking + i) // count
    return [0, *accumulate(widths)]
