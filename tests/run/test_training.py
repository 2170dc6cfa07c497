import asyncio
import errno
import io
import json
import os
import shutil
import sys
from collections import namedtuple
from contextlib import chdir
from pathlib import Path

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest

from ccgjax import InputError, load
from ccgjax.run.checkpoints import Checkpoint, latest_checkpoint, save_checkpoint
from ccgjax.run.configs import load_config
from ccgjax.run.reproduction import reproduce
from ccgjax.run.training import train


class CrashError(Exception):
    pass


def crash(config, workdir, before_step, at):
    def fail(step):
        if step == at:
            raise CrashError

    before_step(fail)
    with pytest.raises(CrashError):
        train(config, workdir)
    taken = []
    before_step(taken.append)
    return taken


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def logged_steps(workdir):
    lines = Path(workdir, "metrics.jsonl").read_text().splitlines()
    return [json.loads(line)["step"] for line in lines]


def test_a_run_stores_its_metrics_and_surroundings(config):
    metrics = train(config(), "run")
    assert metrics == json.loads(Path("run/metrics.json").read_text())
    expected = {"supertag_accuracy": 75, "words": 4, "mean_count": 2.5, "eval_sentences": 2}
    assert {name: metrics[name] for name in expected} == expected
    assert 0 < metrics["seconds_per_step"] < metrics["seconds"]
    assert logged_steps("run") == [1, 2, 3, 4]
    record = json.loads(Path("run/run.json").read_text())
    assert record["environments"][0]["versions"]["jax"] == jax.__version__
    assert load_config("run/config.json").to_dict() == config().to_dict()


def test_each_step_takes_the_seed_folded_with_its_number(config):
    train(config(seed=7), "run")
    keys = [jax.random.fold_in(jax.random.key(7), step) for step in range(5)]
    walk = sum(jax.random.normal(key, (500,)) for key in keys)
    np.testing.assert_array_equal(np.load("run/model.npz")["walk"], walk)


def test_the_fingerprint_follows_the_seed(config):
    first, again, other = (train(config(seed=n // 2), f"run{n}")["fingerprint"] for n in range(3))
    assert first == again != other


@pytest.mark.parametrize(("overrides", "steps"), [({"steps": 0}, 0), ({"converge_at": 2}, 2)])
def test_a_run_may_end_early(config, overrides, steps):
    assert train(config(**overrides), "run")["steps"] == len(logged_steps("run")) == steps


def test_a_tagger_is_scored_by_its_tags(config):
    metrics = train(config(parses=False), "run")
    assert metrics["supertag_accuracy"] == 75 and "dependency_accuracy" not in metrics


def test_the_report_keeps_markup_as_text(config):
    train(config(), "run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Lee&lt;/b&gt;" in page and "<b>" not in page
    assert page.count("<polyline") == 2  # count and seconds


def test_a_finished_run_only_reports_even_if_its_data_moved(config):
    metrics, before = train(config(), "run"), contents("run")
    shutil.move("train.auto", "moved.auto")
    assert train(config(**{"data.labelled": "moved.auto"}), "run") == metrics
    assert contents("run") == before


def test_a_resumed_run_matches_an_unbroken_one(config, before_step):
    unbroken = train(config(), "unbroken")
    taken = crash(config(), "run", before_step, at=3)
    with Path("run/metrics.jsonl").open("a") as log:
        log.write('{"step": 3}\n{"st')  # written after the last checkpoint
    Path("run/checkpoints/.partial/state").mkdir(parents=True)  # as a kill in mid-write leaves it
    resumed = train(config(), "run")
    assert taken == [3, 4] and logged_steps("run") == [1, 2, 3, 4]
    assert (resumed["fingerprint"], resumed["mean_count"]) == (unbroken["fingerprint"], 2.5)
    assert sorted(path.name for path in Path("run/checkpoints").iterdir()) == ["3", "4"]


def flip_a_bit(checkpoint):
    for path in checkpoint.glob("state/**/d/*"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_bit,
        lambda checkpoint: shutil.rmtree(checkpoint / "state"),
        lambda checkpoint: (checkpoint / "manifest.json").write_text("{"),
    ],
)
def test_a_damaged_checkpoint_gives_way_to_the_one_before(config, before_step, capsys, damage):
    unbroken = train(config(), "unbroken")
    taken = crash(config(), "run", before_step, at=4)
    damage(Path("run/checkpoints/3"))
    assert train(config(), "run")["fingerprint"] == unbroken["fingerprint"]
    assert taken == [3, 4] and "3 is damaged" in capsys.readouterr().err


def test_a_newer_checkpoint_is_refused_and_kept(config, before_step):
    crash(config(), "run", before_step, at=2)
    Path("run/checkpoints/1/manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="upgrade ccgjax"):
        train(config(), "run")
    assert Path("run/checkpoints/1").is_dir()


def test_a_checkpoint_matches_its_leaves_by_name():
    def state(fields):
        return namedtuple("State", fields)(*range(len(fields)))

    save_checkpoint(Path("saved"), Checkpoint(state(["mean", "count"]), [{}], 0.0))
    reordered = latest_checkpoint(Path("saved"), state(["count", "mean"])).state
    assert (reordered.mean, reordered.count) == (0, 1)
    renamed = state(["mean", "total"])
    with pytest.raises(InputError, match=r"another version of this learner \(\.count differs"):
        latest_checkpoint(Path("saved"), renamed)

    def migrate(leaves):
        return {".mean": leaves[".mean"], ".total": 10 * leaves[".count"]}

    assert latest_checkpoint(Path("saved"), renamed, migrate).state == (0, 10)


def test_a_full_disk_leaves_the_last_checkpoint_whole(config, before_step, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    unbroken = train(config(), "unbroken")
    with monkeypatch.context() as patch:
        before_step(lambda step: step == 3 and patch.setattr(os, "fsync", no_space))
        with pytest.raises(InputError, match="cannot write: No space left"):
            train(config(), "run")
    taken = []
    before_step(taken.append)
    assert train(config(), "run")["fingerprint"] == unbroken["fingerprint"]
    assert taken == [3, 4]


def test_another_config_or_other_data_is_refused(config):
    train(config(), "run")
    before = contents("run")
    with pytest.raises(InputError, match="steps is 4 there and 3 here"):
        train(config(steps=3), "run")
    with pytest.raises(InputError, match="seed is 0 there and 1 here"):
        train(config(steps=5, seed=1), "run")
    Path("train.auto").write_bytes(Path("train.auto").read_bytes().replace(b"Kim", b"Sam"))
    with pytest.raises(InputError, match=r"data\.labelled has other sentences"):
        train(config(), "run")
    assert contents("run") == before


def test_more_steps_continue_a_finished_run(config, before_step):
    unbroken = train(config(steps=7), "unbroken")
    train(config(), "run")
    taken = crash(config(steps=7), "run", before_step, at=6)
    with pytest.raises(InputError, match="resume it first"):
        reproduce("run", {}, None)
    assert train(config(steps=7), "run")["fingerprint"] == unbroken["fingerprint"]
    assert taken == [6, 7] and logged_steps("run") == list(range(1, 8))
    assert load_config("run/config.json").steps == 7


@pytest.mark.parametrize("name", ["model.npz", "model.json", "metrics.json"])
def test_a_truncated_result_is_made_again_from_the_checkpoint(config, before_step, capsys, name):
    fingerprint, taken = train(config(), "run")["fingerprint"], []
    os.truncate(Path("run", name), 100)
    before_step(taken.append)
    assert train(config(), "run")["fingerprint"] == fingerprint and not taken
    assert "making it again from the last checkpoint" in capsys.readouterr().err
    assert load("run").tag(["Kim sleeps"])[0].supertags


def test_a_format_named_in_a_data_field_is_recorded_and_resumed(config, before_step):
    unbroken, named = train(config(), "unbroken"), config(**{"data.labelled": "auto:train.auto"})
    crash(named, "run", before_step, at=3)
    assert train(named, "run")["fingerprint"] == unbroken["fingerprint"]
    assert load_config("run/config.json").data.labelled == "auto:train.auto"
    with chdir("run"):
        assert reproduce(".", {}, None)[1:] == (unbroken["fingerprint"], [])


@pytest.mark.parametrize("is_terminal", [False, True])
def test_lost_output_does_not_stop_a_run(config, monkeypatch, is_terminal):
    class HungUp(io.StringIO):
        def isatty(self):
            return is_terminal

        def write(self, text):
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(sys, "stderr", HungUp())
    assert train(config(), "run")["steps"] == 4


def test_a_failed_checkpoint_leaves_no_write_running(monkeypatch):
    ended = []

    async def write(self, value, *_):
        if not value[0]:
            raise ValueError(os.strerror(errno.ENOSPC))
        await asyncio.sleep(0.2)
        ended.append(value[0])

    monkeypatch.setattr(ocp.type_handlers.NumpyHandler, "_open_and_write", write)
    with pytest.raises(InputError, match="No space left"):
        save_checkpoint(Path("saved"), Checkpoint(list(np.arange(3)[:, None]), [], 0.0))
    assert sorted(ended) == [1, 2] and not list(Path("saved").iterdir())


def test_a_field_added_since_does_not_disown_a_workdir(config):
    metrics = train(config(), "run")
    stored = json.loads(Path("run/config.json").read_text())
    del stored["optimiser"]
    Path("run/config.json").write_text(json.dumps(stored))
    assert train(config(), "run") == metrics


def test_a_second_run_in_the_workdir_is_refused(config, before_step):
    def intrude(_):
        with pytest.raises(InputError, match="another process"):
            train(config(steps=1), "run")

    before_step(intrude)
    assert train(config(steps=1), "run")["steps"] == 1


@pytest.mark.parametrize("name", ["notes.txt", "config.json", "run.json"])
def test_a_foreign_folder_is_left_alone(config, name):
    Path("mine").mkdir()
    Path("mine", name).write_text("{}")
    with pytest.raises(InputError, match="holds no ccgjax run"):
        train(config(), "mine")
    assert contents("mine") == {Path("mine", name): b"{}"}


def test_a_run_that_fails_before_any_work_leaves_nothing(config, before_step):
    with pytest.raises(InputError, match="tiny needs"):
        train(load_config("tiny", {"data.raw": "train.auto"}), "run")
    assert not Path("run").exists()
    crash(config(), "run", before_step, at=1)
    assert train(config(seed=1), "run")["steps"] == 4
