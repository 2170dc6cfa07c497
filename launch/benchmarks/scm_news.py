"""The four context settings on the news task, over three seeds. Run it again to resume.

python launch/benchmarks/scm_news.py [DATA] [--workdir runs/scm-news] [--rules application]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--workdir", type=Path, default=Path("runs/scm-news"))
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--rules", default="application")
    parser.add_argument("--contexts", nargs="+", choices=CONTEXTS, default=CONTEXTS)
    arguments = parser.parse_args()
    fields = news_split(arguments.data) | {"grammar.rules": arguments.rules}
    runs = {context: Run("scm", fields | {"context": context}) for context in arguments.contexts}
    results = train_all(runs, arguments.workdir / arguments.rules, range(arguments.seeds))
    print(metrics_table(results, METRICS), end="")


if __name__ == "__main__":
    main()
