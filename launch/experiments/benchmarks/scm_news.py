"""The context settings, or the moves, on the news task over three seeds. It resumes.

python launch/benchmarks/scm_news.py [DATA] [--workdir runs/scm-news] [--mixing]
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from runs import Run, metrics_table, train_all
from splits import news_split

from ccgjax.models.scm.prior import CONTEXTS

METRICS = [
    "dependency_accuracy",
    "supertag_accuracy",
    "coverage",
    "fallback_rate",
    "mean_acceptance_rate",
    "mean_new_tree_rate",
]
MIXING = {
    "combine": {},
    "10 proposals": {"mixing.proposals": 10},
    "4 subtree rounds": {"mixing.subtrees": 4},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/scm-news"))
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--rules", default="application")
    parser.add_argument("--contexts", nargs="+", choices=CONTEXTS, default=CONTEXTS)
    parser.add_argument("--mixing", action="store_true", help="compare moves, not contexts")
    arguments = parser.parse_args()
    fields = news_split(arguments.data) | {"grammar.rules": arguments.rules}
    rows = MIXING if arguments.mixing else {c: {"context": c} for c in arguments.contexts}
    runs = {name: Run("scm", fields | changed) for name, changed in rows.items()}
    results = train_all(runs, arguments.workdir / arguments.rules, range(arguments.seeds))
    print(metrics_table(results, METRICS), end="")


if __name__ == "__main__":
    main()
