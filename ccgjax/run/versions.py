"""The versions of ccgjax and of the libraries that its results depend on."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

LIBRARIES = (
    "ccgjax",
    "jax",
    "jaxlib",
    "flax",
    "optax",
    "orbax-checkpoint",
    "numba",
    "numpy",
    "scipy",
)


def installed_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a source tree
        return "unknown"


@cache
def source_digest() -> str:
    """Tells apart two commits, or an edited copy, of one version of ccgjax."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if path.parent != package / "configs":  # only a wheel has them here
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
