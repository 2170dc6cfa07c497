"""Trains on every worker of a Cloud TPU that exists and has ccgjax[tpu] and the data.

python launch/tpu.py --name my-tpu --zone us-central2-b --hosts 4 --coordinator 10.130.0.2 \\
    --config=bilstm --config.data.labelled=train.auto --workdir=runs/bilstm
"""

import shlex
import sys

from commands import PORT, host_flags, launcher_parser, parse, positive, run_together, train_command


def main() -> int:
    parser = launcher_parser(__doc__)
    parser.add_argument("--name", required=True, help="of the TPU")
    parser.add_argument("--zone", required=True)
    parser.add_argument("--project", help="default: gcloud's")
    parser.add_argument("--hosts", type=positive, default=1, help="the number of its workers")
    parser.add_argument("--coordinator", metavar="ADDRESS", help="worker 0's internal address")
    parser.add_argument("--port", type=positive, default=PORT, help="on worker 0")
    parser.add_argument("--folder", default=".", help="on the workers, from the home folder")
    parser.add_argument("--python", default="python3", help="on the workers")
    parser.set_defaults(remote=True)
    args, flags = parse(parser)
    if args.hosts > 1 and not args.coordinator:
        parser.error("two or more hosts need --coordinator, the internal address of worker 0")
    ssh = ["gcloud", "compute", "tpus", "tpu-vm", "ssh", args.name, f"--zone={args.zone}"]
    ssh += [f"--project={args.project}"] if args.project else []
    commands = []
    for host in range(args.hosts):
        train = train_command(args.python, flags, devices=0)
        train += host_flags(args.hosts, host, f"{args.coordinator}:{args.port}")
        remote = f"cd -- {shlex.quote(args.folder)} && exec {shlex.join(train)}"
        commands.append([*ssh, f"--worker={host}", f"--command={remote}"])
    return run_together(commands, args.dry_run)


if __name__ == "__main__":
    sys.exit(main())
