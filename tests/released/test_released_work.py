"""What e059c21 stored gives the results that it gave then."""

import json
import shutil
from pathlib import Path

import pytest

import ccgjax
from ccgjax.corpus.sentence import Sentence
from ccgjax.run.configs import load_config
from ccgjax.run.training import train

RESUMED = (
    *("english", "crf", "hmm", "scm", "scm_best", "induction", "lexcat"),
    *("normal_form", "dependency", "penalty"),
)
STORED = (*RESUMED, "bilstm", "rnn", "feed_forward", "encoder", "hmm_em", "lexcat_em")
# Other hardware may change a float's last bit, and with it a near tie.
NEAR_TIES = 1


@pytest.fixture(scope="module")
def expected(released_work):
    return json.loads((released_work / "expected.json").read_text())


def bracketed(node):
    return f"({' '.join([str(node.category), *map(bracketed, node.children)])})"


def assert_analyses(folder, expected, name):
    model, then = ccgjax.load(folder), expected["runs"][name]
    text = [Sentence(tuple(s["words"]), pos=tuple(s["pos"])) for s in expected["sentences"]]
    parsed = model.parse(text)
    now = {
        "supertags": [" ".join(map(str, s.supertags)) for s in model.tag(text)],
        "trees": [bracketed(s.derivation) for s in parsed],
        "heads": [list(s.heads) for s in parsed],
    }
    for part, found in now.items():
        changed = [pair for pair in zip(found, then[part], strict=True) if pair[0] != pair[1]]
        assert len(changed) <= NEAR_TIES, changed


@pytest.mark.parametrize("name", STORED)
def test_a_stored_model_parses_as_it_did(released_work, expected, name):
    assert_analyses(released_work / name, expected, name)


@pytest.mark.parametrize("name", RESUMED)
def test_a_stopped_run_ends_as_it_did(released_work, expected, name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(released_work / "english", "english")  # the parsers' tagger
    shutil.copytree(released_work / "stopped" / name, "run")
    then = expected["runs"][name]
    train(load_config(then["config"], then["flags"]), "run")
    assert f"Resuming after step {then['last_step']['step'] - 1} " in capsys.readouterr().err
    last = json.loads(Path("run/metrics.jsonl").read_text().splitlines()[-1])
    assert {key: last[key] for key in then["last_step"]} == pytest.approx(then["last_step"], 1e-3)
    assert_analyses("run", expected, name)
