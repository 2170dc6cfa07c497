"""Derivations drawn in plain text."""

from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats.layout import (
    candidate_lines,
    caption,
    column_edges,
    display_width,
    printable,
    rows,
)
from ccgjax.corpus.sentence import Sentence

_GAP = 2


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        candidates = [f"# {line}" for line in candidate_lines(sentence)]
        yield "\n".join([f"# {caption(sentence)}", *_proof(sentence), *candidates, "\n"])


def _proof(sentence: Sentence) -> Iterator[str]:
    words, steps = [printable(word) for word in sentence.words], rows(sentence)
    edges = column_edges(words, steps, _GAP)

    def line(cells: Iterable[tuple[int, int, str]]) -> str:
        pieces, at = [], 0
        for start, end, text in cells:
            left = (edges[start] + edges[end] - _GAP - display_width(text)) // 2
            pieces.append(" " * (left - at) + text)
            at = left + display_width(text)
        return "".join(pieces)

    yield line((i, i + 1, word) for i, word in enumerate(words))
    for row in steps:
        yield line(
            (start, end, symbol.rjust(edges[end] - edges[start] - _GAP, "-"))
            for start, end, _, symbol in row
        )
        yield line((start, end, category) for start, end, category, _ in row)
