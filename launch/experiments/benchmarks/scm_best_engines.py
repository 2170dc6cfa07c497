"""Runs the EM of `scm_best` on the news under several beams, and scores it without its tagger.

python -m launch.experiments.benchmarks.scm_best_engines [--beams 16,16 12,16 16,12]

It also times the parser's own chart on the host, for the inside and outside passes over the same
text. That leaves out the counts, so the host's time is less than a whole step's would be.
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
    usual = f"{device.BEAM},{device.BEAM}"
    parser.add_argument("--beams", nargs="+", default=[usual], help="of the first and second step")
    args = parser.parse_args()
    fields = {field: str(path) for field, path in news_split(args.data).items()}
    config = load_config("scm_best", fields | {"steps": 2, "prior": "never"})
    data, key = prepare_data(read_sources(config)), jax.random.key(0)
    learner = prepare(config, data.corpora)
    text = [sentence.unlabelled() for sentence in data.evaluation]
    print("beams", "dependency_accuracy", "cpu_of_step_1", "cpu_of_step_2", "cpu_of_host", sep="\t")
    for beams in args.beams:
        state, seconds = learner.init(key), []
        for beam in map(int, beams.split(",")):
            if beam != device.BEAM:
                device.BEAM = beam
                jax.clear_caches()
            began = time.process_time()
            state, _ = learner.step(key, state)
            seconds.append(time.process_time() - began)
        model = learner.finalize(state)
        accuracy = score(data.evaluation, model.parse(text))["dependency_accuracy"]
        began = time.process_time()
        for sentence in learner.raw:
            model.parser.tag_marginals(model.words.pseudo_counts(sentence.words))
        figures = accuracy, *seconds, time.process_time() - began
        print(beams, *(f"{figure:.1f}" for figure in figures), sep="\t", flush=True)


if __name__ == "__main__":
    main()
