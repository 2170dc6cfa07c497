"""Ctrl-C, SIGTERM and SIGHUP, held back until the work is saved."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_REQUESTS = (signal.SIGINT, signal.SIGTERM)
_HANGUPS = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Lists the signals and holds them back until the block ends.

    A second Ctrl-C or SIGTERM is not held. Hangups always are: a closing terminal sends several.
    """
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {number: signal.getsignal(number) for number in (*_REQUESTS, *_HANGUPS)}
    handlers = {
        n: handler for n, handler in handlers.items() if handler not in (None, signal.SIG_IGN)
    }

    def release(numbers: tuple[signal.Signals, ...]) -> None:
        for number in handlers.keys() & numbers:
            signal.signal(number, handlers[number])

    def hold(number: int, _: object) -> None:
        received.append(number)
        if number in _REQUESTS:
            release(_REQUESTS)
            # Not print: the signal may have come in the middle of another write to the stream.
            with suppress(OSError):
                os.write(2, b"\nStopping when this step is saved. Ctrl-C again stops at once.\n")

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield received
    finally:
        release(tuple(handlers))
    if received:
        signal.raise_signal(received[0])
        raise KeyboardInterrupt  # a caller's own handler returned, but training is not complete
