"""Derivations as SVG. A monospace font makes widths known without measuring text."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ccgjax.corpus.formats import markup
from ccgjax.corpus.formats.layout import Step, caption, column_edges, display_width, rows
from ccgjax.corpus.sentence import Sentence

# In pixels. A cell is one character of the 13-pixel font, and a row is one step.
_CELL, _ROW, _LINE, _MARGIN = 8, 30, 20, 10
_GAP = 2
_FONT = "DejaVu Sans Mono, Menlo, Consolas, monospace"
_INK, _GREY, _BLUE = "#1a1a1a", "#666", "#17478f"
_RED, _PINK = "#a3120a", "#ffe0db"


class _Drawing(NamedTuple):
    width: int
    height: int
    elements: list[str]


def picture(
    sentence: Sentence, marked: Collection[Step] = (), beside: Sentence | None = None
) -> str:
    """One `<svg>` element, for a page or a notebook.

    The `marked` steps stand out. The columns also fit `beside`, an analysis of the same words.
    """
    return _stacked([_draw(sentence, marked, beside)])


def pictures(sentences: Iterable[Sentence]) -> str:
    return _stacked([_draw(sentence) for sentence in sentences])


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    """One picture of all the sentences. Its size comes first, so nothing can stream."""
    yield markup.XML_DECLARATION + pictures(sentences) + "\n"


def _stacked(drawings: list[_Drawing]) -> str:
    groups, top = [], _MARGIN
    for drawing in drawings:
        groups += [f'<g transform="translate({_MARGIN} {top})">', *drawing.elements, "</g>"]
        top += drawing.height + _MARGIN
    width = max((drawing.width for drawing in drawings), default=0) + 2 * _MARGIN
    size = {"width": width, "height": top, "viewBox": f"0 0 {width} {top}"}
    style = {"font-family": _FONT, "font-size": 13, "text-anchor": "middle", "fill": _INK}
    start = markup.tag("svg", {"xmlns": "http://www.w3.org/2000/svg", **size, **style})
    return "\n".join([start, '<rect width="100%" height="100%" fill="white"/>', *groups, "</svg>"])


def _draw(
    sentence: Sentence, marked: Collection[Step] = (), beside: Sentence | None = None
) -> _Drawing:
    steps, title = rows(sentence), caption(sentence)
    fitted = steps
    if beside:  # in one order, whichever of the two is drawn
        both = {step for row in steps + rows(beside) for step in row}
        fitted = [sorted(both, key=lambda step: (step.end - step.start, step))]
    edges = [_CELL * edge for edge in column_edges(list(sentence.words), fitted, _GAP)]

    def extent(start: int, end: int) -> tuple[int, int]:
        return edges[start], edges[end] - _GAP * _CELL

    elements = [_text(title, 0, 11, _small("start"))]
    y = 11 + _LINE
    for i, word in enumerate(sentence.words):
        elements.append(_text(word, sum(extent(i, i + 1)) // 2, y, {"font-weight": "bold"}))
    for row in steps:
        for step in row:
            elements += _step(step, *extent(step.start, step.end), y + 9, step in marked)
        y += _ROW
    return _Drawing(max(edges[-1], _CELL * display_width(title)), y + _MARGIN, elements)


def _step(step: Step, left: int, right: int, y: int, is_marked: bool) -> Iterator[str]:
    middle = (left + right) // 2
    if is_marked:  # a box as well as a colour, for those who cannot tell red from blue
        width = _CELL * display_width(step.category) + 6
        box = {"x": middle - width // 2, "y": y + 5, "width": width, "height": 18, "rx": 3}
        yield markup.tag("rect", {**box, "fill": _PINK, "stroke": _RED}, empty=True)
    end = right - (6 * len(step.symbol) + 3 if step.symbol else 0)
    yield f'<path d="M{left} {y + 0.5}H{end}" stroke="{_INK}"/>'
    if step.symbol:
        yield _text(step.symbol, right, y + 4, _small("end"))
    yield _text(step.category, middle, y + 18, {"fill": _RED if is_marked else _BLUE})


def _small(anchor: str) -> dict[str, object]:
    return {"font-size": 10, "fill": _GREY, "text-anchor": anchor}


def _text(content: str, x: int, y: int, style: dict[str, object]) -> str:
    return f"{markup.tag('text', {'x': x, 'y': y, **style})}{markup.text(content)}</text>"
