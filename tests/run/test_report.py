import math
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from ccgjax.evaluation.scores import score
from ccgjax.run.report import render_report
from ccgjax.run.training import train
from tests import pages
from tests.evaluation.test_comparison import HIGH, LOW
from tests.run.tiny import model_with

LONG = replace(
    LOW, words=("Al",) * 12, supertags=LOW.supertags[:1] * 12, derivation=None, heads=None
)
HISTORY = [
    {"step": step, "seconds": 9 if step == 1 else 1, "loss": loss, "converged": 0}
    for step, loss in enumerate([4.0, math.nan, 2.0, 1.0], 1)
]


@pytest.fixture
def report(config):
    def report(gold=(HIGH, LOW), predicted=(LOW, LOW), model=None, history=HISTORY, **fields):
        metrics = (model.score if model else score)(gold, predicted) if gold else {}
        return render_report(
            config(**fields),
            metrics,
            history,
            predicted,
            model=model,
            gold=gold,
            predicted=predicted,
        )

    return report


def sections(html):
    return pages.sections(pages.parsed(html))


def test_a_run_writes_every_section(config):
    train(config(), "run")
    assert list(sections(Path("run/report.html").read_text("utf-8"))) == [
        *["Learning curves", "Accuracy by sentence length", "Top confusions", "Learned lexicon"],
        *["Sample derivations", "Metrics", "Config"],
    ]


def test_sections_with_nothing_to_show_are_left_out(report):
    found = sections(report(gold=(), history=[]))
    assert list(found) == ["Learned lexicon", "Sample derivations", "Metrics", "Config"]


def test_a_curve_is_to_scale_and_passes_over_nans(report):
    loss, seconds = sections(report())["Learning curves"].iter("figure")
    assert [f.findtext("figcaption") for f in (loss, seconds)] == [
        "loss, by step",
        "seconds, by step",
    ]
    points = [p.split(",") for p in loss.find("svg/polyline").get("points").split()]
    (x1, y1), (x3, y3), (x4, y4) = (map(float, point) for point in points)
    assert x3 - x1 == pytest.approx(2 * (x4 - x3), abs=0.3) and x4 > x3
    assert y3 - y1 == pytest.approx(2 * (y4 - y3), abs=0.3) and y4 > y3


@pytest.mark.parametrize("values", [[0, 0], [1e-300, 2e-300], [-1e300, 1e300], range(5000)])
def test_a_curve_of_any_size_stays_inside_its_frame(report, values):
    history = [{"step": step, "x": value} for step, value in enumerate(values, 1)]
    [chart] = sections(report(history=history))["Learning curves"].iter("svg")
    points = [tuple(map(float, p.split(","))) for p in chart.find("polyline").get("points").split()]
    assert 1 < len(points) <= 501
    assert all(
        0 < x < int(chart.get("width")) and 0 < y < int(chart.get("height")) for x, y in points
    )


def test_errors_by_length_and_by_category(report):
    found = sections(report([HIGH, LOW, LONG], [LOW, LOW, LONG]))
    assert [row[:4] for row in pages.cells(found["Accuracy by sentence length"])] == [
        ["Words", "Sentences", "Dependency accuracy", "Supertag accuracy"],
        ["1–5", "2", "90.0", "90.0"],
        ["11–15", "1", "", "100.0"],
    ]
    confusion = [r"((S\NP)\(S\NP))/NP", r"(NP\NP)/NP", "1", "100.0", "with"]
    assert pages.cells(found["Top confusions"])[1:] == [confusion]


def test_a_model_with_its_own_score_is_not_held_against_gold_categories(report):
    model = model_with(score=lambda gold, predicted, head_rule=None: {"dependency_accuracy": 12.5})
    found = sections(report(model=model))
    assert pages.cells(found["Accuracy by sentence length"])[1:] == [["1–5", "2", "12.5"]]
    assert "Top confusions" not in found and not pages.boxed(found["Sample derivations"])


def test_a_taggers_report_has_no_empty_column_for_its_parses(config):
    tagged = [replace(LOW, derivation=None, heads=None)]
    html = render_report(config(), score([HIGH], [LOW]), [], tagged, gold=[HIGH], predicted=tagged)
    [headings, _] = pages.cells(sections(html)["Accuracy by sentence length"])
    assert headings == ["Words", "Sentences", "Supertag accuracy"]


def test_the_scores_say_what_they_were_measured_on(report):
    assert "2 sentences of dev.auto." in report(**{"data.eval": "dev.auto"})
    assert "of the bundled sample" in report(**{"data.eval": ""})


def test_the_lexicon_is_the_models_own_or_else_what_it_chose(report):
    model = model_with(lexicon=lambda: {"fish": {"N": 1, "NP": 0, "S": 3}, "gnu": {"N": 0}})
    own, chosen = (sections(report(model=m))["Learned lexicon"] for m in (model, None))
    assert pages.cells(own) == [["fish", "S 75% N 25%"], ["gnu", ""]]
    assert pages.cells(chosen)[0] == ["Al", "NP 100%"]


@pytest.fixture
def marked_up(report):
    gold, predicted = (replace(s, words=(pages.MARKUP,) * 5, id=pages.MARKUP) for s in (HIGH, LOW))
    model = model_with(lexicon=lambda: {pages.MARKUP: {pages.MARKUP: 1}})
    history = [{"step": 1, pages.MARKUP: 1}]
    return report([gold], [predicted], model, history, **{"data.eval": pages.MARKUP})


def test_markup_stays_text(marked_up):
    found = sections(marked_up)
    for name in (
        "Learning curves",
        "Top confusions",
        "Learned lexicon",
        "Sample derivations",
        "Config",
    ):
        assert pages.MARKUP in pages.text(found[name])
    assert "<script" not in marked_up and "<b>" not in marked_up


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_finds_no_element_in_a_word(marked_up, tmp_path):
    (page := tmp_path / "report.html").write_text(marked_up, "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        f"--user-data-dir={tmp_path / 'user'}",
    ]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = ["chromium", *flags, "--dump-dom", page.as_uri()]
    built = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    assert "<title>ccgjax run: tiny</title>" in built and "&lt;script&gt;" in built
    assert "<script" not in built and "<b>" not in built
