"""report.html: how a run went, where its model errs, and what it learned."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from ccgjax.corpus.formats import page
from ccgjax.corpus.formats.page import Html, element, joined
from ccgjax.corpus.formats.svg import picture
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation import breakdown, comparison
from ccgjax.evaluation.scores import default_head_rule, score
from ccgjax.models.interface import Model
from ccgjax.run.configs import flattened
from ccgjax.runtime.messages import shown

if TYPE_CHECKING:
    from ml_collections import ConfigDict


CONFUSIONS, EXAMPLE_WORDS = 15, 4
LEXICON_ENTRIES, LEXICON_CATEGORIES, LEAST_SHARE = 60, 4, 0.01

_SCORES = {
    "dependency_accuracy": "Dependency accuracy",
    "supertag_accuracy": "Supertag accuracy",
    "labelled_f1": "Labelled F1",
    "coverage": "Coverage",
}
_BLUE, _GRID, _GREY = "#1a66b3", "#e3e3e3", "#555"
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 312, 10, 140
_MAX_POINTS = 500
_BAR = 80
_STYLE = """
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
.headline strong { display: block; font-size: 1.8rem }
.entry { display: inline-block; margin-right: 1rem }
.columns { columns: 30rem; overflow-wrap: anywhere }
.columns .wide { overflow: visible }
.columns tr { break-inside: avoid }
.columns td:first-child { overflow-wrap: break-word; max-width: 22rem }
"""

Lexicon = Mapping[str, Mapping[str, float]]


def render_report(
    config: ConfigDict,
    metrics: Mapping[str, Any],
    history: Sequence[Mapping[str, float]],
    samples: Sequence[Sentence],
    *,
    model: Model | None = None,
    gold: Sequence[Sentence] = (),
    predicted: Sequence[Sentence] = (),
    advice: Sequence[Mapping[str, str]] = (),
) -> str:
    """`samples` are among `predicted`, which is aligned with `gold` if there is any.

    A section with nothing to show is left out.
    """
    # An induced grammar's categories are its own, and cannot be held against the gold ones.
    comparable = gold if "supertag_accuracy" in metrics else ()
    sections = {
        "Learning curves": _curves(history),
        "Accuracy by sentence length": _by_length(model, gold, predicted),
        "Top confusions": _confusions(comparable, predicted),
        "What to add to the dictionary": _advice(advice) if advice else None,
        "Learned lexicon": _lexicon(model, predicted),
        "Sample derivations": _samples(samples, comparable, predicted),
        "Metrics": _columns((name, shown(value)) for name, value in metrics.items()),
        "Config": _columns(flattened(config).items()),
    }
    title = f"ccgjax run: {config.name}"
    parts = [element("h1", title), _headlines(metrics), _source(config, gold)]
    parts += [joined([element("h2", name), part]) for name, part in sections.items() if part]
    return page.start(title, comparison.STYLE + _STYLE) + joined(parts, "\n") + page.END


def _headlines(metrics: Mapping[str, Any]) -> Html:
    figures = [
        element("div", element("strong", f"{metrics[key]:.1f}%"), name, class_="headline")
        for key, name in (_SCORES | {"mean_acceptance_rate": "Mean acceptance rate"}).items()
        if key in metrics
    ]
    return element("div", *figures, class_="row")


def _advice(rows: Sequence[Mapping[str, str]]) -> Html:
    hint = page.note("`ccgjax suggest` writes a longer list, for a spreadsheet.")
    cells = [[element("bdi", cell) for cell in row.values()] for row in rows]
    return joined([hint, page.table(tuple(rows[0]), cells)])


def _source(config: ConfigDict, gold: Sequence[Sentence]) -> Html:
    if not gold:
        return page.note("No scores, since no data.eval was given.")
    sample = "the bundled sample, which is small and model-labelled"
    return page.note(f"Scored on {len(gold):,} sentences of {config.data.get('eval') or sample}.")


def _curves(history: Sequence[Mapping[str, float]]) -> Html:
    curves = []
    names = dict.fromkeys(name for record in history for name in record)
    for name in sorted(names, key=lambda name: name == "seconds"):
        # The first step's time is mostly compilation, and would flatten the rest.
        records = history[1:] if name == "seconds" else history
        points = [(r["step"], r[name]) for r in records if math.isfinite(r.get(name, math.nan))]
        if points and name not in ("step", "converged"):
            curves.append(curve(f"{name.replace('_', ' ')}, by step", points))
    return element("div", *curves, class_="row") if curves else Html()


def _by_length(
    model: Model | None, gold: Sequence[Sentence], predicted: Sequence[Sentence]
) -> Html:
    scoring = partial(model.score if model else score, head_rule=default_head_rule(predicted))
    bands = breakdown.by_length(gold, predicted, scoring)
    # A tagger's `metrics` also score its parses, which are not among `predicted`.
    keys = [key for key in _SCORES if any(key in band.scores for band in bands)]
    rows = [
        (name, sentences, *(bar(scores[key]) if key in scores else "" for key in keys))
        for name, sentences, scores in bands
    ]
    return page.table(("Words", "Sentences", *(_SCORES[key] for key in keys)), rows)


def _confusions(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> Html:
    found = breakdown.confusions(gold, predicted, default_head_rule(predicted)) if gold else []
    errors, rows = sum(confusion.words.total() for confusion in found), []
    for right, wrong, words in found[:CONFUSIONS]:
        examples = joined(
            (element("bdi", w) for w, _ in words.most_common(EXAMPLE_WORDS)), "\u2003"
        )
        share = bar(100 * words.total() / errors)
        rows.append(
            (element("code", right), element("code", wrong), words.total(), share, examples)
        )
    return page.table(("Gold", "Predicted", "Times", "% of wrong supertags", "Words"), rows)


def _lexicon(model: Model | None, predicted: Sequence[Sentence]) -> Html:
    lexicon: Lexicon = model.lexicon() if model else {}
    source = "The model's likeliest categories for each entry."
    if not lexicon:
        lexicon = _chosen_categories(predicted)
        source = f"What the model chose for the commonest words of {len(predicted)} sentences."
    entries = islice(lexicon.items(), LEXICON_ENTRIES)
    rows = [(element("bdi", entry), _categories(weights)) for entry, weights in entries]
    return joined([page.note(source), _columns(rows)]) if rows else Html()


def _chosen_categories(predicted: Sequence[Sentence]) -> Lexicon:
    chosen: dict[str, Counter[str]] = defaultdict(Counter)
    for sentence in predicted:
        for word, tag in zip(sentence.words, sentence.supertags or (), strict=False):
            chosen[word][str(tag)] += 1
    return dict(sorted(chosen.items(), key=lambda entry: -entry[1].total()))


def _categories(weights: Mapping[str, float]) -> Html:
    total = sum(weights.values())
    shares = Counter({tag: weight / total for tag, weight in weights.items() if weight > 0})
    listed = [
        element("span", element("code", tag), f" {share:.0%}", class_="entry")
        for rank, (tag, share) in enumerate(shares.most_common(LEXICON_CATEGORIES))
        if share >= LEAST_SHARE or not rank
    ]
    return joined(listed, " ")


def _samples(
    samples: Sequence[Sentence], gold: Sequence[Sentence], predicted: Sequence[Sentence]
) -> Html:
    if not gold:
        return joined(element("div", Html(picture(s)), class_="wide") for s in samples)
    right = dict(zip(map(id, predicted), gold, strict=True))
    pairs = [(right[id(sample)], sample) for sample in samples]
    sections = comparison.comparisons(pairs, default_head_rule(predicted), folded=False)
    return joined([page.note(f"Chosen by length alone. {comparison.LEGEND}"), *sections], "\n")


def _columns(rows: Iterable[Sequence[object]]) -> Html:
    return element("div", page.table((), rows), class_="columns")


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
