"""The build's own stages. The bundled model stands in for the teacher, and nothing is trained."""

from dataclasses import replace

import pytest

from ccgjax import load
from ccgjax.corpus import sample
from ccgjax.errors import InputError
from ccgjax.run.loaded import ENGLISH
from ccgjax.run.storage import load_model
from launch.experiments import english_model as build

TINY = build.Recipe(1, 1, 1, 2, 2, 60, 20, 3, 3, 3)


def test_a_build_that_is_stopped_in_every_stage_makes_the_same_files(tmp_path, monkeypatch):
    parsed = load().parse(sample.labelled()[:40])
    trees = [replace(build.as_ud(s), derivation=None, supertags=None) for s in parsed]
    teacher, stage, stopped = load_model(ENGLISH), build.stage, []

    def stopping(path, make):
        def half_made():
            yield next(iter(make()))
            stopped.append(path.name)
            raise KeyboardInterrupt

        return stage(path, make if path.name in stopped else half_made)

    monkeypatch.setattr(build, "read", lambda *_: trees)
    monkeypatch.setattr(build, "corpus_file", lambda *_: None)
    monkeypatch.setattr(build, "vectors", lambda: ["a 1\n", "b 2\n"])
    monkeypatch.setattr(build, "train", lambda *_: None)
    monkeypatch.setattr(build, "load_model", lambda _: teacher)
    whole, broken = folders = tmp_path / "whole", tmp_path / "broken"
    for folder in folders:
        folder.mkdir()
    build.build(tmp_path, whole, TINY)
    monkeypatch.setattr(build, "stage", stopping)
    for _ in range(7):
        with pytest.raises(KeyboardInterrupt):
            build.build(tmp_path, broken, TINY)
    build.build(tmp_path, broken, TINY)
    first, second = ({path.name: path.read_bytes() for path in f.iterdir()} for f in folders)
    assert first == second and sorted(first) == sorted([*stopped, "recipe.json"])


def test_a_folder_keeps_to_one_recipe(tmp_path):
    for _ in range(2):
        build.claim(tmp_path, TINY)
    with pytest.raises(InputError, match="another --recipe"):
        build.claim(tmp_path, build.RECIPES["full"])
    (tmp_path / "recipe.json").rename(tmp_path / "treebank.json")
    with pytest.raises(InputError, match="other work"):
        build.claim(tmp_path, TINY)
