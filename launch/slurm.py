"""Submits a run to Slurm: one process on each node, with all the devices that the node grants.

python launch/slurm.py --nodes 2 --sbatch gpus-per-node=4 --sbatch time=4:00:00 --config=bilstm
"""

import argparse
import re
import shlex
import subprocess
import sys

from commands import PORT, host_flags, launcher_parser, parse, positive, train_command

CPUS = 4  # Slurm's own default is one


def main() -> int:
    parser = launcher_parser(__doc__)
    parser.add_argument("--nodes", type=positive, default=1)
    parser.add_argument(
        "--cpus-per-task",
        type=positive,
        metavar="N",
        help=f"cores on each node (default: {CPUS}, unless an --sbatch option decides)",
    )
    parser.add_argument(
        "--sbatch",
        type=directive,
        action="append",
        default=[],
        metavar="OPTION[=VALUE]",
        help="an option of sbatch, without its dashes; may be repeated",
    )
    parser.add_argument("--port", type=positive, default=PORT, help="on the job's first node")
    parser.add_argument("--python", default=sys.executable, help="on the nodes (default: this one)")
    parser.add_argument(
        "--notice",
        type=positive,
        default=300,
        metavar="SECONDS",
        help="SIGTERM comes this long before the time limit; allow a step (default: 300)",
    )
    args, flags = parse(parser)
    if args.dry_run:
        print(script(args, flags), end="")
        return 0
    try:
        return subprocess.run(["sbatch"], input=script(args, flags), text=True).returncode
    except FileNotFoundError:
        parser.exit(2, "sbatch is not installed here; --dry-run needs none\n")


def script(args: argparse.Namespace, flags: list[str]) -> str:
    directives = ["--job-name=ccgjax", f"--nodes={args.nodes}", "--ntasks-per-node=1"]
    directives += [f"--signal=TERM@{args.notice}", "--requeue", "--open-mode=append"]
    directives += [line for line in args.sbatch if not line.startswith("--cpus-per-task=")]
    # From Slurm 22.05 to 23.02, srun does not inherit this one from sbatch.
    cpus = cpu_options(args)
    directives += cpus
    # The batch script runs on the first node. Each task reads its own number, in its own shell.
    own = host_flags(args.nodes, "$SLURM_PROCID", "$COORDINATOR")
    task = " ".join(['exec "$@"', *(f'"{flag}"' for flag in own)])
    lines = [
        "#!/bin/sh",
        *(f"#SBATCH {line}" for line in directives),
        f'export COORDINATOR="$SLURMD_NODENAME:{args.port}"',
        " ".join(["exec srun --kill-on-bad-exit=1", *cpus, f"sh -c {shlex.quote(task)} sh \\"]),
        f"  {shlex.join(train_command(args.python, flags, devices=0))}",
    ]
    return "\n".join(lines) + "\n"


def cpu_options(args: argparse.Namespace) -> list[str]:
    given = dict(line.partition("=")[::2] for line in args.sbatch)
    number = args.cpus_per_task or given.get("--cpus-per-task")
    if number is None and given.keys() & {"--cpus-per-gpu", "--exclusive"}:
        return []  # the task then has all the cores that the job has on its node
    return [f"--cpus-per-task={number or CPUS}"]


def directive(text: str) -> str:
    if not (found := re.fullmatch(r"-*([a-z][\w-]+)(?:=(.*))?", text)):
        raise argparse.ArgumentTypeError(f"expected OPTION or OPTION=VALUE, got {text!r}")
    name, value = found.groups()
    if name == "cpus-per-task":  # it goes to a shell too
        value = str(positive(value or ""))
    if value is None:
        return f"--{name}"
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return f"--{name}={value}" if value == shlex.quote(value) else f'--{name}="{escaped}"'


if __name__ == "__main__":
    sys.exit(main())
