"""Ctrl-C ends a command without a traceback, wherever it lands."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 128 + signal.SIGINT


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Compiled libraries turn a KeyboardInterrupt into errors of their own, or print and drop it.

    After one Ctrl-C, a second ends the process at once, even inside compiled code.
    """
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    hook, was_interrupted = sys.unraisablehook, False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        raise KeyboardInterrupt

    def dropped(error: Any) -> None:
        if was_interrupted:
            os._exit(INTERRUPTED)
        hook(error)

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = dropped
    try:
        yield
    except Exception:
        if not was_interrupted:
            raise
    finally:
        if not was_interrupted:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.unraisablehook = hook
    if was_interrupted:
        raise KeyboardInterrupt
