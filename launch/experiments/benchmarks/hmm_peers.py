"""Times an FFBS sweep against dynamax and an EM iteration against hmmlearn, on converted English.

python -m launch.experiments.benchmarks.hmm_peers [--raw-share 1/12] [--only ffbs|em]

Needs the `peers` extra. Exits 1 if a target is missed or the log-likelihoods disagree.
"""

import argparse
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from ccgjax.chain.lattice import NO_TAG
from ccgjax.corpus.reading import read_corpus
from ccgjax.models.hmm.learner import (
    EM_BATCH_SIZE,
    GibbsLearner,
    em_step,
    prepare,
    sample_counts,
)
from ccgjax.models.hmm.parameters import LEAST_TRANSITION, Tables
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from ccgjax.run.environment import limit_cpu_threads
from launch.experiments.data import add_data_option, converted_split

TARGETS = {"ffbs": ("dynamax", 5), "em": ("hmmlearn", 100)}
LANES = (64, 256)


class Race(NamedTuple):
    ours: float  # CPU seconds
    peer: float
    our_log_likelihood: float
    peer_log_likelihood: float


def timed(work: Callable[[], tuple], repeat: int) -> tuple[float, float]:
    """The best time after compiling, and the log-likelihood that `work` returns last."""
    log_likelihood = float(work()[-1])
    timer = timeit.Timer(lambda: jax.block_until_ready(work()), timer=time.process_time)
    return min(timer.repeat(repeat, number=1)), log_likelihood


def for_peers(
    learner: GibbsLearner, hmm: Tables
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Dense transitions and emissions, and the text. Words that the text lacks become one word."""
    vocabulary, tags = learner.vocabulary, learner.vocabulary.table.tags
    listed = np.zeros((vocabulary.table.known, len(vocabulary.tags)), dtype=np.float32)
    row, cell = np.nonzero(tags != NO_TAG)
    listed[vocabulary.row_words[row], tags[row, cell]] = np.asarray(hmm.emissions.narrow)[row, cell]
    emissions = np.concatenate([listed, hmm.emissions.wide])
    sentences = vocabulary.encode(learner.raw)
    used = np.unique(np.concatenate(sentences))
    emissions = np.vstack([emissions[used], np.delete(emissions, used, axis=0).sum(axis=0)])
    transitions = np.maximum(np.asarray(hmm.transitions), LEAST_TRANSITION)
    return transitions, emissions, [np.searchsorted(used, words) for words in sentences]


def race_ffbs(learner: GibbsLearner, hmm: Tables) -> Race:
    from third_party.adapters import dynamax_hmm

    key = jax.random.key(0)
    ours = timed(partial(jax.jit(sample_counts), key, hmm, learner.batches), repeat=5)
    transitions, emissions, sentences = for_peers(learner, hmm)
    sample = partial(dynamax_hmm.sample, key, transitions, dynamax_hmm.log_emissions(emissions))
    lanes = (dynamax_hmm.in_lanes(sentences, len(emissions), count) for count in LANES)
    peer = min(timed(partial(sample, text), repeat=3) for text in lanes)
    return Race(ours[0], peer[0], ours[1], peer[1])


def race_em(learner: GibbsLearner, hmm: Tables) -> Race:
    from third_party.adapters import hmmlearn_hmm

    ours = timed(partial(em_step, hmm, learner.batches, learner.tags), repeat=5)
    transitions, emissions, sentences = for_peers(learner, hmm)
    model = hmmlearn_hmm.as_hmmlearn(transitions, emissions)
    text = hmmlearn_hmm.observations(sentences, len(emissions))
    seconds = timeit.timeit(partial(model.fit, *text), timer=time.process_time, number=1)
    return Race(ours[0], seconds, ours[1], model.monitor_.history[0])


def race(name: str, corpora: Corpora) -> tuple[Race, dict[str, float]]:
    config = load_config("hmm", {"batch_size": EM_BATCH_SIZE} if name == "em" else {})
    learner = prepare(config, corpora)
    return (race_em if name == "em" else race_ffbs)(learner, learner.means), learner.statistics


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--raw-share", type=Fraction, default=Fraction(1, 12))
    parser.add_argument("--only", choices=TARGETS)
    arguments = parser.parse_args()

    limit_cpu_threads(1)  # idle threads would count as work
    with tempfile.TemporaryDirectory() as folder:
        paths = converted_split(arguments.data, "en", arguments.raw_share, Path(folder))
        corpora = Corpora(*(read_corpus(str(paths[f"data.{p}"])) for p in ("labelled", "raw")))
    failed = False
    for name in [arguments.only] if arguments.only else TARGETS:
        peer, target = TARGETS[name]
        found, statistics = race(name, corpora)
        print(
            f"{name}: ccgjax {found.ours:.3f} CPU s, {peer} {found.peer:.3f}; log-likelihoods "
            f"{found.our_log_likelihood:.1f} and {found.peer_log_likelihood:.1f}"
        )
        ratio = found.peer / found.ours
        print(f"{name}: {ratio:.1f} times as fast as {peer} (target {target})")
        agree = np.isclose(found.our_log_likelihood, found.peer_log_likelihood, 1e-4)
        failed |= ratio < target or not agree
    print(", ".join(f"{name} {value:g}" for name, value in statistics.items()))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
