"""Writes the comparisons of Deoskar et al. (2014) for the open corpora.

python launch/lexcat_tables.py [DATA] [--workdir runs/lexcat-tables] [--tables english ...]

Each group of tables goes to a file of its own, and one that is there is not made again. The runs
share one process, so that a treebank's POS tagger is trained once.
"""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import jax
from ml_collections import ConfigDict
from runs import markdown_table

from ccgjax.corpus.formats import dictionary
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.errors import InputError
from ccgjax.evaluation import lexical
from ccgjax.models.interface import Corpora, Learner, Model
from ccgjax.models.lexcat.learner import (
    RECIPE,
    LexiconLearner,
    supervised_model,
    treebank_lexicon,
)
from ccgjax.models.lexcat.model import LexCat, divergence_scores, treebank_frequency
from ccgjax.models.taggers import learner as taggers
from ccgjax.models.taggers.supervision import with_dictionary, with_preferences
from ccgjax.run.configs import load_config
from ccgjax.run.environment import configure_jax, limit_cpu_threads
from ccgjax.run.files import write_text

SUPERVISED, SEMI = "Smoothing, supervised", "Smoothing, Viterbi-EM"
BACKOFF_SUPERVISED, BACKOFF_SEMI = "Back-off, supervised", "Back-off, Viterbi-EM"
# The config fields of each row. A row is tested against the supervised one with its back-off.
SYSTEMS: dict[str, dict[str, object]] = {
    SUPERVISED: {"steps": 0},
    "Smoothing, raw POS counts alone": {"steps": 0, "keep_raw": True},
    SEMI: {},
    BACKOFF_SUPERVISED: {"steps": 0, "lexicon.unseen": "backoff"},
    BACKOFF_SEMI: {"lexicon.unseen": "backoff"},
}
CONTROLS = {
    "Smoothing, classic EM": {"method": "em"},
    "Smoothing, full self-training": {"method": "self_training"},
}
# Few biomedical sentences are within the paper's 20 words.
LONGER = {"Smoothing, Viterbi-EM, up to 50 words": {"data.max_length": 50}}
HELD_OUT_FREQUENCIES = (9, 10)
RAW_SIZES = (50_000, 150_000, 400_000)
OUT_OF_DOMAIN = {"lexicon.cutoff": 10}
TITLES = {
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

Results = dict[str, lexical.Outcomes]


def trained(supervised: LexCat, raw: Iterable[Sentence], fields: Mapping[str, object]) -> LexCat:
    """As `ccgjax train` would give it. `keep_raw` smooths with the raw text even without a step."""
    print("training", dict(fields), file=sys.stderr, flush=True)
    config = load_config("lexcat", {f: value for f, value in fields.items() if f != "keep_raw"})
    settings = supervised.entries.settings._replace(unseen=config.lexicon.unseen)
    start = replace(supervised, entries=replace(supervised.entries, settings=settings))
    learner = LexiconLearner(config, start, raw if config.steps or "keep_raw" in fields else ())
    return finished(learner, config)


def finished(learner: Learner[Any], config: ConfigDict) -> Any:
    seed = jax.random.key(config.seed)
    state = learner.init(jax.random.fold_in(seed, 0))
    for step in range(1, config.steps + 1):
        state, info = learner.step(jax.random.fold_in(seed, step), state)
        if info.get("converged"):
            break
    return learner.finalize(state)


def outcomes(model: LexCat, gold: Sequence[Sentence]) -> lexical.Outcomes:
    return lexical.outcomes(gold, model.parse(gold), treebank_frequency(model))


def accuracy_table(title: str, results: Results, groups: Sequence[str]) -> str:
    """With McNemar's p in brackets."""
    first = next(iter(results))
    groups = [group for group in groups if group in results[first]]
    rows = [["Tokens", *(f"{len(results[first][group]):,}" for group in groups)]]
    for name, found in results.items():
        against = BACKOFF_SUPERVISED if name == BACKOFF_SEMI else first
        scores = lexical.accuracies(found, results[against])
        is_tested = name not in (first, BACKOFF_SUPERVISED)
        rows.append([name, *(_cell(scores, group, is_tested) for group in groups)])
    return f"### {title}\n\n" + markdown_table(["", *map(TITLES.get, groups)], rows)


def english(data: Path) -> Iterator[str]:
    supervised = _english_model(data)[1]
    gold, raw = _converted(data, "dev"), _tatoeba(data)
    results = {
        name: outcomes(trained(supervised, raw, fields), gold)
        for name, fields in (SYSTEMS | CONTROLS).items()
    }
    yield accuracy_table(
        "Converted English", results, ("word", "verb", "unseen_word", "unseen_verb")
    )
    rare = {name: results[name] for name in (SUPERVISED, SEMI)}
    yield accuracy_table("Rare verbs", rare, [group for group in TITLES if "_seen_" in group])


def held_out(data: Path, with_crf: bool) -> Iterator[str]:
    verbs, treebank, gold = lexical.held_out_verbs(_converted(data, "train"), HELD_OUT_FREQUENCIES)
    supervised = supervised_model(load_config("lexcat"), treebank)
    raw = _tatoeba(data)
    others = {word: math.inf for sentence in gold for word in sentence.words if word not in verbs}

    def scored(predicted: Sequence[Sentence]) -> lexical.Outcomes:
        found = lexical.outcomes(gold, predicted, treebank_frequency(supervised))
        return found | {"held_out": lexical.outcomes(gold, predicted, others)["unseen_verb"]}

    models = {name: trained(supervised, raw, fields) for name, fields in SYSTEMS.items()}
    results = {name: scored(model.parse(gold)) for name, model in models.items()}
    title = f"Held-out verbs: {len(verbs)} words, in {len(gold):,} sentences"
    yield accuracy_table(title, results, ("word", "verb", "unseen_verb", "held_out"))

    sizes = {"No raw text": results[SUPERVISED]}
    for size in RAW_SIZES:
        model = trained(supervised, raw, {"data.raw_tokens": size})
        sizes[f"{size:,} tokens"] = scored(model.parse(gold))
    sizes["All"] = results[SEMI]
    yield accuracy_table("The amount of raw text", sizes, ("unseen_verb", "held_out"))

    scores = {name: divergence_scores(models[name], gold, verbs) for name in (SUPERVISED, SEMI)}
    keys = "unseen_verb_entropy", "unseen_verb_kl"
    rows = [[name, *(f"{found[key]:.2f}" for key in keys)] for name, found in scores.items()]
    rows.append(["Gold", f"{scores[SEMI]['unseen_verb_gold_entropy']:.2f}", ""])
    header = ["", "Conditional entropy", "KL divergence"]
    yield "### The held-out verbs' entries, in bits\n\n" + markdown_table(header, rows)

    if with_crf:
        crfs = _crfs(treebank, models[SEMI])
        results = {name: scored(crf.tag(gold)) for name, crf in crfs.items()}
        yield accuracy_table("The lexicon in a supertagger", results, ("word", "held_out"))


def adaptation(data: Path) -> Iterator[str]:
    config = load_config("lexcat", OUT_OF_DOMAIN)
    treebank, model = _english_model(data)
    lexicon = treebank_lexicon(config, treebank, model.grammar.events, model.pos_tagger)
    news = read_corpus(str(data / "ccg" / "news.train-*.pl"))
    sources = {
        "converted English": replace(model, entries=lexicon),
        "news": supervised_model(config, news),
    }
    questions = read_corpus(str(data / "ccg" / "questions.train.stagged"))
    abstracts = read_corpus(str(data / "ccg" / "biomedical.dev.stagged"))
    text = read_corpus(str(data / "raw" / "biomedical.en.txt"))
    halves = questions[::2], questions[1::2]
    # Pairs of raw and scored sentences, and the groups to show.
    tasks = {
        "questions": ([halves, halves[::-1]], ("word", "wh_word", "unseen_word", "unseen_verb")),
        "biomedical": ([(text, abstracts)], ("word", "verb", "unseen_word", "unseen_verb")),
    }
    for (task, (folds, groups)), source in product(tasks.items(), sources):
        systems = SYSTEMS | (LONGER if task == "biomedical" else {})
        results: Results = {name: {} for name in systems}
        for (raw, gold), name in product(folds, systems):
            words = [sentence.unlabelled() for sentence in raw]
            model = trained(sources[source], words, OUT_OF_DOMAIN | systems[name])
            for group, right in outcomes(model, gold).items():
                results[name].setdefault(group, []).extend(right)
        yield accuracy_table(f"From {source} to {task}", results, groups)


@cache
def _english_model(data: Path) -> tuple[list[Sentence], LexCat]:
    treebank = _converted(data, "train")
    return treebank, supervised_model(load_config("lexcat"), treebank)


def _crfs(treebank: Sequence[Sentence], model: LexCat) -> dict[str, Model]:
    """One trained `crf`, without and with the dictionary as its file would give it."""
    lines = "".join(dictionary.write_counts(model.listing())).split("\n")
    entries = list(dictionary.read(Line("tagdict", n, text) for n, text in enumerate(lines)))
    config = load_config("crf")
    plain = finished(taggers.prepare(config, Corpora(treebank)), config)
    leaning = with_preferences(plain.labeller, entries)
    strict = with_dictionary(plain.labeller, entries, config.model.dictionary_count)
    return {
        "crf": plain,
        "With the exported dictionary": replace(plain, labeller=leaning),
        "The same, strictly": replace(plain, labeller=strict),
    }


@cache
def _tatoeba(data: Path) -> list[Sentence]:
    return read_corpus(str(data / "raw" / "tatoeba.en.txt"))


@cache
def _converted(data: Path, part: str) -> list[Sentence]:
    sentences = read_corpus(str(data / "ud" / f"en.{part}.conllu"))
    return [s for s in convert_all(sentences, ConversionReport()) if s.supertags]


def _cell(scores: Mapping[str, float], group: str, is_tested: bool) -> str:
    p = scores[f"{group}_accuracy_mcnemar_p"]
    test = "" if not is_tested else " (<0.001)" if p < 0.001 else f" ({p:.2g})"
    return f"{scores[f'{group}_accuracy']:.2f}{test}"


def main() -> None:
    names = "english", "adaptation", "held_out"
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/lexcat-tables"))
    parser.add_argument("--tables", nargs="+", choices=names, default=names)
    parser.add_argument("--no-crf", action="store_true", help="leave out the supertagger's table")
    args = parser.parse_args()
    configure_jax()
    limit_cpu_threads(RECIPE.cpu_threads)
    args.workdir.mkdir(parents=True, exist_ok=True)
    tables = {
        "english": english(args.data),
        "held_out": held_out(args.data, not args.no_crf),
        "adaptation": adaptation(args.data),
    }
    for name in args.tables:
        if not (path := args.workdir / f"{name}.md").exists():
            write_text(path, "\n".join(tables[name]))
        print(path.read_text(encoding="utf-8"), flush=True)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
