"""The bundled configs describe their fields, and their ranges are those that the code takes."""

import subprocess
import sys
from importlib import import_module

import pytest

from ccgjax import InputError
from ccgjax.fields import COMMON
from ccgjax.run import configs
from ccgjax.run.configs import check_config, config_fields, config_names, flattened, load_config


@pytest.mark.parametrize("name", config_names())
def test_every_field_has_a_meaning_and_every_number_a_range(name):
    fields, values = config_fields(name), flattened(load_config(name))
    assert fields.keys() == values.keys() - {"name", "learner"} > COMMON.keys()
    for key, field in fields.items():
        assert field.meaning.endswith("."), key
        assert field.default == values[key], key
        assert field.rules or isinstance(field.default, str | bool), key


def _constant(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"ccgjax.{module}"), name)


@pytest.mark.parametrize(
    ("name", "field", "choices"),
    [
        ("scm", "data.scheme", "corpus.ud.conversion.SCHEMES"),
        ("scm", "context", "models.scm.prior.CONTEXTS"),
        ("scm_best", "grammar.rules", "models.beam_em.grammar.RULES"),
        ("induction", "grammar.composition", "models.induction.rules.COMPOSITIONS"),
        ("induction", "dependencies", "models.induction.dependencies.CONVENTIONS"),
        ("bilstm", "optimiser.name", "tagging.fit.OPTIMISERS"),
    ],
)
def test_the_choices_are_those_of_the_code(name, field, choices):
    ((wanted, _),) = config_fields(name)[field].rules
    assert set(wanted.removeprefix("one of ").split(", ")) - {"auto"} == set(_constant(choices))


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("scm", "forest.build.bitset.MAX_WORDS"),
        ("induction", "forest.build.bitset.MAX_WORDS"),
        ("lexcat", "grammar.derivation.MAX_PARSED_WORDS"),
    ],
)
def test_the_longest_sentence_is_that_of_the_chart(name, limit):
    load_config(name, {"data.max_length": _constant(limit)})
    with pytest.raises(InputError, match=r"data\.max_length: must be from 1 to"):
        load_config(name, {"data.max_length": _constant(limit) + 1})


@pytest.mark.parametrize(
    ("name", "field", "value", "cause"),
    [
        ("scm", "burn_in", 1.0, "must be at least 0 and below 1, got 1.0"),
        ("scm", "seed", 2**32, "must be at most 4294967295, got 4294967296"),
        ("scm", "parallel.hosts", 0, "must be at least 1, got 0"),
        ("hmm", "steps", -1, "must be at least 0, got -1"),
        ("hmm", "data.scheme", "ccgbnk", "no scheme is named 'ccgbnk'; did you mean ccgbank?"),
        ("induction_czech", "grammar.rounds", 0, "must be from 1 to 10, got 0"),
        ("rnn", "model.hidden_size", 0, "must be above 0, got 0"),
        ("rnn", "model.architecture", "crf", "must be rnn (--config chooses another), got 'crf'"),
        ("dependency", "search.betas", (), "must be one or more numbers from 1e-9 to 1, got ()"),
    ],
)
def test_a_value_out_of_range_is_refused_however_it_is_set(name, field, value, cause):
    changed = load_config(name)
    changed.update_from_flattened_dict({field: value})
    for refused in lambda: load_config(name, {field: value}), lambda: check_config(changed):
        with pytest.raises(InputError) as raised:
            refused()
        assert str(raised.value) == f"--config.{field}: {cause}"


def test_an_edited_copy_is_checked_after_the_flags(tmp_path):
    copy = tmp_path / "mine.py"
    copy.write_text(
        (configs.FOLDER / "scm.py").read_text("utf-8").replace('"burn_in": 0.5', '"burn_in": 2'),
        "utf-8",
    )
    assert load_config(copy, {"burn_in": 0.25}).burn_in == 0.25
    with pytest.raises(InputError, match=r"mine\.py: burn_in: must be"):
        load_config(copy)


def test_help_lists_the_fields_without_jax():
    code = (
        "import atexit, sys; from ccgjax.cli.main import main;"
        "atexit.register(lambda: print('jax' in sys.modules));"
        "main(['train', '--help', '--config=induction_czech'])"
    )
    text = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    assert "  data.max_length=10  (from 1 to 62)\n      The longest training sentence" in text
    assert all(f"\n  {field}=" in text for field in config_fields("induction"))
    assert text.endswith("False\n")
