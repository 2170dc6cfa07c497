"""JAX's settings, and the facts about the machine that a run records."""

import os
import platform
import sys
import warnings
from pathlib import Path
from typing import Any

import jax

from ccgjax.run.versions import LIBRARIES, installed_version

_DETERMINISTIC_GPU = "--xla_gpu_deterministic_ops"
_CPU_THREADS = "PJRT_NPROC"


def configure_jax() -> None:
    """Call it before the first array is made: XLA reads its flags once."""
    flags = os.environ.get("XLA_FLAGS", "")
    if _DETERMINISTIC_GPU not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_DETERMINISTIC_GPU}=true".strip()
    jax.config.update("jax_default_matmul_precision", "highest")
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := _cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    # An entry that cannot be read or written is compiled again, which is no news to the user.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def limit_cpu_threads(threads: int) -> None:
    """For learners whose operations are too small to gain from XLA's pool of threads.

    Like `configure_jax`, it has to come before the first array.
    """
    os.environ.setdefault(_CPU_THREADS, str(threads))


def describe_environment() -> dict[str, Any]:
    return {
        "versions": {"python": platform.python_version()}
        | {name: installed_version(name) for name in LIBRARIES},
        "platform": f"{platform.system()} {platform.machine()}",
        "devices": [f"{device.platform}: {device.device_kind}" for device in jax.devices()],
        "xla_flags": os.environ.get("XLA_FLAGS", ""),
        "cpu_threads": os.environ.get(_CPU_THREADS, "all"),
    }


def peak_memory() -> dict[str, float]:
    """The most resident memory that this process has held, where the system tells."""
    if sys.platform == "win32":
        return {}
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return {"peak_memory_mb": round(peak / 1e6)}


def _cache_folder() -> Path | None:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ccgjax" / "jax"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder
