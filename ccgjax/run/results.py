"""The end of a run: the stored model's scores, a few of its analyses, and the report."""

from __future__ import annotations

import io
import math
import statistics
import time
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import write_sentences
from ccgjax.models.interface import Model
from ccgjax.run.data import Data
from ccgjax.run.environment import peak_memory
from ccgjax.run.files import write_json, write_text
from ccgjax.run.loaded import LoadedModel
from ccgjax.run.report import render_report
from ccgjax.run.storage import load_model
from ccgjax.run.workdir import Workdir
from ccgjax.runtime.messages import note

if TYPE_CHECKING:
    from ml_collections import ConfigDict

SAMPLES = 5
ADVISED_WORDS = 20
SAMPLE_WORDS = 7  # about what a terminal is wide enough for
_STREAMED_CANDIDATES = 1000


def write_results(
    config: ConfigDict,
    folder: Workdir,
    data: Data,
    facts: dict[str, float],
    history: Sequence[dict[str, float]],
    fingerprint: str,
    started: float,
) -> None:
    # The scores are those of the stored model, just as `parse` and `tag` will load it.
    model = load_model(folder.path)
    scores, predicted = _evaluate(model, data)
    for name, text in model.files().items():
        write_text(folder.path / name, text)
    measures = scores | data.statistics | facts | _summary(history)
    measures |= {"seconds": time.monotonic() - started} | peak_memory()
    metrics = _json_numbers(measures) | {"fingerprint": fingerprint}
    samples = _samples(predicted)
    write_text(folder.samples, "\n\n".join(map(_as_text, samples)) + "\n")
    report = render_report(
        config,
        metrics,
        history,
        samples,
        model=model,
        gold=data.evaluation,
        predicted=predicted,
        advice=model.advice(data.corpora.raw, ADVISED_WORDS),
    )
    write_text(folder.report, report)
    write_json(folder.metrics, metrics)


def _evaluate(model: Model, data: Data) -> tuple[dict[str, float], list[Sentence]]:
    """The scores and the analyses: of a few training sentences, if there are no others."""
    loaded, gold, corpora = LoadedModel(model), data.evaluation, data.corpora
    predict = loaded.tag if model.is_tagger else loaded.parse
    if not gold:
        streamed = islice(corpora.streamed, _STREAMED_CANDIDATES)
        return {}, predict(_samples([*corpora.raw, *streamed, *corpora.labelled]))
    note(f"Scoring {len(gold)} sentences.")
    predicted = predict(gold)
    scores, tagger = model.score(gold, predicted), model.supertagger()
    # A tagger's parses are worth scoring too, if it has seen derivations.
    if model.is_tagger and tagger and tagger.grammar.roots and any(s.heads for s in gold):
        scores = model.score(gold, loaded.parse(gold)) | scores
    return scores | model.report(gold, predicted), predicted


def _samples(sentences: Sequence[Sentence]) -> list[Sentence]:
    """Chosen by length, never by accuracy; fallbacks, which show little of a model, come last."""
    chosen = sorted(sentences, key=lambda sentence: abs(len(sentence.words) - SAMPLE_WORDS))
    return sorted(chosen[:SAMPLES], key=lambda sentence: bool(sentence.fallback))


def _as_text(sentence: Sentence) -> str:
    out = io.StringIO()
    write_sentences([sentence], "deriv" if sentence.derivation else "stagged", out)
    return out.getvalue().strip("\n")


def _summary(history: Sequence[dict[str, float]]) -> dict[str, float]:
    summary = {
        f"mean_{name}": statistics.fmean(record[name] for record in history if name in record)
        for name in dict.fromkeys(name for record in history for name in record)
        if name not in ("step", "seconds", "converged")
    }
    pace = statistics.median([record["seconds"] for record in history] or [0.0])
    return summary | {"steps": len(history), "seconds_per_step": pace}


def _json_numbers(values: dict[str, float]) -> dict[str, Any]:
    """Plain numbers, without the NaNs and infinities that JSON cannot hold."""
    return {
        name: value if isinstance(value, int) else float(value)
        for name, value in values.items()
        if math.isfinite(value)
    }
