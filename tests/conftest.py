import gc
import os
import shutil
from pathlib import Path

import pytest
from jaxtyping import install_import_hook

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "4"  # a run still uses one, unless its config asks for more

# Tracing and compiling make millions of lasting objects, which the collector would keep scanning.
gc.set_threshold(100_000, 20, 20)

ROOT = Path(__file__).resolve().parents[1]
# Every call in these modules has its arguments and result held to their annotations. Numba cannot
# cache a checked function. After changing the list, delete the *jaxtyping*.pyc files under ccgjax/.
SHAPE_CHECKED = [
    "ccgjax.chain.algorithms",
    "ccgjax.chain.dense",
    "ccgjax.chart.beam",
    "ccgjax.chart.packed",
    "ccgjax.chart.passes",
    "ccgjax.chart.trees",
    "ccgjax.dirichlet.dense",
    "ccgjax.forest.inside_outside",
    "ccgjax.forest.sampling",
    "ccgjax.runtime.random",
]
install_import_hook(SHAPE_CHECKED, "beartype.beartype")

_quick_programs = []  # the tests whose unoptimised programs JAX still holds


def pytest_configure():
    """Made any later, a run's settings would empty JAX's caches, and leave the disk's unused."""
    from ccgjax.run.environment import configure_jax

    configure_jax()


@pytest.fixture
def quick_compilation(monkeypatch, request):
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
    _quick_programs.append(request.node.name)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def usual_compilation():
    """For a test that compares bits with another process's.

    The cache on disk tells unoptimised programs from the usual ones, but those in memory do not.
    """
    import jax

    if _quick_programs:
        jax.clear_caches()
        _quick_programs.clear()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public corpora: where the experiments look, or else beside the checkout."""
    from launch.experiments.data import default_folder

    for folder in default_folder(), ROOT.parent / "shared" / "data":
        if Path(folder).is_dir():
            return Path(folder)
    pytest.skip("needs the public corpora; python -m launch.experiments.download gets them")


@pytest.fixture(scope="session")
def released_work(tmp_path_factory):
    """The models and stopped runs of tests/released, unpacked. Copy a run before resuming it."""
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(
        Path(__file__).with_name("released") / "e059c21.tar.xz", folder, filter="data"
    )
    return folder
