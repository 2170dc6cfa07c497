"""The program's entry. It imports nothing until Ctrl-C has a quiet way out."""

import os
import sys


def _leave(*_: object) -> None:
    os._exit(130)


def main() -> int:
    try:
        import signal

        # A background job ignores Ctrl-C, and goes on doing so.
        usual = signal.getsignal(signal.SIGINT)
        quiet = _leave if usual is signal.default_int_handler else usual
        signal.signal(signal.SIGINT, quiet)
        from ccgjax.cli import main as cli

        signal.signal(signal.SIGINT, usual)
        try:
            return cli.main()
        finally:
            signal.signal(signal.SIGINT, quiet)  # the libraries take a while to shut down
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
