"""What the launchers share: their own flags first, and the rest for `ccgjax train`."""

import argparse
import shlex
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

# The others get this long to save a checkpoint, or to fail too, once one process has failed.
SECONDS_OF_GRACE = 30
PORT = 8476


def launcher_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description,
        epilog="Flags that begin with --config, and --workdir, go to `ccgjax train`.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--dry-run", action="store_true", help="print what would run, and exit")
    return parser


def parse(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, list[str]]:
    """A mistake in the flags of `train` is found here, and not after a wait in a queue."""
    from ccgjax.cli.train import parse_overrides
    from ccgjax.errors import InputError
    from ccgjax.run.configs import load_config

    args, flags = parser.parse_known_args()
    run = argparse.ArgumentParser(prog=parser.prog, allow_abbrev=False, add_help=False)
    run.add_argument("--config", default="scm")
    run.add_argument("--workdir")
    chosen, overrides = run.parse_known_args(flags)
    args.workdir = chosen.workdir
    try:
        # A file may be on the other machines alone.
        is_remote = getattr(args, "remote", False) and "." in chosen.config
        if not is_remote:
            load_config(chosen.config, parse_overrides(overrides))
    except InputError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    return args, flags


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, got {text!r}")
    return int(text)


def train_command(python: str, flags: Sequence[str], devices: int) -> list[str]:
    return [python, "-m", "ccgjax", "train", f"--config.parallel.devices={devices}", *flags]


def host_flags(hosts: int, host: object, coordinator: str) -> list[str]:
    fields = {"hosts": hosts, "host": host, "coordinator": coordinator} if hosts > 1 else {}
    return [f"--config.parallel.{name}={value}" for name, value in fields.items()]


def run_together(commands: Sequence[Sequence[str]], dry_run: bool) -> int:
    """Returns the status of the first that failed. Ctrl-C, SIGTERM and SIGHUP reach them all."""
    if dry_run:
        print(*map(shlex.join, commands), sep="\n")
        return 0
    processes: list[subprocess.Popen] = []
    # A terminal sends Ctrl-C to them itself, and a second signal would stop them unsaved.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: [process.terminate() for process in processes])
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda number, _: [p.send_signal(number) for p in processes])
    try:
        for command in commands:
            processes.append(subprocess.Popen(command, stdin=subprocess.DEVNULL))
        status = _first_failure(processes)
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(SECONDS_OF_GRACE / len(processes))
    except FileNotFoundError as error:
        print(f"{error.filename} is not installed here; --dry-run needs none", file=sys.stderr)
        return 2
    finally:
        for process in processes:
            process.kill()
            process.wait()
    return status if status >= 0 else 128 - status


def _first_failure(processes: Sequence[subprocess.Popen]) -> int:
    while True:
        statuses = [process.poll() for process in processes]
        if any(statuses) or None not in statuses:
            return next(filter(None, statuses), 0)
        with suppress(subprocess.TimeoutExpired):
            processes[statuses.index(None)].wait(0.2)
