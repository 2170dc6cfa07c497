"""Where `scm` loses accuracy on the news task: each cause is removed in turn, by an oracle.

python launch/scm_oracles.py [DATA] [--workdir runs/scm-oracles]

The oracles read the labels of the raw text, and a part of that text is scored. So the figures
are diagnoses and not results, and the dev set plays no part.
"""

import argparse
from pathlib import Path

from runs import Run, metrics_table, train_all
from splits import news_split, write_split

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.weak_supervision import tag_dictionary

SCORED_EVERY = 4


def oracle_runs(data: Path, folder: Path) -> dict[str, Run]:
    split = news_split(data)
    labelled, raw = (list(read_sentences(split[f"data.{part}"])) for part in ("labelled", "raw"))
    given, true = (tag_dictionary(part, 0, 0.0).entries for part in (labelled, raw))
    both = {w: sorted({*given.get(w, ()), *true.get(w, ())}) for w in sorted({*given, *true})}
    dictionaries = {
        "given": given,
        "unknown": {word: given.get(word, tags) for word, tags in both.items()},
        "gaps": {word: both[word] for word in given},
        "both": both,
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_split(raw[::SCORED_EVERY], folder / "scored.auto")
    for name, entries in dictionaries.items():
        pairs = (Sentence((w,), supertags=(tag,)) for w, tags in entries.items() for tag in tags)
        write_split(pairs, folder / f"{name}.stagged")

    def run(dictionary: str, **fields: str) -> Run:
        files = {"data.labelled": f"{dictionary}.stagged", "data.eval": "scored.auto"}
        return Run("scm", split | {field: folder / name for field, name in files.items()} | fields)

    return {
        "scm": run("given"),
        "every proposal accepted": run("given", context="none"),
        "no unknown words": run("unknown"),
        "no gaps": run("gaps"),
        "neither": run("both"),
        "neither, and composition": run("both", **{"grammar.rules": "composition"}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/scm-oracles"))
    arguments = parser.parse_args()
    results = train_all(oracle_runs(arguments.data, arguments.workdir / "data"), arguments.workdir)
    metrics = ["dependency_accuracy", "supertag_accuracy", "raw_parsed_share"]
    print(metrics_table(results, metrics), end="")


if __name__ == "__main__":
    main()
