"""Effective samples a second and R-hat of scm's moves, over chains run with `vmap`.

python -m launch.experiments.benchmarks.scm_mixing [--chains 4] [--sweeps 300]    # needs `peers`
"""

import argparse
import sys
import time
from functools import partial

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

from ccgjax.dirichlet.sparse import sparse_counts
from ccgjax.forest.packed import Forest, Trees
from ccgjax.models.scm.learner import RECIPE, ScmLearner, prepare
from ccgjax.models.scm.sampler import (
    Batch,
    Parameters,
    Sweep,
    count_outcomes,
    draw_parameters,
    move_trees,
)
from ccgjax.run.configs import load_config
from ccgjax.run.data import prepare_data, read_sources
from ccgjax.run.environment import configure_jax, limit_cpu_threads
from launch.experiments.data import add_data_option, news_split
from launch.experiments.specs.scm import MIXING
from launch.runs import markdown_table

HEADER = [
    "moves",
    "supertags changed a sweep, %",
    "mean ESS",
    "ESS a CPU second under vmap",
    "the same, chain by chain",
    "median R-hat",
    "R-hat under 1.1, %",
]


def stacked(trees: list) -> object:
    """The arrays of each chain, side by side. A forest may be padded with zeros."""

    def stack(*arrays: np.ndarray) -> np.ndarray:
        if not np.ndim(arrays[0]):
            return max(arrays)  # of blocks in use: the chains share one loop
        out = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), np.int32)
        for row, array in zip(out, arrays, strict=True):
            row[: len(array)] = array
        return out

    return jax.tree.map(stack, *trees)


def run_chains(learner: ScmLearner, chains: int, sweeps: int) -> tuple[np.ndarray, float]:
    """The trees' productions in the second half of the sweeps, and the median CPU time of one."""
    [rows], prior, tokens = learner.batches, learner.prior, int(learner.lengths.sum())
    moves = {"proposals": learner.proposals, "spans": learner.spans}
    move = partial(move_trees, max_words=int(learner.lengths.max()), **moves)
    axes = Sweep(0, 0, None, None), Batch(Forest(0, 0, 0, None), 0, 0, 0)
    move_all = jax.jit(jax.vmap(move, axes))
    draw_all = jax.jit(jax.vmap(draw_parameters, (0, 0, None)))

    trees, kept, seconds = [learner.first_trees] * chains, [], []
    for keys in jax.random.split(jax.random.key(0), (sweeps, 2, chains)):
        began = time.process_time()
        counts = [sparse_counts(count_outcomes(own, prior), 4 * tokens) for own in trees]
        parameters = draw_all(keys[0], stacked(counts), prior)
        grammars = (learner.grammar(Parameters(w, None)) for w in np.asarray(parameters.weights))
        batches = [learner.batch(*own, rows) for own in zip(grammars, trees, strict=True)]
        sweep = Sweep(keys[1], parameters, prior.sparse.group, learner.least_live_weight)
        moved = np.array(move_all(sweep, stacked(batches))[0])[:, :, np.argsort(rows)]
        trees = [Trees(*moved[:, chain]) for chain in range(chains)]
        seconds.append(time.process_time() - began)
        kept.append(moved[0])
    return np.stack(kept[sweeps // 2 :], 1), float(np.median(seconds))


def lone_sweep(learner: ScmLearner) -> float:
    """The median CPU time of a sweep as `ccgjax train` runs it. Loops cost more under `vmap`."""
    state, seconds = learner.init(jax.random.key(0)), []
    for key in jax.random.split(jax.random.key(1), 30):
        began = time.process_time()
        state, _ = jax.block_until_ready(learner.step(key, state))
        seconds.append(time.process_time() - began)
    return float(np.median(seconds))


def diagnostics(learner: ScmLearner, productions: np.ndarray, seconds: float) -> list[str]:
    """Of each tree's log probability under the prior means, which the draws of θ do not blur."""
    chains, sweeps = productions.shape[:2]
    scores = learner.untrained.weights[productions].sum(-1, dtype=np.float64)
    scores = scores[..., np.ptp(scores, (0, 1)) > 1e-3]  # a constant has no ESS or R-hat
    with np.errstate(divide="ignore"):
        size, r_hat = effective_sample_size(scores).mean(), split_gelman_rubin(scores)
    tags = productions[productions >= learner.untrained.productions.first_entry]
    changed = np.diff(tags.reshape(chains, sweeps, -1), axis=1) != 0
    print(f"{scores.shape[-1]} of {productions.shape[2]} sentences varied", file=sys.stderr)
    return [
        f"{100 * changed.mean():.1f}",
        f"{size:.1f}",
        f"{size / (seconds * sweeps):.1f}",
        f"{size / (lone_sweep(learner) * chains * sweeps):.1f}",
        f"{np.median(r_hat):.2f}",
        f"{100 * np.mean(r_hat < 1.1):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--sweeps", type=int, default=300)
    parser.add_argument("--tokens", type=int, default=3000, help="of raw text")
    arguments = parser.parse_args()
    configure_jax()
    limit_cpu_threads(RECIPE.cpu_threads)
    fields = {name: str(path) for name, path in news_split(arguments.data).items()}
    fields |= {"data.raw_tokens": arguments.tokens, "batch_size": arguments.tokens}
    corpora = prepare_data(read_sources(load_config("scm", fields))).corpora
    rows = []
    for name, moves in MIXING.items():
        learner = prepare(load_config("scm", fields | dict(moves.fields)), corpora)
        sampled = run_chains(learner, arguments.chains, arguments.sweeps)
        rows.append([name, *diagnostics(learner, *sampled)])
    print(markdown_table(HEADER, rows), end="")


if __name__ == "__main__":
    main()
