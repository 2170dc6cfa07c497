"""A state's leaves as plain arrays, and back: JAX and NumPy arrays, keys and Python numbers."""

import io
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

_KEY = "key:"  # and the name of its generator


def kind_of(leaf: Any) -> str:
    if not isinstance(leaf, jax.Array):
        return "numpy" if isinstance(leaf, np.ndarray | np.generic) else "python"
    if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
        return f"{_KEY}{jax.random.key_impl(leaf)}"
    return "jax"


def as_array(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if kind_of(leaf).startswith(_KEY) else leaf)


def as_leaf(kind: str, array: np.ndarray) -> Any:
    if kind.startswith(_KEY):
        return jax.random.wrap_key_data(jnp.asarray(array), impl=kind.removeprefix(_KEY))
    if kind == "jax":
        return jnp.asarray(array)
    return np.array(array) if kind == "numpy" else np.asarray(array).item()


def packed(leaves: Sequence[Any]) -> bytes:
    """For another host."""
    buffer = io.BytesIO()
    np.savez(buffer, *map(as_array, leaves), kinds=list(map(kind_of, leaves)), allow_pickle=False)
    return buffer.getvalue()


def unpacked(data: bytes) -> list[Any]:
    arrays = np.load(io.BytesIO(data), allow_pickle=False)
    return [as_leaf(str(kind), arrays[f"arr_{at}"]) for at, kind in enumerate(arrays["kinds"])]
