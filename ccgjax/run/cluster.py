"""The devices and hosts of a run. All hosts train; the first alone reads and writes the workdir.

JAX starts on what the config names. Nothing is ever detected.
"""

from __future__ import annotations

import atexit
import faulthandler
import json
import os
import re
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from ccgjax.errors import InputError
from ccgjax.run.environment import LONE_TUNING, add_xla_flag, limit_cpu_threads
from ccgjax.runtime.mesh import Shards, exchange, local
from ccgjax.runtime.messages import note, silenced

if TYPE_CHECKING:
    from ml_collections import ConfigDict


_COORDINATOR = "--config.parallel.coordinator"
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
# The other hosts wait at their exit while the first scores the model.
_SECONDS_TO_SCORE = 7 * 24 * 3600
_SECONDS_TO_LEAVE = 20
_CHUNK = 2**22  # bytes


class SharedError(InputError):
    """Every host is raising it, so none is left waiting."""


@dataclass(frozen=True)
class Hosts:
    """Every host has to call these methods in the same order. On one host they cost nothing."""

    count: int = 1
    number: int = 0

    @property
    def is_first(self) -> bool:
        return self.number == 0

    def share(self, value: Any) -> list[Any]:
        """Every host's JSON value, in the order of their numbers."""
        if self.count == 1:
            return [value]
        # On a TPU, the order of JAX's processes follows the wiring, and not our numbers.
        pairs = map(json.loads, exchange(json.dumps([self.number, value]).encode()))
        return [value for _, value in sorted(pairs, key=lambda pair: pair[0])]

    def broadcast(self, data: bytes) -> bytes:
        """The first host's data."""
        if self.count == 1:
            return data
        size, chunks = self.share(len(data))[0], []
        for start in range(0, size, _CHUNK):
            chunk = np.frombuffer(data[start : start + _CHUNK].ljust(_CHUNK, b"\0"), np.int32)
            chunks.append(multihost_utils.broadcast_one_to_all(chunk, self.is_first).tobytes())
        return b"".join(chunks)[:size]

    @contextmanager
    def together(self) -> Iterator[None]:
        """Bad input or a full disk on any host ends the block with that error on all of them."""
        if self.count == 1:
            yield
            return
        failure = ""
        try:
            yield
        except InputError as error:
            failure = str(error)
        for number, message in enumerate(self.share(failure)):
            if message:
                raise SharedError(message, f"host {number}")


@contextmanager
def connected(config: ConfigDict, cpu_threads: int, owns_process: bool = True) -> Iterator[Hosts]:
    """Has to come before the first array. Inside it, only the first host writes messages.

    Threads, devices and hosts are set for good, so a process that is not ours keeps its own.
    """
    layout = config.parallel
    if layout.hosts > 1 and not owns_process:
        raise InputError("only the command trains on several hosts", "--config.parallel.hosts")
    if layout.host >= layout.hosts:
        cause = f"must be below parallel.hosts, which is {layout.hosts}, got {layout.host}"
        raise InputError(cause, "--config.parallel.host")
    if layout.coordinator and layout.hosts == 1:
        raise InputError("needs --config.parallel.hosts of 2 or more", _COORDINATOR)
    if cpu_threads and owns_process:
        limit_cpu_threads(cpu_threads)
    if owns_process and layout.devices > max(1, jax.config.values["jax_num_cpu_devices"]):
        with suppress(RuntimeError):  # JAX has started, with whatever devices it has
            jax.config.update("jax_num_cpu_devices", layout.devices)
    hosts = Hosts(layout.hosts, layout.host)
    if hosts.count > 1:
        _connect(layout.coordinator, hosts)
    try:
        with _without_output() if hosts.count > 1 else nullcontext():
            _check_devices(config, hosts)
        with silenced(not hosts.is_first):
            yield hosts
    except BaseException as error:
        # JAX would wait at its exit for the other hosts, which may be waiting for this one.
        if hosts.count > 1 and not isinstance(error, SharedError):
            atexit.register(_leave_within, _SECONDS_TO_LEAVE)
        raise


def check_agreement(hosts: Hosts, facts: Mapping[str, Any]) -> None:
    """Refuses hosts that were given different runs."""
    first, *others = hosts.share(facts)
    for number, other in enumerate(others, 1):
        if names := sorted(name for name in first | other if first.get(name) != other.get(name)):
            raise SharedError(f"differs from host 0 in {', '.join(names)}", f"host {number}")


def _leave_within(seconds: float) -> None:
    """Python's own watchdog ends the process on any system, whoever holds the interpreter."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=os.open(os.devnull, os.O_WRONLY))


def _connect(address: str, hosts: Hosts) -> None:
    found = re.fullmatch(r"([\w.-]+|\[[\w:.]+\]):(\d{1,5})", address, re.ASCII)
    if not found or not 0 < int(found[2]) < 2**16:
        raise InputError(f"expected the ADDRESS:PORT of host 0, got {address!r}", _COORDINATOR)
    if jax.distributed.is_initialized():
        return
    if hosts.is_first:
        _check_port(found[1], int(found[2]))
    add_xla_flag(LONE_TUNING, "false")
    # That service would take SIGTERM away from the training loop.
    jax.config.update("jax_enable_preemption_service", False)
    os.environ.setdefault("no_grpc_proxy", found[1].strip("[]"))
    jax.config.update("jax_check_proxy_envs", False)
    note(f"Host {hosts.number} of {hosts.count} is waiting for the others at {address}.")
    jax.distributed.initialize(
        address,
        hosts.count,
        hosts.number,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address if found[1] in _LOOPBACK else None,
        shutdown_timeout_seconds=_SECONDS_TO_SCORE,
    )


def _check_port(name: str, port: int) -> None:
    """JAX crashes on a port that is taken."""
    family = socket.AF_INET6 if name.startswith("[") else socket.AF_INET
    try:
        interface = name.strip("[]") if name in _LOOPBACK else ""
        socket.create_server((interface, port), family=family).close()
    except OSError as error:
        cause = f"cannot listen on port {port}: {os.strerror(error.errno or 0)}"
        raise InputError(cause, _COORDINATOR) from error


@contextmanager
def _without_output() -> Iterator[None]:
    """The CPU's collectives announce each new connection on standard output."""
    with suppress(OSError):
        sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def _check_devices(config: ConfigDict, hosts: Hosts) -> None:
    shards = Shards.of(config)
    with hosts.together():
        if shards.devices > jax.local_device_count():
            found = f"{jax.local_device_count()} ({jax.default_backend()})"
            raise InputError(
                f"is {shards.devices}, and JAX finds {found}", "--config.parallel.devices"
            )
    check_agreement(hosts, {"parallel.devices": shards.devices})
    if hosts.count > 1:
        # A new group of devices waits only briefly for its members, and now they are all here.
        shards.sum(_rows, 0, np.int32, [], np.int32(0))  # within each host, then across them
        local(jax.jit(lambda: shards.sum_rows(_rows, 0, np.ones(shards.count)))())


def _rows(shared: Any, rows: Any) -> Any:
    return rows
