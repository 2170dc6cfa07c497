"""`ccgjax reproduce`."""

import argparse
import sys

from ccgjax.cli.train import parse_overrides
from ccgjax.errors import InputError

MISMATCH = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s WORKDIR [--workdir=DIR] [--config.FIELD=VALUE ...]"
    parser.add_argument("original", metavar="WORKDIR", help="a finished run, which is only read")
    parser.add_argument(
        "--workdir", metavar="DIR", help="keep the new run here, so that it can be resumed"
    )
    parser.set_defaults(overrides=[])
    parser.epilog = (
        "--config.FIELD=VALUE says where data has moved to, or chooses other devices. "
        "The exit status is 0 if the bits match, and 1 if they do not."
    )


def run(args: argparse.Namespace) -> None:
    overrides = parse_overrides(args.overrides)
    if args.workdir == "":
        raise InputError("needs a folder", "--workdir")

    from ccgjax.run.reproduction import reproduce

    if (outcome := reproduce(args.original, overrides, args.workdir)) is None:
        return
    if outcome.fingerprint == outcome.original:
        print(f"The bits match: {outcome.fingerprint}")
        heading = "They do so although these differ:" if outcome.differences else ""
    else:
        print(f"The bits differ: the fingerprint was {outcome.original}")
        print(f"                          and is now {outcome.fingerprint}")
        same = "The config, data, versions, devices and flags are the same, so this may be a bug."
        heading = "These differ too:" if outcome.differences else same
    if heading:
        print(heading, *outcome.differences, sep="\n  ")
    if outcome.fingerprint != outcome.original:
        sys.stdout.flush()
        sys.exit(MISMATCH)
