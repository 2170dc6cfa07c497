import pytest

from ccgjax import InputError
from ccgjax.run.configs import load_config
from ccgjax.run.teachers import ingredient_hashes
from ccgjax.run.training import train

DATA = {"data.labelled": "train.auto", "data.raw": "raw.txt"}


@pytest.mark.parametrize(
    ("name", "field", "value", "file"),
    [
        ("rnn", "model.embeddings", "{}/glove.txt", "glove.txt"),
        ("encoder", "model.encoder", "{}", "model.safetensors"),
        ("encoder", "model.encoder", "{}", "tokenizer.json"),
        ("rnn", "tri_training.teachers", "crf,{}", "model.json"),
    ],
)
def test_a_hash_follows_the_content_of_its_files(tmp_path, name, field, value, file):
    for part in "glove.txt", "config.json", "tokenizer.json", "model.safetensors", "model.json":
        (tmp_path / part).write_text("before")
    config = load_config(name, DATA | {field: value.format(tmp_path)})
    before = ingredient_hashes(config)
    assert list(before) == [field] and ingredient_hashes(config) == before
    (tmp_path / file).write_text("after")
    assert ingredient_hashes(config)[field] != before[field]


def test_a_run_is_not_resumed_with_other_embeddings(tmp_path, monkeypatch):
    def stopped(*_):
        (tmp_path / "run/checkpoints/1").mkdir(parents=True)
        raise KeyboardInterrupt

    monkeypatch.setattr("ccgjax.run.training.run_steps", stopped)
    vectors = tmp_path / "glove.txt"
    config = load_config("feed_forward", {"model.embeddings": str(vectors)})
    vectors.write_text("the 1 0\n")
    with pytest.raises(KeyboardInterrupt):
        train(config, tmp_path / "run")
    vectors.write_text("the 0 1\n")
    with pytest.raises(InputError, match=r"different run: model\.embeddings"):
        train(config, tmp_path / "run")
