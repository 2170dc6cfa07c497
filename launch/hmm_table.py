"""Writes Table 2 of Garrette et al. (2014) for the open corpora. Run it again to resume.

python launch/hmm_table.py [DATA] [--workdir runs/hmm-table] [--seeds 1] [--corpora news en it zh]
"""

import argparse
import sys
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import jax
from runs import Metrics, markdown_table, mean_cell
from splits import converted_split, news_split

from ccgjax.errors import InputError
from ccgjax.run.configs import load_config
from ccgjax.run.training import train

FIELDS = ("em", "prior.tags", "prior.transitions", "prior.emissions")
SETTINGS = {
    "1. EM, uniform": (True, "uniform", "uniform", "uniform"),
    "2. EM, Baldridge": (True, "complexity", "combine", "uniform"),
    "3. Bayes, P_CPLX, Pκ": (False, "complexity", "combine", "uniform"),
    "4. Bayes, P_G, Pκ": (False, "grammar", "combine", "uniform"),
    "5. Bayes, P_G, Pκtr": (False, "grammar", "corpus", "uniform"),
    "6. Bayes, P_G, Pκtr, P_em": (False, "grammar", "corpus", "corpus"),
}
CUTOFFS = (0.1, 0.01, 0.001, 0.0)
RAW_SHARES = {"en": Fraction(1, 12), "it": Fraction(1, 5), "zh": Fraction(1, 3)}
CORPORA = ("news", *RAW_SHARES)
STATISTICS = {
    "tags": 0,
    "dictionary_entries": 0,
    "raw_tokens": 0,
    "type_ambiguity": 1,
    "token_ambiguity": 1,
    "unknown_words": 1,
    "dictionary_upper_bound": 1,
}

# By corpus, cutoff and setting: the metrics of each seed.
Results = dict[tuple[str, float, str], list[Metrics]]


def data_fields(corpus: str, data: Path, workdir: Path) -> dict[str, Path]:
    if corpus in RAW_SHARES:
        return converted_split(data, corpus, RAW_SHARES[corpus], workdir / "data")
    return news_split(data)


def data_table(results: Results, corpora: list[str]) -> str:
    header = ["no cutoff", *(name.replace("_", " ") for name in STATISTICS)]
    runs = {corpus: results[corpus, 0.0, next(iter(SETTINGS))][:1] for corpus in corpora}
    rows = ([c, *(mean_cell(runs[c], *item) for item in STATISTICS.items())] for c in corpora)
    return markdown_table(header, rows)


def accuracy_table(results: Results, corpus: str) -> str:
    """Accuracy after the last step and, in brackets, before it. Runs still to come are empty."""

    def cell(cutoff: float, setting: str, metric: str) -> str:
        seeds = results[corpus, cutoff, setting]
        return f"{mean_cell(seeds, metric)} ({mean_cell(seeds, f'hmm_{metric}')})" if seeds else ""

    columns = {str(cutoff or "none"): (cutoff, "supertag_accuracy") for cutoff in CUTOFFS}
    columns |= {
        f"none, {kind}": (0.0, f"supertag_accuracy_{kind}") for kind in ("known", "unknown")
    }
    rows = (
        [setting, *(cell(cutoff, setting, metric) for cutoff, metric in columns.values())]
        for setting in SETTINGS
    )
    return markdown_table([corpus, *columns], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/hmm-table"))
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=list(CORPORA))
    arguments = parser.parse_args()

    results: Results = defaultdict(list)
    for cutoff in sorted(CUTOFFS, key=lambda cutoff: cutoff or 1, reverse=True):
        for corpus in arguments.corpora:
            data = data_fields(corpus, arguments.data, arguments.workdir)
            # In one process, the runs of a column share their compiled code.
            for number, (name, setting) in enumerate(SETTINGS.items(), start=1):
                for seed in range(arguments.seeds):
                    fields = {"dictionary.cutoff": cutoff, "seed": seed}
                    fields |= data | dict(zip(FIELDS, setting, strict=True))
                    workdir = arguments.workdir / f"{corpus}-{cutoff}-{number}" / f"seed-{seed}"
                    results[corpus, cutoff, name].append(train(load_config("hmm", fields), workdir))
            jax.clear_caches()
            tables = [accuracy_table(results, each) for each in arguments.corpora]
            text = "\n".join([data_table(results, arguments.corpora), *tables])
            (arguments.workdir / "table.md").write_text(text, encoding="utf-8")
    print(text, end="")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
