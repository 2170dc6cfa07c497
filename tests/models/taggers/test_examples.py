import runpy
from pathlib import Path

import pytest

from ccgjax.corpus.writing import write_sentences
from tests.models.taggers import toy

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    with (tmp_path / "toy.stagged").open("w") as file:
        write_sentences(toy.corpus(100), "stagged", file)

    def table(example, *flags):
        monkeypatch.setattr("sys.argv", [example, str(tmp_path / "toy.stagged"), *flags])
        runpy.run_path(str(EXAMPLES / example))
        return [line.split() for line in capsys.readouterr().out.splitlines()[1:]]

    return table


def test_tuning_lowers_the_test_loss(run):
    first, *_, last = run("tune_by_gradient.py", "--steps=25", "--rounds=4")
    assert float(last[4]) < 0.8 * float(first[4])


def test_corrupted_sentences_rank_first(run):
    rows = run("find_corrupted_labels.py", "--steps=25", "--seeds=1", "--shares=1")
    assert float(rows[0][2]) > 0.9
