"""The versions of ccgjax and of the libraries that its results depend on."""

from importlib import metadata

LIBRARIES = ("ccgjax", "jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numba", "numpy")


def installed_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a source tree
        return "unknown"
