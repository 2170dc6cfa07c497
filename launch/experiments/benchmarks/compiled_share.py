"""Measures what share of each learner's step is spent in functions that JAX has compiled.

python -m launch.experiments.benchmarks.compiled_share [ROW ...] [--sentences N]

A step is taken twice from one state, and only the second counts, so nothing is compiled in it.
All host work runs in one thread, which waits for each compiled call. JAX's operations outside
`jit` count as host work. The parsers' tagger is the bundled model.
"""

import argparse
import functools
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any

import jax

ROWS: dict[str, tuple[str, dict[str, object]]] = {
    "scm": ("scm", {}),
    "scm-device": ("scm", {"engine": "device"}),
    "hmm": ("hmm", {}),
    "bilstm": ("bilstm", {}),
    "bilstm-chart": ("bilstm", {"chart.labelled": 1.0, "chart.warmup": 0}),
    "induction": ("induction", {}),
    "lexcat": ("lexcat", {"method": "em"}),
    "normal_form": ("normal_form", {"folds": 0}),
    "dependency": ("dependency", {"folds": 0}),
    "penalty": ("penalty", {"folds": 0}),
    "scm_best": ("scm_best", {"steps": 2}),
}


class Stopwatch:
    """Stands in for `jax.jit`, and adds up the CPU time of the outermost calls."""

    def __init__(self) -> None:
        self.seconds, self._is_running, self._jit = 0.0, False, jax.jit

    def __call__(self, function: Callable | None = None, **options: Any) -> Callable:
        if function is None:
            return functools.partial(self, **options)
        compiled = self._jit(function, **options)

        @functools.wraps(function)
        def timed(*arguments: Any, **keywords: Any) -> Any:
            if self._is_running:
                return compiled(*arguments, **keywords)
            self._is_running, began = True, time.process_time()
            try:
                results = compiled(*arguments, **keywords)
                leaves = jax.tree.leaves(results)
                jax.block_until_ready([x for x in leaves if not isinstance(x, jax.core.Tracer)])
                return results
            finally:
                self._is_running = False
                self.seconds += time.process_time() - began

        timed.lower = compiled.lower  # type: ignore[attr-defined]
        return timed


class InThisThread(Executor):
    def __init__(self, _: int) -> None:
        pass

    def submit(self, work: Callable, /, *arguments: Any, **keywords: Any) -> Future:
        future: Future = Future()
        future.set_result(work(*arguments, **keywords))
        return future


def main() -> None:
    # The learners' modules call `jax.jit` as they are imported.
    jax.jit = stopwatch = Stopwatch()  # type: ignore[assignment]
    from ccgjax.models.registry import recipe
    from ccgjax.run.configs import load_config
    from ccgjax.run.data import prepare_data, read_sources
    from ccgjax.run.environment import configure_jax
    from ccgjax.run.loaded import ENGLISH
    from ccgjax.run.storage import load_model
    from ccgjax.runtime import threads
    from launch.experiments.data import add_data_option, news_split

    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("rows", nargs="*", default=[*ROWS], help=f"some of {', '.join(ROWS)}")
    parser.add_argument("--sentences", type=int, default=200, help="labelled, and raw, of the news")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    configure_jax()
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    threads.ThreadPoolExecutor = InThisThread  # type: ignore[misc, assignment]
    files = {field: str(path) for field, path in news_split(args.data).items()}
    news = prepare_data(read_sources(load_config("scm", files))).corpora
    news = replace(news, labelled=news.labelled[: args.sentences], raw=news.raw[: args.sentences])
    print("row", "cpu_seconds", "compiled_percent", sep="\t")
    for row in args.rows:
        config = load_config(*ROWS[row])
        corpora = replace(news, teachers=[load_model(ENGLISH)]) if "tagger" in config else news
        learner = recipe(config.learner).prepare(config, corpora)
        state = learner.init(jax.random.key(0))
        for _ in range(2):
            copy = jax.tree.map(lambda x: x.copy() if hasattr(x, "copy") else x, state)
            stopwatch.seconds, began = 0.0, time.process_time()
            jax.block_until_ready(learner.step(jax.random.key(1), copy))
            seconds = time.process_time() - began
        print(
            row, f"{seconds:.2f}", f"{100 * stopwatch.seconds / seconds:.0f}", sep="\t", flush=True
        )


if __name__ == "__main__":
    main()
