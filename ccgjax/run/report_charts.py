"""The report's curves and bars, as inline SVG."""

import math
from collections.abc import Sequence

from ccgjax.corpus.formats.page import Html, element, joined

_BLUE, _GRID, _GREY = "#1a66b3", "#e3e3e3", "#555"
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 312, 10, 140
_MAX_POINTS = 500
_BAR = 80


def curve(title: str, points: Sequence[tuple[float, float]]) -> Html:
    """Values against steps, which rise."""
    stride = math.ceil(len(points) / _MAX_POINTS)
    steps, values = zip(*points[:-1:stride], points[-1], strict=True)
    across, up = _ticks(steps[0], steps[-1], least_gap=1), _ticks(min(values), max(values))

    def x(step: float) -> float:
        return _scaled(step, across, _LEFT, _RIGHT)

    def y(value: float) -> float:
        return _scaled(value, up, _BOTTOM, _TOP)

    parts = []
    for value in up:
        parts.append(element("path", d=f"M{_LEFT} {y(value)}H{_RIGHT}", stroke=_GRID))
        parts.append(
            element("text", f"{value:.7g}", x=_LEFT - 6, y=y(value) + 4, text_anchor="end")
        )
    for step in across:
        parts.append(
            element("text", f"{step:.0f}", x=x(step), y=_BOTTOM + 16, text_anchor="middle")
        )
    line = " ".join(f"{x(step)},{y(value)}" for step, value in zip(steps, values, strict=True))
    parts.append(element("polyline", points=line, fill="none", stroke=_BLUE, stroke_width=1.5))
    parts.append(element("circle", cx=x(steps[-1]), cy=y(values[-1]), r=2.5, fill=_BLUE))
    style = {"width": 330, "height": 162, "font_size": 11, "fill": _GREY}
    chart = element("svg", *parts, role="img", aria_label=title, **style)
    return element("figure", element("figcaption", title), chart)


def bar(percent: float) -> Html:
    track = element("rect", width=_BAR, height=10, fill=_GRID)
    filled = element("rect", width=f"{_BAR * percent / 100:.1f}", height=10, fill=_BLUE)
    return joined([element("svg", track, filled, width=_BAR, height=10), f"\xa0{percent:.1f}"])


def _ticks(low: float, high: float, least_gap: float = 0.0) -> list[float]:
    """Up to six round numbers that reach from `low` to `high`."""
    if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-12):
        return [low]
    rough = max(high / 4 - low / 4, least_gap)
    power = 10.0 ** math.floor(math.log10(rough))
    gap = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
    return [i * gap for i in range(math.floor(low / gap), math.ceil(high / gap) + 1)]


def _scaled(value: float, ticks: Sequence[float], start: int, end: int) -> float:
    share = (value - ticks[0]) / (ticks[-1] - ticks[0]) if len(ticks) > 1 else 0.5
    return round(start + (end - start) * share, 1)
