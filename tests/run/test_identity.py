"""Which changes to a command still mean the run that a workdir holds."""

import json
import re
import shutil
from pathlib import Path

import pytest

from ccgjax import InputError
from ccgjax.cli.main import main
from ccgjax.run import configs, conversion
from ccgjax.run.configs import config_names, load_config
from ccgjax.run.reproduction import reproduce
from ccgjax.run.teachers import ingredient_hashes, plan_teachers, warn_of_other_schemes
from ccgjax.run.training import train
from ccgjax.run.workdir import Workdir, _why_not_extended
from tests.run.test_data import UD
from tests.run.test_released import FLAGS, RELEASED


@pytest.fixture
def bundled(monkeypatch, request):
    monkeypatch.setattr(configs, "FOLDER", request.config.rootpath / "configs")


@pytest.fixture
def schemes(monkeypatch):
    """Those that training data has been converted by."""
    Path("ud.conllu").write_text(UD)
    used, convert = [], conversion.convert_all
    monkeypatch.setattr(conversion, "convert_all", lambda *a: used.append(a[2]) or convert(*a))
    return used


def forget_scheme(path):
    stored = json.loads(Path(path).read_text())
    del stored["data"]["scheme"]
    Path(path).write_text(json.dumps(stored))


def test_a_workdir_from_before_the_schemes_goes_on_with_ud(schemes, capsys):
    command = ["train", "--config=tiny", "--workdir=run", "--config.data.labelled=ud.conllu"]
    assert main(command) == 0 and schemes == ["ccgbank"]
    forget_scheme("run/config.json")
    for steps in 5, 6:
        assert main([*command, f"--config.steps={steps}"]) == 0
    reproduce("run", {}, None)
    assert schemes[1:] == ["ud"] * 3
    assert main([*command, "--config.steps=6", "--config.data.scheme=ccgbank"]) == 2
    assert "data.scheme is 'ud' there and 'ccgbank' here" in capsys.readouterr().err


def test_a_whole_config_file_from_before_the_schemes_finds_its_run(schemes):
    config = load_config("tiny", {"data.labelled": "ud.conllu", "data.scheme": "ud"})
    earlier = "runs/tiny-e3b6e632"  # as 0.1.0 named it
    train(config, earlier)
    forget_scheme(f"{earlier}/config.json")
    shutil.copy(f"{earlier}/config.json", "mine.json")
    assert main(["train", "--config=mine.json"]) == 0 and len(list(Path("runs").iterdir())) == 1
    assert main(["train", "--config=mine.json", "--workdir=a"]) == 0
    assert main(["train", "--config=mine.json", "--workdir=b", "--config.data.scheme=ccgbank"]) == 0
    assert schemes == ["ud", "ud", "ccgbank"]
    with pytest.raises(InputError, match="did you mean ccgbank"):
        load_config("mine.json", {"data.scheme": "CCGbank"})


def test_every_config_has_the_scheme_and_hands_it_to_its_teachers(bundled):
    assert {load_config(name).data.scheme for name in config_names()} == {"ccgbank"}
    given = {"data.labelled": "a", "data.scheme": "ud"}
    students = load_config("penalty", given), load_config("rnn", given | {"data.raw": "b"})
    assert [t.data.scheme for student in students for t in plan_teachers(student)] == ["ud"] * 4


def test_a_tagger_of_another_scheme_is_warned_of(bundled, capsys):
    for scheme in "ud", "ccgbank":
        fields = {"tagger": RELEASED / "feed_forward", "data.scheme": scheme}
        warn_of_other_schemes(load_config("penalty", fields))
        assert ("--config.data.scheme=ud" in capsys.readouterr().err) == (scheme == "ccgbank")


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("rnn", "model.embeddings", "{}/model.json"),
        ("encoder", "model.encoder", "{}"),
        ("scm_best", "prior", "{}/model.json"),
        ("penalty", "tagger", "{}"),
        ("rnn", "tri_training.teachers", "crf,{}"),
    ],
)
def test_an_ingredient_is_known_by_its_content(bundled, name, field, value):
    def described(folder, content, value=value):
        Path(folder).mkdir()
        for file in "model.json", "config.json", "tokenizer.json", "model.safetensors":
            Path(folder, file).write_text(content)
        data = {"data.labelled": "a"} | ({"data.raw": "b"} if name == "rnn" else {})
        config = load_config(name, data | {field: value.format(folder)})
        return config, ingredient_hashes(config)

    run = Workdir("run")
    with run.locked():
        run.claim(*described("first", "1"), {}, any_layout=False)
    run.check(*described("moved", "1"))
    with pytest.raises(InputError, match=f"run: {field} has other content"):
        run.check(*described("other", "2"))
    if "crf" in value:
        with pytest.raises(InputError, match="teachers is 'crf,PATH' there and 'bilstm,PATH'"):
            run.check(*described("again", "1", "bilstm,{}"))


@pytest.mark.parametrize("name", ["hmm", "scm"])
def test_a_sampler_given_more_steps_has_the_bits_of_a_longer_run(bundled, quick_compilation, name):
    for file in "labelled.stagged", "raw.txt":
        shutil.copy(RELEASED / file, ".")

    def run(workdir, steps, burn_in=0.5):
        fields = FLAGS[name] | {"steps": steps, "burn_in": burn_in}
        return train(load_config(name, fields), workdir)["fingerprint"]

    run("run", 2)
    assert run("run", 4) == run("four", 4)
    with pytest.raises(InputError, match="pooled its samples from sweep 3") as refusal:
        run("run", 6)
    hint = re.search(r"--config.burn_in=(\S+)", str(refusal.value))[1]
    assert run("run", 6, hint) == run("six", 6, hint)


@pytest.mark.parametrize(
    ("name", "fields", "obstacle"),
    [
        ("bilstm", {}, ""),
        ("hmm", {"em": True}, ""),
        ("compact", {}, "annealed"),
        ("scm_best", {"em_steps": 1}, ""),
        ("scm_best", {"em_steps": 2}, "without a tagger"),
        ("bilstm", {"data.labelled": "a", "data.raw": "b"}, "its teacher bilstm"),
    ],
)
def test_more_steps_are_refused_where_they_change_the_earlier_ones(bundled, name, fields, obstacle):
    old, new = (load_config(name, fields | {"steps": steps}) for steps in (2, 3))
    found = _why_not_extended(old, new, done=2)
    assert obstacle in found and bool(found) == bool(obstacle)
