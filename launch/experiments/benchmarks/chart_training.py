"""Trains a small BiLSTM on the news, word by word and through the chart, and scores its parses.

python -m launch.experiments.benchmarks.chart_training

The variants of a seed share the epochs of their warm-up, which are the same in all of them.
"""

import argparse
import time
from collections.abc import Iterable

import jax
import numpy as np

from ccgjax.evaluation.scores import score
from ccgjax.models.taggers.learner import State, TaggerLearner, prepare
from ccgjax.run.configs import load_config
from ccgjax.run.data import prepare_data, read_sources
from ccgjax.run.environment import configure_jax
from launch.experiments.data import add_data_option, news_split

WARMUP, EPOCHS = 3, 6
SMALL = {
    "model.word_size": 48, "model.spelling_size": 48, "model.hidden_size": 64, "model.layers": 1,
    "optimiser.learning_rate": 0.01, "data.holdout": 0.0, "chart.warmup": WARMUP,
}  # fmt: skip
VARIANTS = {
    "words": {},
    "derivations": {"chart.labelled": 1.0},
    "raw": {"chart.raw": 0.3},
    "both": {"chart.labelled": 1.0, "chart.raw": 0.3},
}
SHOWN = "labelled_f1", "dependency_accuracy", "supertag_accuracy"


def stepped(learner: TaggerLearner, state: State, steps: Iterable[int]) -> State:
    for step in steps:
        key = jax.random.fold_in(jax.random.key(learner.config.seed), step + 1)
        state, _ = learner.step(key, state)
    return state


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=[*VARIANTS])
    args = parser.parse_args()
    configure_jax()
    fields = SMALL | {field: str(path) for field, path in news_split(args.data).items()}
    data = prepare_data(read_sources(load_config("bilstm", fields)))
    text = [sentence.unlabelled() for sentence in data.evaluation]
    print("seed", "variant", *SHOWN, "cpu_seconds_of_last_epoch", sep="\t")
    results: dict[str, list[list[float]]] = {name: [] for name in args.variants}
    for seed in args.seeds:
        warm = None
        for name in args.variants:
            config = load_config("bilstm", fields | VARIANTS[name] | {"seed": seed})
            learner = prepare(config, data.corpora)
            if warm is None:
                first = learner.init(jax.random.fold_in(jax.random.key(seed), 0))
                warm = stepped(learner, first, range(WARMUP))
            state = stepped(learner, warm, range(WARMUP, EPOCHS - 1))
            began = time.process_time()
            state = stepped(learner, state, [EPOCHS - 1])
            seconds = time.process_time() - began
            found = score(data.evaluation, learner.finalize(state).parse(text))
            results[name].append([*(found[metric] for metric in SHOWN), seconds])
            print(seed, name, *(f"{x:.1f}" for x in results[name][-1]), sep="\t", flush=True)
    if len(args.seeds) > 1:
        first_f1 = np.array(results[args.variants[0]])[:, 0]
        for name, rows in results.items():
            table = np.column_stack([rows, np.array(rows)[:, 0] - first_f1])
            *figures, gain = map("{:.1f} ± {:.1f}".format, table.mean(0), table.std(0, ddof=1))
            print("all", name, *figures, f"gain in F1 {gain}", sep="\t")


if __name__ == "__main__":
    main()
