import os
import shutil
from pathlib import Path

import pytest

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "4"  # a run still uses one, unless its config asks for more

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure():
    """Made any later, a run's settings would empty JAX's caches, and leave the disk's unused."""
    from ccgjax.run.environment import configure_jax

    configure_jax()


@pytest.fixture
def quick_compilation(monkeypatch):
    """For programs so small that optimising them takes far longer than running them."""
    import jax
    from jax._src import compiler

    # XLA's older emitters compile in half the time. XLA_FLAGS would choose them for every test.
    usual = compiler.get_compile_options

    def options(*args, env_options_overrides=None, **named):
        overrides = (env_options_overrides or {}) | {"xla_cpu_use_fusion_emitters": False}
        return usual(*args, env_options_overrides=overrides, **named)

    monkeypatch.setattr(compiler, "get_compile_options", options)
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of open corpora that may lie beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the open corpora in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def released_work(tmp_path_factory):
    """The models and stopped runs of tests/released, unpacked. Copy a run before resuming it."""
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(
        Path(__file__).with_name("released") / "e059c21.tar.xz", folder, filter="data"
    )
    return folder
