"""Writes the ablation table of `scm_best`. Run it again to resume.

python launch/scm_best_table.py [DATA] [--workdir runs/scm-best] [--columns news] [--rows scm]
"""

import argparse
import sys
from pathlib import Path

from runs import Run, markdown_table, mean_cell, train_all
from scm_table import LANGUAGES, RAW_TOKENS
from splits import converted_split, news_split

from ccgjax.errors import InputError

COLUMNS = ("news", "en", "it", "zh")
EN_DICTIONARY_TOKENS = 25_000
ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
NO_TAGGER = {"steps": 2}

# Each row's run, and how many seeds it has.
ROWS = {
    "scm": (Run("scm"), 3),
    "scm_best": (Run("scm_best"), 3),
    "encoder": (Run("scm_best", {"model.encoder": ENCODER, "steps": 4}), 1),
    "no-tagger": (Run("scm_best", NO_TAGGER), 1),
    "no-em": (Run("scm_best", {"steps": 0}), 1),
    "no-spelling": (Run("scm_best", NO_TAGGER | {"spelling": False}), 1),
    "no-gaps": (Run("scm_best", NO_TAGGER | {"dictionary.gap": 0.0}), 1),
    "no-composition": (Run("scm_best", NO_TAGGER | {"grammar.rules": "application"}), 1),
    "no-context": (Run("scm_best", NO_TAGGER | {"decoding.context": 0.0}), 1),
    "no-attach-low": (Run("scm_best", NO_TAGGER | {"grammar.attach_low": 0.0}), 1),
    "viterbi": (Run("scm_best", NO_TAGGER | {"decoding.least_risk": False}), 1),
}


def column_fields(column: str, data: Path, folder: Path) -> dict[str, object]:
    if column == "news":
        return dict(news_split(data))
    tokens = EN_DICTIONARY_TOKENS if column == "en" else 0
    split = converted_split(data, column, LANGUAGES[column][0], folder)
    return {**split, "dictionary.tokens": tokens, "data.raw_tokens": RAW_TOKENS}


def cell(row: str, fields: dict[str, object], folder: Path, seeds: int) -> str:
    run, usual = ROWS[row]
    runs = {row: Run(run.config, fields | dict(run.overrides))}
    return mean_cell(train_all(runs, folder, range(seeds or usual))[row], "dependency_accuracy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/scm-best"))
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=COLUMNS)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--seeds", type=int, default=0, help="how many; by default, 3 or 1")
    given = parser.parse_args()
    fields = {c: column_fields(c, given.data, given.workdir / "data") for c in given.columns}
    rows = [
        [row, *(cell(row, fields[c], given.workdir / c, given.seeds) for c in given.columns)]
        for row in given.rows
    ]
    print(markdown_table(["dependency accuracy", *given.columns], rows), end="")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
