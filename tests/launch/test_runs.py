from pathlib import Path

import pytest

from launch import runs
from launch.runs import Run, metrics_table, train_all
from tests.run import tiny


def test_the_table_has_means_and_deviations_over_seeds():
    results = {"a|b": [{"f1": 1.0}, {"f1": 2.0}, {"f1": 6.0}], "c": [{"f1": 5.0, "top_k": 9}]}
    assert metrics_table(results, ["f1", "top_k"]).splitlines() == [
        "| run | seeds | f1 | top k |",
        "| --- | --- | --- | --- |",
        "| a\\|b | 3 | 3.0 ± 2.6 |  |",
        "| c | 1 | 5.0 | 9.0 |",
    ]


def test_each_run_and_seed_is_trained_in_its_own_workdir(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "CCGJAX", [runs.CCGJAX[0], tiny.__file__])
    treebank = tmp_path / "it's a treebank.auto"
    treebank.write_text(tiny.TREEBANK_TEXT, encoding="utf-8")
    run = Run("tiny", {"data.labelled": treebank, "steps": 1})
    first, second = train_all({"one step": run}, tmp_path, seeds=[0, 5])["one step"]
    assert first["steps"] == 1 and first["fingerprint"] != second["fingerprint"]
    assert (tmp_path / "one-step/seed-5/metrics.json").is_file()


def test_names_that_would_share_a_folder_are_refused():
    with pytest.raises(ValueError, match="distinct"):
        train_all({"a b": Run("scm"), "a/b": Run("scm")}, Path("unused"))


def test_sigterm_is_passed_on_to_the_run(tmp_path, monkeypatch):
    mock = 'trap "exit 7" TERM; for _ in $(seq 600); do kill -TERM $PPID; sleep 0.1; done'
    monkeypatch.setattr(runs, "CCGJAX", ["sh", "-c", mock])
    with pytest.raises(SystemExit, match="ended with status 7"):
        runs.train(Run("scm"), tmp_path)
