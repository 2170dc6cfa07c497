"""The public names are those that the manual lists, and their docstrings' examples run."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

import ccgjax
from ccgjax.run.loaded import LoadedModel

ROOT = Path(__file__).parents[1]
DOCUMENTED = [
    *(getattr(ccgjax, name) for name in ("read", "write", "sample", "train", "evaluate", "load")),
    *(getattr(m, name) for m in (ccgjax.chain, ccgjax.dirichlet) for name in m.__all__),
    *(ccgjax.Decoder, ccgjax.Sentence, LoadedModel),
]


def listed(page, prefix=""):
    """The names in the first column of a page's tables."""
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / page).read_text("utf-8"), re.M)
    return sorted(re.findall(rf"`{re.escape(prefix)}(\w+)[(`]", " ".join(cells)))


def test_the_manual_lists_exactly_the_public_names():
    assert listed("api.md", "ccgjax.") == sorted([*ccgjax.__all__, *ccgjax._MODULES])
    assert listed("api.md", "chain.") == ccgjax.chain.__all__
    assert listed("api.md", "dirichlet.") == ccgjax.dirichlet.__all__
    assert listed("differentiating.md") == ccgjax.differentiable.__all__
    assert all(hasattr(LoadedModel, m) or m == "metrics" for m in listed("api.md", "model."))


@pytest.mark.parametrize("public", DOCUMENTED, ids=lambda p: f"{p.__module__}.{p.__name__}")
def test_a_docstring_names_the_arguments_and_its_example_runs(public, quick_compilation):
    if not inspect.isclass(public):
        described = " ".join(re.findall(r"^ +([\w, ]+): ", public.__doc__, re.M))
        assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", described))
    names = dict(vars(inspect.getmodule(public)))
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


def test_the_gibbs_sampler_learns(capsys, monkeypatch, quick_compilation):
    monkeypatch.setattr("sys.argv", ["gibbs_sampler.py", "10"])
    runpy.run_path(str(ROOT / "examples/gibbs_sampler.py"))
    start, end = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert end > start + 2
