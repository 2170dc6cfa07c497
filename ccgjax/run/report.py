"""report.html: one page that needs no other file and no script."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from ccgjax.corpus.formats.svg import picture
from ccgjax.corpus.sentence import Sentence
from ccgjax.run.configs import flattened
from ccgjax.run.messages import shown

if TYPE_CHECKING:
    from ml_collections import ConfigDict

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
th { text-align: left; font-weight: normal; color: #555; padding-right: 2rem }
td { overflow-wrap: anywhere }
div { overflow-x: auto; margin-bottom: 1.5rem }
figure { display: inline-block; margin: 0 1rem 1rem 0 }
figure text { font-size: 11px; fill: #555 }
"""
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 320, 10, 140


def render_report(
    config: ConfigDict,
    metrics: Mapping[str, Any],
    history: Sequence[Mapping[str, float]],
    samples: Sequence[Sentence],
) -> str:
    names = dict.fromkeys(name for record in history for name in record)
    curves = [_curve(name, history) for name in names if name not in ("step", "converged")]
    sections = {
        "Metrics": _table({name: shown(value) for name, value in metrics.items()}),
        "Training, by step": "".join(curves),
        "Samples": "".join(f"<div>{picture(sample)}</div>\n" for sample in samples),
        "Config": _table(flattened(config)),
    }
    body = "".join(f"<h2>{name}</h2>\n{part}\n" for name, part in sections.items() if part)
    title = escape(f"ccgjax run: {config.name}")
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8"><title>{title}</title>\n'
        f"<style>{_STYLE}</style></head>\n<body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n"
    )


def _table(values: Mapping[str, Any]) -> str:
    rows = [f"<tr><th>{escape(k)}</th><td>{escape(str(v))}</td></tr>\n" for k, v in values.items()]
    return f"<table>\n{''.join(rows)}</table>"


def _curve(name: str, history: Sequence[Mapping[str, float]]) -> str:
    points = [(r["step"], r[name]) for r in history if math.isfinite(r.get(name, math.nan))]
    if not points:
        return ""
    steps, values = zip(*points, strict=True)
    xs, ys = _scaled(steps, _LEFT, _RIGHT), _scaled(values, _BOTTOM, _TOP)
    line = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    labels = {
        (_LEFT - 6, min(ys) + 4): max(values),
        (_LEFT - 6, max(ys) + 4): min(values),
        (xs[0] + 3, _BOTTOM + 16): steps[0],
        (xs[-1] + 3, _BOTTOM + 16): steps[-1],
    }
    texts = "".join(
        f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="end">{shown(value)}</text>'
        for (x, y), value in labels.items()
    )
    return (
        f'<figure><figcaption>{escape(name)}</figcaption><svg width="330" height="160" role="img">'
        f'<path d="M{_LEFT},{_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#bbb"/>'
        f'<polyline points="{line}" fill="none" stroke="#1a66b3" stroke-width="1.5"/>'
        f'<circle cx="{xs[-1]:.1f}" cy="{ys[-1]:.1f}" r="2.5" fill="#1a66b3"/>'
        f"{texts}</svg></figure>\n"
    )


def _scaled(values: Sequence[float], start: float, end: float) -> list[float]:
    least, spread = min(values), max(values) - min(values)
    return [start + (end - start) * ((v - least) / spread if spread else 0.5) for v in values]
