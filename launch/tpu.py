"""Trains on every worker of a Cloud TPU that exists and has ccgjax[tpu] and the data.

python launch/tpu.py --name my-tpu --zone us-central2-b --hosts 4 --coordinator 10.130.0.2 \\
    --store gs://my-bucket --config=bilstm --config.data.labelled=train.auto --workdir=runs/bilstm

The workers go on if this command or its connection ends. With the same --name, --zone, --hosts
and --folder, --log shows the end of their logs, and --stop saves the run and stops it.
"""

import argparse
import shlex
import sys
from pathlib import PurePosixPath
from urllib.parse import quote

from commands import PORT, host_flags, launcher_parser, parse, positive, run_together, train_command

# In --folder, on each worker. The lock is held for as long as any part of the run lives.
LOG, PID, LOCK, STAGE = "ccgjax.log", "ccgjax.pid", ".ccgjax.lock", ".ccgjax.stage"

# `put FILE NAME` stores a file whole or not at all. `get NAME FILE` succeeds without making FILE
# only if the store surely lacks NAME, or else a new run would replace the stored one.
BUCKET = """\
put() { gcloud --no-user-output-enabled storage cp "$1" "$store/$2"; }
get() {
  said=$(gcloud storage cp "$store/$1" "$2" 2>&1) && return
  case $said in *"matched no objects"*) ;; *) printf '%s\\n' "$said" >&2; return 1; esac
}
"""
FOLDER = """\
put() { cp "$1" "$store/$2.partial" && mv "$store/$2.partial" "$store/$2"; }
get() { [ ! -e "$store/$1" ] || cp "$store/$1" "$2"; }
"""
RESTORE = f"""\
put {LOG} "$name.log" || {{ printf 'cannot write to %s\\n' "$store" >&2; exit 2; }}
if [ ! -e "$workdir/run.json" ]; then
  rm -rf {STAGE} && mkdir -p {STAGE}/run && get "$name.tar" {STAGE}/run.tar || exit 2
  if [ -e {STAGE}/run.tar ]; then
    tar -xf {STAGE}/run.tar -C {STAGE}/run && mkdir -p "$(dirname "$workdir")" &&
      mv -T {STAGE}/run "$workdir" || exit 2
  fi
fi
"""
# Hard links keep a checkpoint while the run replaces it. tar's status 1 says that a log grew.
KEEP = f"""\
keep() {{
  [ -e "$workdir/run.json" ] || return 0
  rm -rf {STAGE} && mkdir {STAGE} || return
  cp -al "$workdir/." {STAGE}/run 2>/dev/null ||
    {{ rm -rf {STAGE}/run && cp -a "$workdir/." {STAGE}/run; }} || return
  tar -cf {STAGE}/run.tar -C {STAGE}/run --exclude=.lock --exclude='*.partial' .
  [ $? -le 1 ] && put {STAGE}/run.tar "$name.tar" && put {LOG} "$name.log" && rm -rf {STAGE}
}}
"""
# It outlasts SIGTERM, which a machine that shuts down sends to all, so as to make the last copy.
SUPERVISE = f"""\
trap : TERM
"$@" & run=$!
echo $run >{PID}
waited=0
while kill -0 $run 2>/dev/null; do
  sleep 1; waited=$((waited + 1))
  [ $waited -lt $every ] || {{ keep || echo "warning: could not copy the workdir"; waited=0; }}
done
wait $run; status=$?
rm {PID}
keep || {{ echo "could not copy the workdir: it is on this worker alone"; status=2; }}
echo "Ended with status $status."
exit $status
"""
STOP = f"""\
if flock -n {LOCK} true; then echo "No run is in progress."; exit; fi
[ ! -e {PID} ] || kill "$(cat {PID})"
flock {LOCK} tail -n 3 {LOG}
"""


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
    parser.add_argument(
        "--store",
        metavar="gs://BUCKET|DIR",
        help="keeps a copy of the workdir that outlives the TPU, and that a new TPU resumes from",
    )
    parser.add_argument(
        "--every", type=positive, default=300, metavar="SECONDS", help="between copies (300)"
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--detach", action="store_true", help="start, and do not follow the log")
    action.add_argument("--log", action="store_true", help="show the end of each worker's log")
    action.add_argument("--stop", action="store_true", help="save the run in progress, and stop it")
    parser.set_defaults(remote=True)
    args, flags = parse(parser)
    if args.log or args.stop:
        scripts = [STOP if args.stop else f"tail -n 40 {LOG}"] * args.hosts
    else:
        if args.hosts > 1 and not args.coordinator:
            parser.error("two or more hosts need --coordinator, the internal address of worker 0")
        if args.store is None:
            print("warning: without --store, the run is lost with the TPU", file=sys.stderr)
        elif not (args.store and args.workdir):
            parser.error("--store needs a bucket or a folder, and a --workdir")
        elif "://" in args.store and not args.store.startswith("gs://"):
            parser.error("--store takes gs://BUCKET/PATH, or a folder on worker 0")
        scripts = [start(args, flags, host) for host in range(args.hosts)]
    ssh = ["gcloud", "compute", "tpus", "tpu-vm", "ssh", args.name, f"--zone={args.zone}"]
    ssh += [f"--project={args.project}"] if args.project else []
    commands = [
        [*ssh, f"--worker={host}", f"--command=cd {path(args.folder)} || exit 2\n{script}"]
        for host, script in enumerate(scripts)
    ]
    return run_together(commands, args.dry_run)


def start(args: argparse.Namespace, flags: list[str], host: int) -> str:
    train = train_command(args.python, flags, devices=0)
    train += host_flags(args.hosts, host, f"{args.coordinator}:{args.port}")
    restore, keep = "", "keep() { :; }\n"
    if args.store and host == 0:  # the others have no workdir
        is_bucket = args.store.startswith("gs://")
        store = shlex.quote(args.store.rstrip("/")) if is_bucket else path(args.store)
        name = quote(str(PurePosixPath(args.workdir)), safe="/").replace("/", "+")
        places = f"store={store} workdir={path(args.workdir)} name={shlex.quote(name)}\n"
        places += BUCKET if is_bucket else FOLDER
        restore, keep = places + RESTORE, places + KEEP
    supervisor = shlex.quote(f"every={args.every}\n{keep}{SUPERVISE}")
    follow = f"tail -c +$((seen + 1)) -s 0.2 -f --pid=$! {LOG}; wait $!\n"
    return (
        f"exec 9>>{LOCK}\n"
        'flock -n 9 || { echo "A run is in progress here; see --log and --stop." >&2; exit 2; }\n'
        f"touch {LOG}; seen=$(wc -c <{LOG})\n"
        f"{restore}"
        f"nohup setsid sh -c {supervisor} sh {shlex.join(train)} </dev/null >>{LOG} 2>&1 &\n"
        "exec 9>&-\n"
        f'echo "Worker {host} has started, and goes on until it ends or --stop is given." >&2\n'
        f"{'' if args.detach else follow}"
    )


def path(text: str) -> str:
    """As a word of the shell that no program takes for an option or an address."""
    if text == "~" or text.startswith("~/"):
        return '"$HOME"' + shlex.quote(text[1:])
    return shlex.quote(text if text.startswith("/") else f"./{text}")


if __name__ == "__main__":
    sys.exit(main())
