"""The chart's two example programs learn, and its docstrings name every argument."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

from ccgjax import chart

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.usefixtures("quick_compilation")


def test_ones_own_network_learns_to_parse():
    names = runpy.run_path(str(EXAMPLES / "own_network.py"))
    assert names["result"]["supertag_accuracy"] > 50


def test_the_meta_gradient_finds_the_wrong_trees():
    names = runpy.run_path(str(EXAMPLES / "meta_gradient.py"))
    assert names["found"] >= names["WRONG"] - 1


@pytest.mark.parametrize("name", sorted(set(chart.__all__) - {"Parts"}))
def test_a_docstring_names_the_arguments_and_its_example_runs(name):
    public = getattr(chart, name)
    if not inspect.isclass(public):
        described = " ".join(re.findall(r"^ +([\w, ]+): ", public.__doc__, re.M))
        assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", described))
    names = {"chart": chart, "jax": jax, "jnp": jnp}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
