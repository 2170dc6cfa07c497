"""The architecture page's learner works with nothing but the page's own three blocks."""

import json
import sys
from pathlib import Path

import pytest

import ccgjax
from ccgjax import models
from ccgjax.cli.main import main
from ccgjax.corpus import sample
from ccgjax.models import registry
from ccgjax.models.interface import Corpora
from ccgjax.run import configs
from tests.learner_checks import assert_conforms
from tests.test_docs import ROOT, blocks


@pytest.fixture(autouse=True)
def unigram(tmp_path, monkeypatch):
    *_, module, config, entry = (b[2] for b in blocks(ROOT / "docs/architecture.md", "py"))
    for folder, text in ("models", module), ("configs", config):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "unigram.py").write_text(text, "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(models, "__path__", [*models.__path__, str(tmp_path / "models")])
    monkeypatch.setattr(configs, "FOLDER", tmp_path / "configs")
    exec(entry, vars(registry))
    yield
    del registry.REGISTRY["unigram"]
    sys.modules.pop("ccgjax.models.unigram", None)


def test_it_trains_and_parses_by_the_command(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["train", "--config=unigram", "--help"])
    assert "How far each weight moves" in capsys.readouterr().out
    assert main(["train", "--config=unigram", "--workdir=run"]) == 0
    assert json.loads(Path("run/metrics.json").read_text())["supertag_accuracy"] > 70
    [parses] = ccgjax.load("run").nbest(["The company sold its shares."], 2, roots="S")
    assert [parse.sentence.derivation.category.name for parse in parses] == ["S", "S"]


def test_it_conforms(tmp_path):
    config = configs.load_config("unigram", {"steps": 2, "parallel.devices": 2})
    treebank = sample.labelled()[:12]
    assert_conforms(config, Corpora(treebank, [s.unlabelled() for s in treebank]), tmp_path)
