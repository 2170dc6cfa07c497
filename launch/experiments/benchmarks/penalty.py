"""Compares a `penalty` model with plain A* over its tagger: labelled F1, certificates and time.

python -m launch.experiments.benchmarks.penalty WORKDIR GOLD [--budgets 0 20000] [--repeat 5]

Exits 1 unless, at its own budget, the penalty has the higher F1 in at most twice the time.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, median

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.scores import tally, totals
from ccgjax.evaluation.significance import compare
from ccgjax.grammar.heads import TREEBANK
from ccgjax.models.penalty.model import Penalised
from ccgjax.models.penalty.rescoring import PenaltyParser
from ccgjax.parsing.options import Options
from ccgjax.parsing.parser import Parser
from ccgjax.run.storage import load_model

F1, MOST_TIMES = "labelled_f1", 2


def cpu_seconds(works: Sequence[Callable[[], object]], repeat: int) -> list[float]:
    """Medians. They take turns, so that a change of load falls on all alike."""

    def timed(work: Callable[[], object]) -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    rounds = [list(map(timed, works)) for _ in range(repeat)]
    return list(map(median, zip(*rounds, strict=True)))


def race(model: Penalised, gold: Sequence[Sentence], heads: bool, args: argparse.Namespace) -> bool:
    words, costs = [Sentence(sentence.words) for sentence in gold], model.grammar.costs()
    scores = list(model.scores(words))
    parsers = {"A*": Parser(costs, Options(heads=heads))}
    for budget in sorted({model.budget, *args.budgets}):
        options = Options(heads=heads, budget=budget)
        parsers[f"budget {budget}"] = PenaltyParser(costs, options, model.weights)
    searches = [partial(parser.search, words, scores) for parser in parsers.values()]
    for parser in parsers.values():
        parser.search(words[:50], scores[:50])  # loads the compiled code
    tagging, *searching = cpu_seconds([lambda: list(model.scores(words)), *searches], args.repeat)
    print(f"{'With' if heads else 'Without'} head scores; tagging takes {tagging:.2f} CPU s.")
    baseline, met = {}, {}
    for name, search, seconds in zip(parsers, searches, searching, strict=True):
        found = [parse for (parse,) in search()]
        tallies = tally(gold, [parse.sentence for parse in found], TREEBANK)
        baseline, metrics = baseline or {F1: tallies[F1]}, totals(tallies)
        leads = compare({F1: tallies[F1]}, baseline, seed=0)
        lead, low, high = (leads[f"{F1}_difference{end}"] for end in ("", "_low", "_high"))
        times = (tagging + seconds) / (tagging + searching[0])
        print(
            f"  {name}: F1 {metrics[F1]:.2f}, {lead:+.2f} ({low:+.2f} to {high:+.2f}), "
            f"heads {metrics['dependency_accuracy']:.1f}, "
            f"{fmean(parse.certified for parse in found):.1%} certified; "
            f"search {seconds:.2f} CPU s, {seconds / searching[0]:.2f}x; with tagging {times:.2f}x",
            flush=True,
        )
        met[name] = lead > 0 and times <= MOST_TIMES
    return met[f"budget {model.budget}"]


def main() -> int:
    flags = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    flags.add_argument("workdir", type=Path)
    flags.add_argument("gold", help="derivations")
    flags.add_argument("--budgets", type=int, nargs="*", default=[])
    flags.add_argument("--repeat", type=int, default=5)
    args = flags.parse_args()
    model, gold = load_model(args.workdir), read_corpus(args.gold)
    if not isinstance(model, Penalised):
        flags.error(f"{args.workdir} holds no `penalty` model")
    has_heads = any(heads is not None for _, heads in model.scores(gold[:20]))
    met = [race(model, gold, heads, args) for heads in sorted({False, has_heads})]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
