"""What a run tells its user. It all goes to standard error; results go to standard output."""

import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta
from typing import TextIO, cast

SECONDS_BETWEEN_LINES = 10.0
SECONDS_BETWEEN_FRAMES = 0.2
STEPS_IN_ESTIMATE = 9
BAR_WIDTH = 20

ShowStep = Callable[[int, float, Mapping[str, float]], None]


_is_silent = ContextVar("is_silent", default=False)
_only_warns = ContextVar("only_warns", default=False)


class _Stderr:
    """Standard error, which may be closed, full or hung up without stopping a run."""

    def __init__(self) -> None:
        self._stream = sys.stderr  # a progress bar puts its own in that place, which leads here
        self.encoding = getattr(self._stream, "encoding", "utf-8")

    def write(self, text: str) -> int:
        if self._stream is not None:
            with suppress(OSError, ValueError):
                self._stream.write(text)
                self._stream.flush()
        return len(text)

    def flush(self) -> None:
        """Each write has done so."""

    def isatty(self) -> bool:
        return self._stream is not None and not self._stream.closed and self._stream.isatty()


def on_terminal() -> bool:
    return _Stderr().isatty()


@contextmanager
def silenced(is_silent: bool) -> Iterator[None]:
    token = _is_silent.set(is_silent)
    try:
        yield
    finally:
        _is_silent.reset(token)


@contextmanager
def only_warnings(is_quiet: bool) -> Iterator[None]:
    token = _only_warns.set(is_quiet)
    try:
        yield
    finally:
        _only_warns.reset(token)


def _shows_notes() -> bool:
    return not (_is_silent.get() or _only_warns.get())


def _in_notebook() -> bool:
    """A notebook's output is no terminal, but it redraws a line after a carriage return."""
    return any(kind.__module__.startswith("ipykernel") for kind in type(sys.stderr).__mro__)


def note(text: str) -> None:
    if _shows_notes():
        _Stderr().write(f"{text}\n")


def warn(text: str) -> None:
    with only_warnings(False):
        note(f"warning: {text}")


def shown(value: object) -> str:
    """A metric, short enough to read."""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


@contextmanager
def progress(done: int, steps: int, task: str = "") -> Iterator[ShowStep]:
    """Gives `show(step, its seconds, its diagnostics)`: a bar where it can, otherwise lines.

    A `task` is a training inside the run's own. It gets fewer lines, as there may be many.
    """
    unit = f"{task}: epoch" if task else "step"
    always_shown = (steps,) if task else (done + 1, done + 2, steps)
    durations: list[float] = []

    def status(step: int, seconds: float, diagnostics: Mapping[str, float]) -> str:
        parts = [f"{unit} {step}/{steps}"]
        if step > done + 1:  # the first step includes compilation, and foretells nothing
            durations.append(seconds)
            pace = statistics.median(durations[-STEPS_IN_ESTIMATE:])
            parts.append(f"{timedelta(seconds=round(pace * (steps - step)))} left")
        return "  ".join(parts + [f"{name} {shown(value)}" for name, value in diagnostics.items()])

    if _in_notebook() and _shows_notes():
        with _redrawn_line() as draw:

            def redraw(step: int, seconds: float, diagnostics: Mapping[str, float]) -> None:
                bar = ("█" * (BAR_WIDTH * step // steps)).ljust(BAR_WIDTH, "░")
                draw(f"{bar} {status(step, seconds, diagnostics)}")

            draw(f"{'░' * BAR_WIDTH} {unit} {done}/{steps}")
            yield redraw
        return

    if on_terminal() and _shows_notes():
        from rich import console
        from rich import progress as bars

        columns = bars.BarColumn(BAR_WIDTH), bars.TextColumn("{task.description}", markup=False)
        terminal = console.Console(file=cast("TextIO", _Stderr()))
        with bars.Progress(*columns, console=terminal) as bar:
            row = bar.add_task(f"{unit} {done}/{steps}", total=steps, completed=done)
            yield lambda step, *rest: bar.update(
                row, completed=step, description=status(step, *rest)
            )
        return

    last_line = time.monotonic()

    def show(step: int, seconds: float, diagnostics: Mapping[str, float]) -> None:
        nonlocal last_line
        line, waited = status(step, seconds, diagnostics), time.monotonic() - last_line
        if step in always_shown or waited >= SECONDS_BETWEEN_LINES:
            note(line)
            last_line = time.monotonic()

    yield show


@contextmanager
def _redrawn_line() -> Iterator[Callable[[str], None]]:
    latest, due = "", 0.0

    def draw(line: str) -> None:
        nonlocal latest, due
        latest = line.ljust(len(latest))
        if (now := time.monotonic()) >= due:
            _Stderr().write(f"\r{latest}")
            due = now + SECONDS_BETWEEN_FRAMES

    try:
        yield draw
    finally:
        _Stderr().write(f"\r{latest}\n")
