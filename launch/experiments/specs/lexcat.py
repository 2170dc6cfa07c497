"""The comparisons of Deoskar et al. (2014).

They are not runs of `ccgjax train`, which would train a treebank's POS tagger again for each row.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
from ml_collections import ConfigDict

from ccgjax.corpus.formats import dictionary
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.evaluation import lexical
from ccgjax.models.interface import Corpora, Learner
from ccgjax.models.lexcat.learner import LexiconLearner, supervised_model, treebank_lexicon
from ccgjax.models.lexcat.model import LexCat, divergence_scores, treebank_frequency
from ccgjax.models.taggers import learner as taggers
from ccgjax.models.taggers.supervision import with_dictionary, with_preferences
from ccgjax.run.configs import load_config
from launch.experiments.data import converted, files
from launch.experiments.runner import Cell, Job, Table
from launch.runs import Metrics

HELD_OUT_FREQUENCIES = (9, 10)
# Fields of our own. `keep_raw` smooths with the raw text even without a step.
OWN = ("keep_raw", "crf")


class Task(NamedTuple):
    labelled: str
    raw: str  # with none, each half of `scored` has the other half's words as raw text
    scored: str  # with none, verbs are held out of `labelled`, and their sentences are scored
    seed: int


@cache
def sentences(paths: str) -> list[Sentence]:
    return [sentence for path in paths.split(",") for sentence in converted(Path(path))]


@cache
def supervised(labelled: str, holds_out: bool, seed: int) -> tuple[LexCat, Any, Any, Any]:
    """The model, and the held-out verbs, the sentences without them and the sentences with them."""
    parts: Any = (), sentences(labelled), []
    if holds_out:
        parts = lexical.held_out_verbs(sentences(labelled), HELD_OUT_FREQUENCIES)
    return supervised_model(load_config("lexcat", {"seed": seed}), parts[1]), *parts


def finished(learner: Learner[Any], config: ConfigDict) -> Any:
    seed = jax.random.key(config.seed)
    state = learner.init(jax.random.fold_in(seed, 0))
    for step in range(1, config.steps + 1):
        state, info = learner.step(jax.random.fold_in(seed, step), state)
        if info.get("converged"):
            break
    return learner.finalize(state)


def trained(task: Task, raw: list[Sentence], fields: Mapping[str, object]) -> LexCat:
    given = {name: value for name, value in fields.items() if name not in OWN}
    config = load_config("lexcat", given | {"seed": task.seed})
    model, _, treebank, _ = supervised(task.labelled, not task.scored, task.seed)
    lexicon = treebank_lexicon(config, treebank, model.grammar.events, model.pos_tagger)
    text = raw if config.steps or "keep_raw" in fields else ()
    return finished(LexiconLearner(config, replace(model, entries=lexicon), text), config)


@lru_cache(1)
def plain_crf(task: Task, fields: tuple) -> Any:
    config = load_config("crf", dict(fields) | {"seed": task.seed})
    treebank = supervised(task.labelled, not task.scored, task.seed)[2]
    return finished(taggers.prepare(config, Corpora(treebank)), config)


def with_lexicon(crf: Any, model: LexCat, use: str) -> Any:
    """With the dictionary as its file would give it."""
    lines = "".join(dictionary.write_counts(model.listing())).split("\n")
    entries = list(dictionary.read(Line("tagdict", n, text) for n, text in enumerate(lines)))
    if use == "strict":
        count = load_config("crf").model.dictionary_count
        return replace(crf, labeller=with_dictionary(crf.labeller, entries, count))
    return replace(crf, labeller=with_preferences(crf.labeller, entries))


@cache
def outcomes(task: Task, items: tuple, crf_fields: tuple) -> tuple[lexical.Outcomes, Metrics]:
    """Which tokens of each group are right, and how close the held-out verbs' entries are."""
    fields = dict(items)
    start, verbs, _, gold = supervised(task.labelled, not task.scored, task.seed)
    gold = sentences(task.scored) if task.scored else gold
    halves = gold[::2], gold[1::2]
    found: lexical.Outcomes = {}
    for text, scored in [(read_corpus(task.raw), gold)] if task.raw else [halves, halves[::-1]]:
        model = trained(task, [sentence.unlabelled() for sentence in text], fields)
        if use := fields.get("crf"):
            crf = plain_crf(task, crf_fields)
            predicted = (crf if use == "plain" else with_lexicon(crf, model, use)).tag(scored)
        else:
            predicted = model.parse(scored)
        for group, right in lexical.outcomes(scored, predicted, treebank_frequency(start)).items():
            found.setdefault(group, []).extend(right)
    if not verbs:
        return found, {}
    others = {word: math.inf for sentence in gold for word in sentence.words if word not in verbs}
    found["held_out"] = lexical.outcomes(gold, predicted, others)["unseen_verb"]
    return found, divergence_scores(model, gold, verbs)


def lexical_accuracy(job: Job) -> Metrics:
    """It is tested against the supervised model with the same lexicon, or the plain `crf`."""
    fields = job.fields | job.runner.overrides_of("lexcat")
    paths = (fields.pop(f"data.{name}", "") for name in ("labelled", "raw", "eval"))
    task, crf = Task(*paths, job.seed), tuple(job.runner.overrides_of("crf").items())
    lexicon = {name: value for name, value in fields.items() if name.startswith("lexicon.")}
    baseline = lexicon | {"steps": 0} | ({"crf": "plain"} if "crf" in fields else {})
    fields.pop("data.scheme")
    found, entries = outcomes(task, tuple(sorted(fields.items())), crf)
    others, _ = outcomes(task, tuple(sorted(baseline.items())), crf)
    return lexical.accuracies(found, others) | entries


def untested(**fields: object) -> Cell:
    return Cell(fields={"steps": 0, **fields}, show="{*_accuracy:2}")


def tested(fields: Mapping[str, object]) -> Cell:
    return Cell(fields=fields, show="{*_accuracy:2} ({*_accuracy_mcnemar_p:p})")


BACKOFF = {"lexicon.unseen": "backoff"}
TOKENS = {"Tokens": Cell(fields={"steps": 0}, show="{*_tokens:0}")}
MAIN = {"Smoothing, supervised": untested(), "Smoothing, Viterbi-EM": tested({})}
SYSTEMS = MAIN | {
    "Smoothing, raw POS counts alone": tested({"steps": 0, "keep_raw": True}),
    "Back-off, supervised": untested(**BACKOFF),
    "Back-off, Viterbi-EM": tested(BACKOFF),
}
CONTROLS = {
    "Smoothing, classic EM": tested({"method": "em"}),
    "Smoothing, full self-training": tested({"method": "self_training"}),
}
# Few biomedical sentences are within the paper's 20 words.
LONGER = {"Smoothing, Viterbi-EM, up to 50 words": tested({"data.max_length": 50})}
GROUPS = {
    "word": "All words",
    "verb": "Verbs",
    "unseen_word": "Unseen words",
    "unseen_verb": "Unseen verbs",
    "verb_seen_1_5": "Verbs seen 1–5 times",
    "verb_seen_6_10": "6–10",
    "verb_seen_11_20": "11–20",
    "wh_word": "Wh-words",
    "held_out": "Held-out verbs",
}
EWT, TATOEBA = "ud/en.train.conllu", "raw/tatoeba.en.txt"
ENGLISH = Cell(data=files("english", labelled=EWT, raw=TATOEBA, eval="ud/en.dev.conllu"))
HELD_OUT = Cell(data=files("held-out-verbs", labelled=EWT, raw=TATOEBA))
SOURCES = {"english": EWT, "news": "ccg/news.train-a.pl ccg/news.train-b.pl"}
DOMAINS = {
    "questions": {"eval": "ccg/questions.train.stagged"},
    "biomedical": {"raw": "raw/biomedical.en.txt", "eval": "ccg/biomedical.dev.stagged"},
}


def accuracies(caption: str, task: Cell, rows: Mapping[str, Cell], groups: str) -> Table:
    return Table(
        f"The lexical-category accuracy of `lexcat` {caption}. In brackets is McNemar's p against "
        "the supervised model of the same kind. English-EWT is converted with `--scheme ud`.",
        Cell(lexical_accuracy) | task,
        TOKENS | dict(rows),
        {GROUPS[group]: Cell(show=group) for group in groups.split()},
        corner="Model",
    )


USUAL = "word verb unseen_word unseen_verb"
TABLES = {
    "lexcat-english": accuracies("on English", ENGLISH, SYSTEMS | CONTROLS, USUAL),
    "lexcat-rare-verbs": accuracies(
        "on rare verbs", ENGLISH, MAIN, "verb_seen_1_5 verb_seen_6_10 verb_seen_11_20"
    ),
    "lexcat-held-out": accuracies(
        "on held-out verbs", HELD_OUT, SYSTEMS, "word verb unseen_verb held_out"
    ),
    "lexcat-raw-text": accuracies(
        "on held-out verbs, by the amount of raw text",
        HELD_OUT,
        {"No raw text": untested()}
        | {f"{n:,} tokens": tested({"data.raw_tokens": n}) for n in (50_000, 150_000, 400_000)}
        | {"All": tested({})},
        "unseen_verb held_out",
    ),
    "lexcat-entries": Table(
        "The held-out verbs' entries in `lexcat`, in bits.",
        Cell(lexical_accuracy) | HELD_OUT,
        {name: Cell(fields=cell.fields) for name, cell in MAIN.items()},
        {
            "Conditional entropy": Cell(show="{unseen_verb_entropy:2}"),
            "The gold entries' entropy": Cell(show="{unseen_verb_gold_entropy:2}"),
            "KL divergence": Cell(show="{unseen_verb_kl:2}"),
        },
        corner="Model",
    ),
    "lexcat-crf": accuracies(
        "when its dictionary is given to a `crf`",
        HELD_OUT,
        {
            "crf": untested(crf="plain"),
            "With the exported dictionary": tested({"crf": "preferred"}),
            "The same, strictly": tested({"crf": "strict"}),
        },
        "word held_out",
    ),
} | {
    f"lexcat-{source}-{domain}": accuracies(
        f"from {source} to {domain}",
        Cell(
            fields={"lexicon.cutoff": 10},
            data=files(f"{source}-to-{domain}", labelled=labelled, **parts),
        ),
        SYSTEMS | (LONGER if domain == "biomedical" else {}),
        USUAL if domain == "biomedical" else "word wh_word unseen_word unseen_verb",
    )
    for source, labelled in SOURCES.items()
    for domain, parts in DOMAINS.items()
}
