"""Parsers over supertaggers: Tables 4.3 and 4.4 of Musa (2016)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.counts import LENGTH_BANDS
from ccgjax.evaluation.scores import tally, totals
from ccgjax.evaluation.significance import compare
from ccgjax.grammar.heads import TREEBANK
from ccgjax.models.penalty.model import Penalised
from ccgjax.parsing.options import Options
from ccgjax.run.storage import load_model
from launch.experiments.data import converted
from launch.experiments.runner import Cell, Job, Table
from launch.experiments.specs.supertaggers import CORPORA, SCHEME
from launch.runs import Metrics

ASTAR, F1 = "astar", "labelled_f1"
PARSERS = {
    "penalty": Cell("penalty"),
    "normal_form-pos": Cell("normal_form", {"tags": "pos"}),
    "normal_form-supertags": Cell("normal_form", {"tags": "supertags"}),
    "dependency-pos": Cell("dependency", {"tags": "pos"}),
    "dependency-supertags": Cell("dependency", {"tags": "supertags"}),
}
# The config `english` is a BiLSTM that also scores heads, which the thesis's taggers do not.
TAGGERS = {
    name: Cell(fields={"tagger": Cell(name), "heads": False})
    for name in ("crf", "feed_forward", "rnn", "bilstm", "english")
} | {"english with heads": Cell(fields={"tagger": Cell("english"), "heads": True})}
# A parser's weights do not depend on its tagger, so one run of it serves them all.
FIRST_TAGGER = Cell(fields={"tagger": Cell("bilstm")})


def over(parser: Any, tagger: Any, heads: bool) -> Any:
    if isinstance(parser, Penalised):
        return replace(parser, tagger=tagger, treebank=tagger.grammar, heads=heads)
    settings = parser.settings if heads else parser.settings._replace(head_weight=0.0)
    return replace(parser, tagger=tagger, settings=settings)


def scored(gold: list[Sentence], predicted: list[Sentence], baseline: list[Sentence]) -> Metrics:
    tallies, others = (tally(gold, found, TREEBANK) for found in (predicted, baseline))
    return totals(tallies) | compare({F1: tallies[F1]}, {F1: others[F1]}, seed=0)


def pipeline(job: Job) -> Metrics:
    """A parser's scores, and its lead over A* with the same tagger."""
    tagger: Any = load_model(Path(job.fields["tagger"]))
    gold, heads = converted(Path(job.fields["data.eval"])), job.fields["heads"]
    words = [Sentence(sentence.words) for sentence in gold]
    parses = baseline = [best.sentence for (best,) in tagger.search(words, Options(heads=heads))]
    if (name := job.fields["parser"]) != ASTAR:
        parser = load_model(job.result(PARSERS[name] | FIRST_TAGGER).workdir)
        parses = over(parser, tagger, heads).parse(words)
    return scored(gold, parses, baseline)


LEAD = f"{{{F1}}} ({{{F1}_difference_low}} to {{{F1}_difference_high}})"
ROWS = {"A*": Cell(fields={"parser": ASTAR}, show=F1)} | {
    name: Cell(fields={"parser": name}, show=LEAD) for name in PARSERS
}

TABLES = {}
for corpus, treebank in CORPORA.items():
    scheme = SCHEME * (corpus == "english")
    TABLES[f"astar-{corpus}"] = Table(
        f"A* over each supertagger on {corpus}, as in the thesis's Table 4.3. The first three "
        "scores are of labelled predicate-argument dependencies, over all sentences." + scheme,
        Cell(pipeline, {"parser": ASTAR}, treebank),
        TAGGERS,
        {
            "Precision": Cell(show="labelled_precision"),
            "Recall": Cell(show="labelled_recall"),
            "F1": Cell(show=F1),
            "Supertag accuracy": Cell(show="supertag_accuracy"),
        },
        corner="Supertagger",
    )
    TABLES[f"pipelines-{corpus}"] = Table(
        f"The labelled F1 of each parser over each supertagger on {corpus}, as in the thesis's "
        "Table 4.4. In brackets is the 95% interval of its lead over A*, by the paired bootstrap."
        + scheme,
        Cell(pipeline, data=treebank),
        ROWS,
        TAGGERS,
        corner="Parser",
    )
    TABLES[f"lengths-{corpus}"] = Table(
        f"Labelled F1 over `bilstm` on {corpus}, by the length of a dependency in words." + scheme,
        Cell(pipeline, data=treebank) | TAGGERS["bilstm"],
        ROWS,
        {
            f"{low}–{high}".replace("–inf", "+"): Cell(show=band)
            for band, (low, high) in LENGTH_BANDS.items()
        },
        corner="Parser",
    )
