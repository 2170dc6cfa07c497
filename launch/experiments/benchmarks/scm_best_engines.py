"""Runs the EM of `scm_best` on the news with each engine, and scores the parser without its tagger.

python -m launch.experiments.benchmarks.scm_best_engines [--raw-tokens N] [--beam N]
"""

import argparse
import time

import jax

from ccgjax.evaluation.scores import score
from ccgjax.models.beam_em import device
from ccgjax.models.beam_em.learner import prepare
from ccgjax.run.configs import load_config
from ccgjax.run.data import prepare_data, read_sources
from launch.experiments.data import add_data_option, news_split


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--raw-tokens", type=int, default=0, help="how many to parse; 0 is all")
    parser.add_argument("--beam", type=int, default=device.BEAM, help="of the device engine")
    args = parser.parse_args()
    device.BEAM = args.beam
    fields = {field: str(path) for field, path in news_split(args.data).items()}
    config = load_config("scm_best", fields | {"steps": 2, "data.raw_tokens": args.raw_tokens})
    data, key = prepare_data(read_sources(config)), jax.random.key(0)
    learner = prepare(config, data.corpora)
    text = [sentence.unlabelled() for sentence in data.evaluation]
    print("engine", "dependency_accuracy", "cpu_of_step_1", "cpu_of_step_2", sep="\t")
    for engine in "host", "device":
        learner.config.engine, state, seconds = engine, learner.init(key), []
        for _ in range(config.steps):
            began = time.process_time()
            state, _ = learner.step(key, state)
            seconds.append(time.process_time() - began)
        accuracy = score(data.evaluation, learner.finalize(state).parse(text))[
            "dependency_accuracy"
        ]
        print(engine, *(f"{figure:.1f}" for figure in (accuracy, *seconds)), sep="\t", flush=True)


if __name__ == "__main__":
    main()
