"""What a run tells its user. It all goes to standard error; results go to standard output."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta

SECONDS_BETWEEN_LINES = 10.0

ShowStep = Callable[[int, float, Mapping[str, float]], None]


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def shown(value: object) -> str:
    """A metric, short enough to read."""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


@contextmanager
def progress(done: int, steps: int) -> Iterator[ShowStep]:
    """Gives `show(steps done, seconds left, diagnostics)`: a bar on a terminal, otherwise lines."""

    def status(step: int, seconds_left: float, diagnostics: Mapping[str, float]) -> str:
        parts = [f"step {step}/{steps}", f"{timedelta(seconds=round(seconds_left))} left"]
        return "  ".join(parts + [f"{name} {shown(value)}" for name, value in diagnostics.items()])

    if sys.stderr.isatty():
        from rich import console
        from rich import progress as bars

        columns = bars.BarColumn(20), bars.TextColumn("{task.description}", markup=False)
        with bars.Progress(*columns, console=console.Console(stderr=True)) as bar:
            task = bar.add_task(f"step {done}/{steps}", total=steps, completed=done)
            yield lambda step, *rest: bar.update(
                task, completed=step, description=status(step, *rest)
            )
        return

    last_line = time.monotonic()

    def show(step: int, seconds_left: float, diagnostics: Mapping[str, float]) -> None:
        nonlocal last_line
        if step in (done + 1, steps) or time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            note(status(step, seconds_left, diagnostics))
            last_line = time.monotonic()

    yield show
