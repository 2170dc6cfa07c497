from pathlib import Path

import pytest

from ccgjax import InputError
from ccgjax.corpus import sample
from ccgjax.run.configs import load_config
from ccgjax.run.data import data_hashes, prepare_data, read_sources

# The second sentence's heads form a cycle beside its root.
UD = """\
1\tBirds\tbird\tNOUN\t_\t_\t2\tnsubj\t_\t_
2\tsing\tsing\tVERB\t_\tVerbForm=Fin\t0\troot\t_\t_

1\tFish\tfish\tNOUN\t_\t_\t2\tnsubj\t_\t_
2\tswim\tswim\tVERB\t_\t_\t1\tacl\t_\t_
3\there\there\tADV\t_\t_\t0\troot\t_\t_

"""


def prepared(**fields):
    overrides = {f"data.{field}": spec for field, spec in fields.items()}
    return prepare_data(read_sources(load_config("tiny", overrides)))


def test_no_data_means_the_sample(capsys):
    data = prepared()
    assert data.corpora.labelled == sample.labelled() and data.evaluation == sample.evaluation()
    assert capsys.readouterr().err == ""


def test_the_sample_is_never_mixed_with_given_data(data):
    given = prepared(labelled="train.auto")
    assert (len(given.corpora.labelled), given.corpora.raw, given.evaluation) == (2, [], [])
    with pytest.raises(InputError, match="no training data"):
        prepared(eval="eval.auto")


def test_raw_text_loses_its_labels(data):
    sentence = prepared(raw="train.auto").corpora.raw[0]
    assert sentence.words == ("Kim", "sleeps")
    assert sentence.supertags is sentence.derivation is sentence.heads is None


def test_text_is_refused_where_labels_are_needed():
    Path("text.txt").write_text("Kim sleeps .\n")
    with pytest.raises(InputError, match=r"text\.txt:1: "):
        prepared(labelled="text.txt")
    with pytest.raises(InputError, match=r"text\.txt:1: data\.eval needs"):
        prepared(raw="text.txt", eval="text.txt")


def test_ud_is_converted_and_its_failures_counted(data, capsys):
    Path("ud.conllu").write_text(UD)
    given = prepared(labelled="train.auto", eval="ud.conllu")
    assert [sentence.heads for sentence in given.evaluation] == [(2, 0), (2, 1, 0)]
    assert given.evaluation[0].derivation is not None
    assert given.statistics["eval_sentences_unconverted"] == 1
    assert "ud.conllu:4: not converted" in capsys.readouterr().err


def test_training_on_the_evaluation_data_is_warned_of(data, capsys):
    prepared(labelled="train.auto", raw="eval.auto", eval="eval.auto")
    assert "2 of the 2 evaluation sentences in eval.auto are also in data.raw" in (
        capsys.readouterr().err
    )


def test_a_named_format_holds_where_the_text_is_streamed():
    Path("text.txt").write_text("Kim sleeps.\n")
    for form, words in ("lines", ("Kim", "sleeps", ".")), ("tokenized", ("Kim", "sleeps.")):
        config = load_config("tiny", {"data.raw": f"{form}:text.txt"})
        held = read_sources(config)
        with config.unlocked():
            config.data.shard_tokens = 10
        streamed = read_sources(config)
        assert [s.words for s in prepare_data(streamed).corpora.streamed] == [words]
        assert data_hashes(streamed) == data_hashes(held)
