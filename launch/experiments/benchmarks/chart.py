"""The beam chart: its speed, the mass that its beam loses, its cost, and SynJax's dense PCFG.

python -m launch.experiments.benchmarks.chart [--parts speed mass cost synjax] [--peer FILE]

The grammar and the tag scores are those of `scm_best` after EM on the news task. The part `synjax`
needs github.com/google-deepmind/synjax.
"""

import argparse
import runpy
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np

import ccgjax
from ccgjax import chart
from ccgjax.chart.functions import BEAM
from ccgjax.chart.reductions import REDUCTIONS
from ccgjax.chart.weighted import from_productions
from ccgjax.models.beam_em.learner import prepare
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from launch.experiments.data import add_data_option, news_split
from launch.runs import markdown_table

BUCKETS = (256, 24), (64, 50)  # sentences and words
Batch = tuple[jax.Array, np.ndarray]


def news(arguments: argparse.Namespace) -> tuple[chart.Grammar, list[np.ndarray]]:
    files = news_split(arguments.data)
    config = load_config("scm_best", {"steps": 2, "prior": "never"})
    labelled, raw = (ccgjax.read(files[f"data.{part}"]) for part in ("labelled", "raw"))
    learner = prepare(config, Corpora(labelled=labelled, raw=[s.unlabelled() for s in raw]))
    state = learner.init(key := jax.random.key(0))
    for _ in range(config.steps):
        state, _ = learner.step(key, state)
    model = learner.finalize(state)
    found, weights = model.grammar, np.log(model.potentials.weights)
    counts = (model.words.pseudo_counts(sentence.words) for sentence in learner.raw)
    scores = [np.log(np.maximum(c / c.sum(1, keepdims=True), 1e-30)) for c in counts]
    return from_productions(found.categories, found.tags, found.productions, weights), scores


def padded(scores: Sequence[np.ndarray], batch: int, words: int) -> Batch:
    array, lengths = np.zeros((batch, words, scores[0].shape[1]), np.float32), np.zeros(batch, int)
    for at, own in enumerate(scores):
        array[at, : len(own)], lengths[at] = own, len(own)
    return jax.device_put(array), lengths


def bucketed(scores: Sequence[np.ndarray]) -> Iterator[Batch]:
    rest = sorted(scores, key=len)
    for batch, words in BUCKETS:
        fitting, rest = [s for s in rest if len(s) <= words], [s for s in rest if len(s) > words]
        for first in range(0, len(fitting), batch):
            yield padded(fitting[first : first + batch], batch, words)


def seconds(work: Callable[[], object], runs: int = 2) -> float:
    """The least CPU time. The first run compiles."""
    times = []
    for _ in range(runs):
        began = time.process_time()
        jax.block_until_ready(work())
        times.append(time.process_time() - began)
    return min(times)


def peer_marginals(
    path: str, grammar: chart.Grammar, scores: Sequence[np.ndarray]
) -> Callable[[], jax.Array]:
    """Gives the file's `inside` and `tag_marginals` plain weights, and one parent for each pair."""
    peer, rules = SimpleNamespace(**runpy.run_path(path)), grammar.rules
    rule = rules.binary_table[:-1, :-1, 0].ravel()
    depths, of_unary = rules.depths[rules.unary[:, 0]], np.exp(grammar.unary)
    levels = (depths == depth + 1 for depth in range(rules.depth))
    tables = peer.Grammar(
        rules.parents[rule],
        np.append(np.exp(grammar.binary), np.float32(0))[rule],
        tuple((*rules.unary[level].T, of_unary[level]) for level in levels),
        np.exp(grammar.root),
    )
    leaves = np.pad(np.exp(np.concatenate(scores)), ((0, 0), (0, rules.size + 1 - rules.tags)))
    schedule, rows = peer.schedule([*map(len, scores)])
    inputs = jax.device_put((tables, leaves, schedule))
    return lambda: peer.tag_marginals(*inputs, *peer.inside(*inputs, rows, BEAM))


def speed(grammar: chart.Grammar, scores: list[np.ndarray], peer: str | None = None) -> str:
    """The charts take turns, and a first turn compiles."""
    batches, marginals = list(bucketed(scores)), jax.jit(chart.marginals)
    charts: dict[str, Callable] = {"ccgjax": lambda: [marginals(grammar, *b) for b in batches]}
    if peer:
        charts["Peer"] = peer_marginals(peer, grammar, sorted(scores, key=len))
    turns = np.array([[seconds(work, 1) for work in charts.values()] for _ in range(6)])
    times = np.median(turns[1:], 0)
    columns = times, np.median(turns[1:] / turns[1:, :1], 0), turns[0] - times
    rows = zip(charts, *([f"{figure:.2f}" for figure in column] for column in columns), strict=True)
    title = f"Marginals at beam {BEAM} of {len(scores)} sentences, {sum(map(len, scores))} words"
    return markdown_table([title, "CPU seconds", "Ratio", "Seconds to compile"], list(rows))


def mass(grammar: chart.Grammar, scores: list[np.ndarray]) -> str:
    batch = padded([s for s in scores if 10 <= len(s) <= 25][:32], 32, 25)
    exact = np.asarray(chart.log_partition(grammar, *batch, len(grammar.tags)))
    rows = []
    for beam in 8, 16, 32:
        kept = 100 * np.exp(chart.log_partition(grammar, *batch, beam) - exact)
        figures = kept.mean(), np.median(kept), kept.min(), 100 * (kept > 0).mean()
        rows.append((beam, *(f"{figure:.1f}" for figure in figures)))
    return markdown_table(["Beam", "Mean mass kept, %", "Median", "Least", "Spanned, %"], rows)


def cost(grammar: chart.Grammar, scores: list[np.ndarray]) -> str:
    """XLA counts the body of a loop once, so the operations are those of one step of each."""
    long = [s[:40] for s in scores if len(s) >= 40]
    batch, rows = padded([long[at % len(long)] for at in range(64)], 64, 40), []
    for reduction in REDUCTIONS:
        work = jax.jit(partial(chart.marginals, reduction=reduction))
        compiled = work.lower(grammar, *batch).compile()
        counted, memory = compiled.cost_analysis(), compiled.memory_analysis().temp_size_in_bytes
        figures = (f"{x / 1e6:.0f}" for x in (counted["flops"], counted["bytes accessed"], memory))
        rows.append((reduction, *figures, f"{seconds(partial(compiled, grammar, *batch)):.2f}"))
    header = ["Reduction", "Million operations", "MB accessed", "MB of memory", "CPU seconds"]
    return markdown_table(header, rows)


def against_synjax(grammar: chart.Grammar, scores: list[np.ndarray]) -> str:
    """A dense PCFG's time does not depend on its weights. Half its symbols are preterminals."""
    import synjax

    words = 20
    ours = padded([s for s in scores if len(s) == words], *BUCKETS[0])

    @jax.jit
    def dense(tags: jax.Array, root: jax.Array, rule: jax.Array) -> jax.Array:
        def total(tags: jax.Array) -> jax.Array:
            pcfg = synjax.GeneralizedPCFG(preterminal_scores=tags, root=root, rule=rule)
            return pcfg.log_partition()

        return jax.grad(total)(tags)

    each = seconds(partial(chart.marginals, grammar, *ours)) / np.count_nonzero(ours[1])
    times = {f"ccgjax, {len(grammar.categories)} categories, beam 8": each}
    for size in 60, 120:  # with all the grammar's categories, it does not finish in minutes
        normal, half = np.random.default_rng(0).standard_normal, size // 2
        shapes = (words, size - half), (half,), (half, size, size)
        arrays = [jax.device_put(normal(shape, np.float32)) for shape in shapes]
        times[f"SynJax, {size} categories"] = seconds(partial(dense, *arrays))
    rows = [(name, f"{1000 * t:.1f}", f"{t / each:.1f}") for name, t in times.items()]
    return markdown_table([f"Tag marginals of {words} words", "CPU ms", "Ratio"], rows)


PARTS = {"speed": speed, "mass": mass, "cost": cost, "synjax": against_synjax}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=["speed", "mass", "cost"])
    parser.add_argument("--peer", help="another chart for `speed` to race; see `peer_marginals`")
    arguments = parser.parse_args()
    parts = PARTS | {"speed": partial(speed, peer=arguments.peer)}
    grammar, scores = news(arguments)
    for part in arguments.parts:
        print(parts[part](grammar, scores), flush=True)


if __name__ == "__main__":
    main()
