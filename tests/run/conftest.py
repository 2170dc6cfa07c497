import pytest

from ccgjax.run import loop
from ccgjax.run.configs import load_config
from tests.run import tiny


@pytest.fixture(autouse=True)
def tiny_installed(monkeypatch, tmp_path):
    tiny.install(monkeypatch)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def data(tmp_path):
    (tmp_path / "train.auto").write_text(tiny.TREEBANK_TEXT, encoding="utf-8")
    (tmp_path / "eval.auto").write_text(tiny.EVALUATION_TEXT, encoding="utf-8")
    return {"data.labelled": "train.auto", "data.eval": "eval.auto"}


@pytest.fixture
def config(data):
    return lambda **overrides: load_config("tiny", data | overrides)


@pytest.fixture
def before_step(monkeypatch):
    """Checkpoints every step, and sets what happens before each."""
    monkeypatch.setattr(loop, "SECONDS_BETWEEN_CHECKPOINTS", 0.0)
    monkeypatch.setattr(loop, "CHECKPOINT_SHARE", 1e9)
    return lambda call: monkeypatch.setattr(tiny.TinyLearner, "before_step", staticmethod(call))
