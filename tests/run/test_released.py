"""Runs that the first release began."""

import json
import shutil
from pathlib import Path

import pytest

import ccgjax
from ccgjax.fields import SHARED, Field
from ccgjax.run import configs
from ccgjax.run.configs import load_config
from ccgjax.run.training import train
from tests.models.taggers.toy import write_bert

RELEASED = Path(__file__).with_name("released")
DATA = {"data.labelled": "labelled.stagged", "steps": 4}
# The flags that they were begun with.
FLAGS = {
    "hmm": DATA | {"data.raw": "raw.txt"},
    "scm": DATA | {"data.raw": "raw.txt"},
    "feed_forward": DATA | {"model.word_size": 4, "model.spelling_size": 2},
    "encoder": {"data.labelled": "labelled.auto", "steps": 4, "model.encoder": "bert"},
}


@pytest.fixture
def released(monkeypatch, request):
    monkeypatch.setattr(configs, "FOLDER", request.config.rootpath / "configs")
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)


def history(workdir):
    return list(map(json.loads, Path(workdir, "metrics.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("name", FLAGS)
def test_the_same_command_finishes_a_released_run(released, name, capsys, quick_compilation):
    config = load_config(name, FLAGS[name])
    if name == "encoder":  # it began before `model.head_size`, whose default is not 0
        Path("bert").mkdir()
        write_bert(Path("bert"))
    begun = json.loads(Path(name, "checkpoints/3/manifest.json").read_text())["history"]
    assert train(config, name)["steps"] == 4
    messages = capsys.readouterr().err
    assert "Resuming after step 3 of 4" in messages and "source was 'the first release'" in messages
    assert history(name)[:3] == begun
    assert len(ccgjax.load(name).tag(["the dog sleeps"])[0].supertags) == 3
    if name == "feed_forward":  # other hardware may change the last bits
        train(config, "unbroken")
        assert history(name)[3]["loss"] == pytest.approx(history("unbroken")[3]["loss"], rel=1e-4)


def test_a_field_whose_default_is_new_keeps_its_old_meaning(config, monkeypatch):
    monkeypatch.setitem(SHARED, "parses", Field(True, formerly=False))
    fingerprint = train(config(parses=False), "run")["fingerprint"]
    stored = json.loads(Path("run/config.json").read_text())
    del stored["parses"]
    Path("run/config.json").write_text(json.dumps(stored))
    for _ in range(2):
        Path("run/metrics.json").unlink()
        metrics = train(config(), "run")
        assert metrics["fingerprint"] == fingerprint and "dependency_accuracy" not in metrics
    assert not load_config("run/config.json").parses
