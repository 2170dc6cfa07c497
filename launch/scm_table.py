"""Writes Table 1 of Garrette et al. (2015) for the open corpora or CCGbank. Run it again to resume.

python launch/scm_table.py [DATA] [--workdir runs/scm-table] [--seeds 1]
python launch/scm_table.py --ccgbank FOLDER [--test]
"""

import argparse
import sys
from fractions import Fraction
from pathlib import Path

from runs import Run, markdown_table, mean_cell, train_all
from splits import converted_split

from ccgjax.errors import InputError

SETTINGS = {
    "none": "no context",
    "uniform": "uniform context",
    "combine": "P^left/right",
    "combine_category": "P_CAT^left/right",
}
RAW_TOKENS = 100_000
# The share of the training file that is raw text, and the sizes of dictionary; 0 takes the rest.
LANGUAGES = {
    "en": (Fraction(51, 100), (25_000, 100_000)),
    "it": (Fraction(1, 2), (0,)),
    "zh": (Fraction(1, 2), (0,)),
}
CCGBANK_DICTIONARIES = (25_000, 50_000, 100_000, 150_000, 200_000, 250_000)

Columns = dict[str, dict[str, object]]  # each column's config fields


def dictionary_columns(name: str, data: dict, sizes: tuple[int, ...]) -> Columns:
    return {
        f"{name} {size // 1000}k" if size else name: data
        | {"dictionary.tokens": size, "data.raw_tokens": RAW_TOKENS}
        for size in sizes
    }


def open_columns(data: Path, languages: list[str], workdir: Path) -> Columns:
    columns: Columns = {}
    for language in languages:
        raw_share, sizes = LANGUAGES[language]
        split = converted_split(data, language, raw_share, workdir / "data")
        columns |= dictionary_columns(language, split, sizes)
    return columns


def ccgbank_columns(folder: Path, test: bool) -> Columns:
    """Sections 00-15 give the dictionary and 16-18 the raw text; 19-21 are dev and 22-24 test."""
    roots = [
        root for root in (folder / "data/AUTO", folder / "AUTO", folder) if (root / "00").is_dir()
    ]
    if not roots:
        raise InputError("expected CCGbank's section folders, such as data/AUTO/00", str(folder))
    evaluation = range(22, 25) if test else range(19, 22)
    sections = {"data.labelled": range(16), "data.raw": range(16, 19), "data.eval": evaluation}
    data = {
        field: ",".join(str(roots[0] / f"{section:02}") for section in numbers)
        for field, numbers in sections.items()
    }
    return dictionary_columns("CCGbank test" if test else "CCGbank dev", data, CCGBANK_DICTIONARIES)


def table(columns: Columns, workdir: Path, seeds: int) -> str:
    runs = {
        f"{column} {context}": Run("scm", fields | {"context": context})
        for column, fields in columns.items()
        for context in SETTINGS
    }
    results = train_all(runs, workdir, range(seeds))

    def row(name: str, context: str, metric: str, digits: int = 1) -> list[str]:
        return [name, *(mean_cell(results[f"{c} {context}"], metric, digits) for c in columns)]

    rows = [row(name, context, "dependency_accuracy") for context, name in SETTINGS.items()]
    rows += [row(fact.replace("_", " "), "combine", fact, 0) for fact in ("tags", "raw_tokens")]
    shares = (
        "raw_unknown_share",
        "raw_parsed_share",
        "supertag_accuracy",
        "coverage",
        "fallback_rate",
    )
    rows += [row(fact.replace("_", " "), "combine", fact) for fact in shares]
    return markdown_table(["dependency accuracy", *columns], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/scm-table"))
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--languages", nargs="+", choices=LANGUAGES, default=list(LANGUAGES))
    parser.add_argument("--ccgbank", type=Path, help="use this copy of CCGbank instead")
    parser.add_argument("--test", action="store_true", help="score CCGbank's test sections")
    arguments = parser.parse_args()
    if arguments.ccgbank:
        columns = ccgbank_columns(arguments.ccgbank, arguments.test)
    else:
        columns = open_columns(arguments.data, arguments.languages, arguments.workdir)
    text = table(columns, arguments.workdir, arguments.seeds)
    (arguments.workdir / "table.md").write_text(text, encoding="utf-8")
    print(text, end="")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
