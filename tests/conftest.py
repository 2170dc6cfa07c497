import os
from pathlib import Path

import pytest

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "4"  # a run still uses one, unless its config asks for more

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def quick_compilation():
    """For programs so small that optimising them takes far longer than running them."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of open corpora that may lie beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the open corpora in ../shared/data")
    return SHARED / "data"
