"""JAX's settings, and the facts about the machine that a run records."""

from __future__ import annotations

import os
import platform
import sys
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

from ccgjax.run.configs import flattened
from ccgjax.run.versions import LIBRARIES, installed_version, source_digest
from ccgjax.runtime.mesh import Shards
from ccgjax.tagging import pretrained

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# Hosts compile different batch shapes, so none may wait for another's tuning of a GPU kernel.
LONE_TUNING = "--xla_gpu_shard_autotuning"
LAYOUT = ("parallel.devices", "parallel.hosts")
# Those of JAX's settings that change numbers.
_JAX_FLAGS = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_disable_jit",
    "jax_enable_x64",
    "jax_threefry_partitionable",
)
_CPU_THREADS = "PJRT_NPROC"
_DETERMINISM = "--xla_gpu_deterministic_ops"
# As a command has them, unless the environment says otherwise.
_SETTINGS = {
    "enable_x64": False,
    "default_prng_impl": "threefry2x32",
    "threefry_partitionable": True,
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
}


def configure_jax() -> None:
    """Call it before the first array is made: XLA reads its flags once."""
    add_xla_flag(_DETERMINISM, "true")
    jax.config.update("jax_default_matmul_precision", "highest")
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := _cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    # An entry that cannot be read or written is compiled again, which is no news to the user.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


@contextmanager
def borrowed_jax() -> Iterator[None]:
    """In a user's process: a command's settings for a while, as far as they can be taken back."""
    wanted = {
        name: value for name, value in _SETTINGS.items() if f"JAX_{name.upper()}" not in os.environ
    } | {"default_matmul_precision": "highest"}
    with ThreadPoolExecutor(1) as pool:  # a new thread sees none of the caller's `with` blocks
        before = pool.submit(lambda: dict(jax.config.values)).result()
    with ExitStack() as stack:
        for name, value in wanted.items():
            if before[flag := f"jax_{name}"] != value:  # for the threads that build batches
                stack.callback(jax.config.update, flag, before[flag])
                jax.config.update(flag, value)
            if jax.config.values[flag] != value:
                stack.enter_context(getattr(jax, name)(value))
        yield


def add_xla_flag(name: str, value: str) -> None:
    """Unless the user has set it."""
    flags = os.environ.get("XLA_FLAGS", "")
    if name not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {name}={value}".strip()


def limit_cpu_threads(threads: int) -> None:
    """For learners whose operations are too small to gain from XLA's pool of threads.

    Like `configure_jax`, it has to come before the first array.
    """
    os.environ.setdefault(_CPU_THREADS, str(threads))


def describe_environment(config: ConfigDict) -> dict[str, Any]:
    shards = Shards.of(config)
    cpu_devices = sum(d.platform == "cpu" for d in jax.local_devices())  # each has a thread
    return {
        "versions": {"python": platform.python_version()}
        | {name: installed_version(name) for name in LIBRARIES},
        "source": source_digest(),
        "platform": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "devices": sorted({f"{d.platform}: {d.device_kind}" for d in jax.local_devices()}),
        "parallel": {"devices": shards.devices, "hosts": shards.hosts},
        "xla_flags": os.environ.get("XLA_FLAGS", "").replace(f" {LONE_TUNING}=false", ""),
        "jax_flags": {name: str(jax.config.values.get(name)) for name in _JAX_FLAGS},
        "cpu_threads": str(max(_cpu_threads(), cpu_devices)),
    } | _encoder_revision(config)


def environment_changes(then: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, str]:
    """In words, by dotted name. What an earlier version did not record is not a change."""
    # The first release recorded no digest of its source, and its samplers drew other numbers.
    before, after = {"source": "the first release"} | flattened(then), flattened(now)
    for facts in before, after:  # only the command sets that flag, and a CPU ignores it
        if "xla_flags" in facts and "gpu" not in str(facts.get("devices")):
            facts["xla_flags"] = str(facts["xla_flags"]).replace(f"{_DETERMINISM}=true", "").strip()
    changes = {
        name: f"{name} was {before[name]!r} and is {value!r}"
        for name, value in after.items()
        if before.get(name, value) != value
    }
    if "cpu_threads" in changes:
        was = str(before["cpu_threads"])
        remedy = f"; {_CPU_THREADS}={was} sets it" if was.isdecimal() else ""
        changes["cpu_threads"] += f" (threads split sums, which changes their last bits{remedy})"
    return changes


def peak_memory() -> dict[str, float]:
    """The most resident memory that this process has held, where the system tells."""
    if sys.platform == "win32":
        return {}
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return {"peak_memory_mb": round(peak / 1e6)}


def _cpu_threads() -> int:
    """The size of XLA's pool: what it is told, or else the cores that this process may use."""
    for name in _CPU_THREADS, "NPROC":
        if (told := os.environ.get(name, "").strip()).isdecimal():
            return max(int(told), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _encoder_revision(config: ConfigDict) -> dict[str, str]:
    name = flattened(config).get("model.encoder")
    revision = pretrained.encoder_revision(name) if name else ""
    return {"encoder_revision": revision} if revision else {}


def _processor() -> str:
    """XLA compiles for its instruction set, which can change the last bit of a float."""
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()


def _cache_folder() -> Path | None:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ccgjax" / "jax"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
