"""The `ccgjax` command. A subcommand is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import importlib
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, TextIO

from ccgjax.errors import InputError, suggestion
from ccgjax.runtime.messages import note, warn

# A module is imported only when its command is chosen, so that `--help` is quick.
COMMANDS = {
    "train": ("train", "train a model, or resume its training"),
    "parse": ("parse", "give each sentence a derivation"),
    "tag": ("tag", "give each word a supertag"),
    "suggest": ("suggest", "list the words to add to a dictionary next, for a spreadsheet"),
    "eval": ("evaluate", "score predictions against gold sentences"),
    "convert": ("convert", "write a corpus in another format; turn UD trees into derivations"),
    "reproduce": ("reproduce", "run a finished run again, and say whether the bits match"),
}
BAD_INPUT, CLOSED_PIPE = 2, 141

INTERRUPTED = 128 + signal.SIGINT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            hint = suggestion(str(value), map(str, action.choices))
            raise argparse.ArgumentError(action, f"invalid choice: {value!r}; {hint}")

    def refuse(self, unknown: list[str]) -> NoReturn:
        message = f"unrecognized arguments: {' '.join(unknown)}"
        if flags := [word.partition("=")[0] for word in unknown if word.startswith("--")]:
            known = [name for name in self._option_string_actions if name.startswith("--")]
            message += "; " + suggestion(flags[0], known)
        self.error(message)


def main(argv: Sequence[str] | None = None) -> int:
    has_output = sys.stdout is not None
    _fill_closed_streams()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    _show_log()
    try:
        with _quiet_interrupts():
            arguments = list(sys.argv[1:] if argv is None else argv)
            if not has_output and arguments[:1] not in (["train"], ["reproduce"]):
                raise InputError("standard output is closed")
            _run(arguments)
            sys.stdout.flush()
    except InputError as error:
        return _refuse(str(error))
    except KeyboardInterrupt:
        _drop_output(sys.stdout)  # the rest of a pipeline has had the Ctrl-C too
        return INTERRUPTED
    except BrokenPipeError:
        _drop_output(sys.stdout)
        return CLOSED_PIPE
    except OSError as error:
        if error.filename is None:
            _drop_output(sys.stdout)
        return _refuse(str(InputError(error.strerror or str(error), str(error.filename or ""))))
    finally:
        _drop_output(sys.stderr)
    return 0


def _fill_closed_streams() -> None:
    """Or the next file to be opened would take the descriptor, and messages would land in it."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else note)(self.format(record))


def _show_log() -> None:
    """Our own modules also say what they have read; other libraries only warn."""
    logging.basicConfig(format="%(message)s", level=logging.WARNING, handlers=[_LogLines()])
    logging.getLogger("ccgjax").setLevel(logging.INFO)


def _run(argv: list[str]) -> None:
    parser = _Parser(
        prog="ccgjax",
        description="Learn CCG supertaggers and parsers from any amount of supervision.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(
            name,
            help=summary,
            description=description,
            allow_abbrev=False,
            add_help=name != "train",  # whose help depends on --config
        )
        if argv[:1] == [name]:
            module = importlib.import_module(f"ccgjax.cli.{module_name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, refuse=command.refuse)
    args, unknown = parser.parse_known_args(argv)
    if "overrides" in args:  # the flags of `train` depend on its config
        args.overrides = unknown
    elif unknown:
        getattr(args, "refuse", parser.refuse)(unknown)
    if args.version:
        from ccgjax.run.versions import installed_version

        print(f"ccgjax {installed_version('ccgjax')}")
    elif "run" in args:
        args.run(args)
    else:
        parser.error(f"choose a command: {', '.join(COMMANDS)}")


def _refuse(message: str) -> int:
    note(" ".join(["ccgjax:", *message.splitlines()]))
    return BAD_INPUT


def _drop_output(stream: TextIO) -> None:
    """Python flushes the stream on exit, and would complain of the same failure again."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def _quiet_interrupts() -> Iterator[None]:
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
