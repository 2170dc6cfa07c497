import sys

import pytest

from ccgjax.cli.main import main
from ccgjax.cli.prediction import _one_ahead, _without_scipy_blas
from ccgjax.errors import InputError


def test_a_file_in_many_batches_gives_what_one_batch_gives(tmp_path, capsys, monkeypatch):
    text = tmp_path / "text.txt"
    text.write_text("".join(f"She reads {n} books.\n" for n in range(2, 13)))
    assert main(["parse", str(text)]) == 0
    whole = capsys.readouterr().out
    monkeypatch.setattr("ccgjax.cli.prediction.BATCH_SIZE", 2)
    assert main(["parse", str(text)]) == 0
    assert capsys.readouterr().out == whole and whole.count("ID=") == 11


@pytest.mark.parametrize("failing", ["reader", "model"])
def test_results_come_once_and_in_order_up_to_an_error(failing):
    def passed(place, batch):
        if (place, batch) == (failing, 3):
            raise InputError(failing)
        return batch

    results = []
    with pytest.raises(InputError, match=failing):
        batches = (passed("reader", batch) for batch in range(6))
        results.extend(_one_ahead(lambda batch: passed("model", batch), batches))
    assert results == [0, 1, 2]


def test_scipy_is_hidden_only_for_a_while(monkeypatch):
    name = "scipy.linalg.cython_blas"
    monkeypatch.delitem(sys.modules, name, raising=False)
    with _without_scipy_blas(), pytest.raises(ImportError):
        __import__(name)
    assert name not in sys.modules
