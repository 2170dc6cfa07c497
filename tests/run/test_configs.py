import json
from pathlib import Path

import pytest

from ccgjax import InputError
from ccgjax.run import configs
from ccgjax.run.configs import config_names, config_summary, load_config


def test_overrides_take_the_type_of_their_field():
    given = {"steps": "1e3", "parses": "False", "optimiser.rate": "2", "optimiser.sizes": "(4, 5)"}
    config = load_config("tiny", given | {"data.raw": "12"})
    values = config.steps, config.parses, config.optimiser.rate, config.optimiser.sizes
    assert repr((*values, config.data.raw)) == "(1000, False, 2.0, (4, 5), '12')"


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("data.labeled", "x", "did you mean data.labelled"),
        ("rate", "1", "did you mean optimiser.rate"),
        ("data", "x", "group of fields: data.eval"),
        ("steps", "2.5", "expected a whole number"),
        ("steps", "-1", "at least 0"),
        ("seed", str(2**32), "at most"),
        ("optimiser.rate", "nan", "expected a number"),
        ("parses", "maybe", "true or false"),
        ("learner", "os", "cannot be changed"),
    ],
)
def test_a_bad_override_is_named(field, value, message):
    with pytest.raises(InputError, match=f"--config.{field}: .*{message}"):
        load_config("tiny", {field: value})


def test_a_mistyped_name_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean tiny"):
        load_config("tny")


def test_a_file_lies_over_the_config_that_it_names():
    Path("mine.json").write_text('{"name": "tiny", "optimiser": {"sizes": [7]}, "seed": 1}')
    config = load_config("mine.json", {"seed": "2"})
    assert (config.optimiser.sizes, config.optimiser.rate, config.seed) == ((7,), 0.5, 2)


def test_an_edited_copy_gains_the_fields_that_it_lacks():
    text = (configs.FOLDER / "tiny.py").read_text()
    Path("mine.py").write_text(text.replace('"steps": 4', '"steps": 9').replace('"seed": 0,', ""))
    assert load_config("mine.py").to_dict() == load_config("tiny", {"steps": 9}).to_dict()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.py", "\ndef get_config():\n    return 1 / 0", "a.py:3: ZeroDivisionError"),
        ("a.py", "\ndef get_config(:", "a.py:2: SyntaxError"),
        ("a.py", "", "needs a get_config"),
        ("a.json", '{\n"name": }', "a.json:2: not valid JSON"),
        ("a.json", '{"steps": 1}', 'needs a "name"'),
        ("a.json", '{"name": "tiny", "step": 1}', "did you mean steps"),
        ("a.json", '{"name": "tiny", "format_version": 99}', "upgrade ccgjax"),
    ],
)
def test_a_bad_file_is_named(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(name)


def test_every_bundled_config_has_a_summary_and_survives_json(monkeypatch):
    monkeypatch.setattr(configs, "FOLDER", Path(__file__).parents[2] / "configs")
    assert "scm" in config_names()
    for name in config_names():
        config = load_config(name).to_dict()
        assert config_summary(name) and {"learner", "seed", "steps", "data"} <= config.keys()
        Path("stored.json").write_text(json.dumps(config))
        assert load_config("stored.json").to_dict() == config
