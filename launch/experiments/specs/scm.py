"""The supertag-context model of Garrette et al. (2015)."""

import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.weak_supervision import tag_dictionary
from launch.experiments.data import NEWS, Dataset, news_split, ud_split, write_split
from launch.experiments.runner import Cell, Table

CONTEXTS = {
    name: Cell(fields={"context": name})
    for name in ("none", "uniform", "combine", "combine_category")
}
MIXING = {
    "The paper's": Cell(),
    "10 proposals": Cell(fields={"mixing.proposals": 10}),
    "4 subtree rounds": Cell(fields={"mixing.subtrees": 4}),
}
ACCURACIES = {
    "Dependency accuracy": Cell(show="dependency_accuracy"),
    "Supertag accuracy": Cell(show="supertag_accuracy"),
}
NEW_TREES = {"New trees, %": Cell(show="mean_new_tree_rate")}
# Of the runs with the default context.
FACTS = {
    "Tags": Cell(show="{tags:0}"),
    "Raw tokens": Cell(show="{raw_tokens:0}"),
    "Unknown raw tokens, %": Cell(show="raw_unknown_share"),
    "Raw sentences parsed, %": Cell(show="raw_parsed_share"),
    "Supertag accuracy": Cell(show="supertag_accuracy"),
    "Coverage, %": Cell(show="coverage"),
    "Fallbacks, %": Cell(show="fallback_rate"),
}
RAW_TOKENS = 100_000
ENGLISH = ud_split("en", Fraction(51, 100))
SCORED_EVERY = 4


def with_dictionary(data: Dataset, tokens: int = 0) -> Cell:
    return Cell(fields={"dictionary.tokens": tokens, "data.raw_tokens": RAW_TOKENS}, data=data)


LANGUAGES = {
    "en 25k": with_dictionary(ENGLISH, 25_000),
    "en 100k": with_dictionary(ENGLISH, 100_000),
    "it": with_dictionary(ud_split("it", Fraction(1, 2))),
    "zh": with_dictionary(ud_split("zh", Fraction(1, 2))),
}


def ccgbank_split(evaluation: range, data: Path, _: Path) -> dict[str, str]:
    """Sections 00-15 give the dictionary, and 16-18 the raw text."""
    folder = data / "ccgbank"
    roots = [r for r in (folder / "data/AUTO", folder / "AUTO", folder) if (r / "00").is_dir()]
    if not roots:
        sys.exit(f"{folder}: CCGbank is licensed; link your copy, with its data/AUTO/00, here")
    sections = {"data.labelled": range(16), "data.raw": range(16, 19), "data.eval": evaluation}
    return {
        field: ",".join(str(roots[0] / f"{section:02}") for section in numbers)
        for field, numbers in sections.items()
    }


def ccgbank_table(part: str, sections: range) -> Table:
    data = Dataset(f"ccgbank-{part}", partial(ccgbank_split, sections))
    return Table(
        f"The paper's Table 1, on your copy of CCGbank: sections {sections[0]}–{sections[-1]}.",
        Cell("scm", show="dependency_accuracy"),
        CONTEXTS | FACTS,
        {f"{size}k": with_dictionary(data, 1000 * size) for size in (25, 50, 100, 150, 200, 250)},
    )


def oracle_split(oracle: str, data: Path, folder: Path) -> dict[str, Path]:
    """The news task with a dictionary that has read the raw text's labels. That text is scored."""
    split, folder = news_split(data), folder / "news-oracles"
    paths = {"data.labelled": folder / f"{oracle}.stagged", "data.eval": folder / "scored.auto"}
    if not all(path.exists() for path in paths.values()):
        labelled, raw = (list(read_sentences(split[f"data.{f}"])) for f in ("labelled", "raw"))
        given, true = (tag_dictionary(part, 0, 0.0).entries for part in (labelled, raw))
        both = {w: sorted({*given.get(w, ()), *true.get(w, ())}) for w in sorted({*given, *true})}
        entries = {
            "none": given,
            "unknown": {word: given.get(word, tags) for word, tags in both.items()},
            "gaps": {word: both[word] for word in given},
            "both": both,
        }[oracle]
        pairs = (Sentence((w,), supertags=(tag,)) for w, tags in entries.items() for tag in tags)
        write_split(pairs, paths["data.labelled"])
        write_split(raw[::SCORED_EVERY], paths["data.eval"])
    return split | paths


def with_oracle(oracle: str, fields: dict[str, object] | None = None) -> Cell:
    data = Dataset(f"news-oracle-{oracle}", partial(oracle_split, oracle))
    return Cell(fields=fields or {}, data=data)


TABLES = {
    "scm-news": Table(
        "`scm` on the news task, with each kind of context.",
        Cell("scm", data=NEWS, seeds=3),
        CONTEXTS,
        ACCURACIES | {"Proposals accepted, %": Cell(show="mean_acceptance_rate")} | NEW_TREES,
        corner="`context`",
    ),
    "scm-paper-news": Table(
        "`scm_paper` on the news task, with each kind of context.",
        Cell("scm_paper", data=NEWS, seeds=3),
        CONTEXTS,
        ACCURACIES | {"Proposals accepted, %": Cell(show="mean_acceptance_rate")} | NEW_TREES,
        corner="`context`",
    ),
    "scm-engines": Table(
        "The two engines of `scm` on the news task, with 60 sweeps.",
        Cell("scm", {"steps": 60}, data=NEWS),
        {name: Cell(fields={"engine": name}) for name in ("host", "device")},
        ACCURACIES | NEW_TREES | {"CPU seconds": Cell(show="{cpu_seconds:0}")},
        corner="`engine`",
    ),
    "scm-mixing": Table(
        "`scm` on the news task, with each kind of move.",
        Cell("scm", data=NEWS, seeds=3),
        MIXING,
        ACCURACIES | NEW_TREES,
        corner="Moves",
    ),
    "scm-ud": Table(
        "The dependency accuracy of `scm` by context, as in the paper's Table 1. The treebanks are "
        "converted with `--scheme ud`, and the lower rows are of the default context.",
        Cell("scm", show="dependency_accuracy"),
        CONTEXTS | FACTS,
        LANGUAGES,
        corner="`context`",
    ),
    "scm-paper-ud": Table(
        "The dependency accuracy of `scm_paper` by context, as in the paper's Table 1. The "
        "treebanks are converted with `--scheme ud`.",
        Cell("scm_paper", show="dependency_accuracy"),
        CONTEXTS,
        LANGUAGES,
        corner="`context`",
    ),
    "scm-oracles": Table(
        "Where `scm` loses accuracy on the news task. The oracles read the labels of the raw text, "
        "and a quarter of that text is scored, so these are diagnoses and not results.",
        Cell("scm"),
        {
            "No oracle": with_oracle("none"),
            "No oracle, and no context": with_oracle("none", {"context": "none"}),
            "Unknown words get their true tags": with_oracle("unknown"),
            "Known words get the tags that they lack": with_oracle("gaps"),
            "Both": with_oracle("both"),
            "Both, and composition": with_oracle("both", {"grammar.rules": "composition"}),
        },
        ACCURACIES | {"Raw sentences parsed, %": Cell(show="raw_parsed_share")},
        corner="Oracle",
    ),
    "scm-ccgbank-dev": ccgbank_table("dev", range(19, 22)),
    "scm-ccgbank-test": ccgbank_table("test", range(22, 25)),
}
