"""Ctrl-C and SIGTERM, held back until the work is saved."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Lists Ctrl-C or SIGTERM and holds it back until the block ends. A second one is not held."""
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {
        n: handler for n, handler in handlers.items() if handler not in (None, signal.SIG_IGN)
    }

    def release() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def hold(number: int, _: object) -> None:
        received.append(number)
        release()
        # Not print: the signal may have come in the middle of another write to the stream.
        with suppress(OSError):
            os.write(2, b"\nStopping when this step is saved. Ctrl-C again stops at once.\n")

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield received
    finally:
        release()
    if received:
        signal.raise_signal(received[0])
        raise KeyboardInterrupt  # a caller's own handler returned, but training is not complete
