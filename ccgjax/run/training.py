"""A whole run: from a config to a stored model, its metrics and its report."""

from __future__ import annotations

import importlib
import io
import math
import statistics
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import write_sentences
from ccgjax.evaluation.scores import score
from ccgjax.models.interface import Model
from ccgjax.run.data import Data, Sources, data_hashes, prepare_data, read_sources, uses_sample
from ccgjax.run.environment import (
    configure_jax,
    describe_environment,
    limit_cpu_threads,
    peak_memory,
)
from ccgjax.run.files import read_json, write_json, write_text
from ccgjax.run.loaded import LoadedModel, can_parse
from ccgjax.run.loop import run_steps
from ccgjax.run.messages import note, shown
from ccgjax.run.report import render_report
from ccgjax.run.storage import load_model, save_model
from ccgjax.run.teachers import plan_teachers, trained_teachers
from ccgjax.run.workdir import Workdir

if TYPE_CHECKING:
    from ml_collections import ConfigDict

SAMPLES = 5
SAMPLE_WORDS = 7  # about what a terminal is wide enough for


def train(config: ConfigDict, workdir: str | Path) -> dict[str, Any]:
    """Trains, or resumes, the run of a config from `load_config`. Returns its metrics."""
    started = time.monotonic()
    configure_jax()
    folder = Workdir(workdir)
    sources = read_sources(config)
    hashes = data_hashes(sources)
    folder.check(config, hashes)
    if folder.is_finished():
        note(f"{folder.path} holds this run, finished.")
    else:
        with folder.locked():
            folder.check(config, hashes)  # another process may have come and gone
            _train(config, sources, hashes, folder, started)
    return read_json(folder.metrics)


def _train(
    config: ConfigDict, sources: Sources, hashes: dict[str, str], folder: Workdir, started: float
) -> None:
    if sys.stderr.isatty():  # a log needs no sign of life, and an error should stand alone there
        note("Preparing the data.")
    data = prepare_data(sources)
    module = importlib.import_module(f"ccgjax.models.{config.learner}.learner")
    if threads := getattr(module, "CPU_THREADS", 0):
        limit_cpu_threads(threads)
    corpora = data.corpora
    if plan := plan_teachers(config):
        module.check_config(config)  # before the teachers' long training
        folder.claim(config, hashes, describe_environment())
        corpora = replace(corpora, teachers=trained_teachers(plan, folder.teachers, train))
    learner = module.prepare(config, corpora)
    facts = ", ".join(f"{name} {shown(value)}" for name, value in learner.statistics.items())
    if uses_sample(config):
        note("No data given: using the bundled sample, which is small and model-labelled.")
    note(f"Training {config.name} in {folder.path}: {facts}")
    folder.claim(config, hashes, describe_environment())
    state, history, seconds = run_steps(learner, config.seed, config.steps, folder, started)
    trained = time.monotonic()

    fingerprint = save_model(learner.finalize(state).store(), folder.path)
    measures = data.statistics | learner.statistics | _summary(history)
    del learner, state  # decoding needs the memory
    # The scores are those of the stored model, just as `parse` and `tag` will load it.
    model = load_model(folder.path)
    scores, predicted = _evaluate(model, data)
    samples = _samples(predicted)
    seconds += time.monotonic() - trained
    measures = scores | measures | {"seconds": seconds} | peak_memory()
    metrics = _json_numbers(measures) | {"fingerprint": fingerprint}
    write_text(folder.samples, "\n\n".join(map(_as_text, samples)) + "\n")
    report = render_report(
        config, metrics, history, samples, model=model, gold=data.evaluation, predicted=predicted
    )
    write_text(folder.report, report)
    write_json(folder.metrics, metrics)


def _evaluate(model: Model, data: Data) -> tuple[dict[str, float], list[Sentence]]:
    """The scores and the analyses: of a few training sentences, if there are no others."""
    predict = LoadedModel(model).parse if can_parse(model) else LoadedModel(model).tag
    if not data.evaluation:
        return {}, predict(_samples([*data.corpora.raw, *data.corpora.labelled]))
    note(f"Scoring {len(data.evaluation)} sentences.")
    predicted = predict(data.evaluation)
    scores = score(data.evaluation, predicted)
    if report := getattr(model, "report", None):
        scores |= report([sentence for sentence in data.evaluation if sentence.supertags])
    return scores, predicted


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
