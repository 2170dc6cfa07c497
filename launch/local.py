"""Trains in several processes of this machine, which meet over loopback.

python launch/local.py --hosts 2 --devices 1 --config=hmm --workdir=runs/hmm
"""

import socket
import sys

from commands import host_flags, launcher_parser, parse, positive, run_together, train_command

LOOPBACK = "127.0.0.1"


def main() -> int:
    parser = launcher_parser(__doc__)
    parser.add_argument("--hosts", type=positive, default=2, help="processes (default: 2)")
    parser.add_argument("--devices", type=positive, default=1, help="for each (default: 1)")
    parser.add_argument("--port", type=positive, help="of the first process (default: a free one)")
    args, flags = parse(parser)
    coordinator = f"{LOOPBACK}:{args.port or free_port()}"
    commands = []
    for host in range(args.hosts):
        # Each process gets GPUs of its own. A CPU has as many devices as are asked of it.
        own = ",".join(str(host * args.devices + at) for at in range(args.devices))
        command = train_command(sys.executable, flags, args.devices)
        command += host_flags(args.hosts, host, coordinator)
        commands.append(["env", f"JAX_LOCAL_DEVICE_IDS={own}", *command])
    return run_together(commands, args.dry_run)


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


if __name__ == "__main__":
    sys.exit(main())
