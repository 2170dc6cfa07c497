import importlib
from fractions import Fraction

import pytest

from ccgjax import InputError
from ccgjax.corpus.reading import read_corpus


@pytest.fixture
def launch(monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath / "launch")
    return importlib.import_module


def test_ccgbank_is_split_by_the_papers_sections(launch, tmp_path):
    for section in range(25):
        folder = tmp_path / "my ccgbank" / "data" / "AUTO" / f"{section:02}"
        folder.mkdir(parents=True)
        text = f"ID=wsj_{section:02}01.1 PARSER=GOLD NUMPARSE=1\n(<L N NN NN {section} N>)\n"
        (folder / f"wsj_{section:02}01.auto").write_text(text)

    def sections(test, field):
        columns = launch("scm_table").ccgbank_columns(tmp_path / "my ccgbank", test)
        return [int(s.words[0]) for s in read_corpus(next(iter(columns.values()))[field])]

    assert sections(False, "data.labelled") == list(range(16))
    assert sections(False, "data.raw") == [16, 17, 18]
    assert sections(False, "data.eval") == [19, 20, 21]
    assert sections(True, "data.eval") == [22, 23, 24]
    with pytest.raises(InputError, match="section folders"):
        launch("scm_table").ccgbank_columns(tmp_path, False)


def test_a_converted_split_puts_each_training_sentence_in_one_part(launch, tmp_path):
    (tmp_path / "ud").mkdir()
    for part, numbers in ("train", range(9)), ("dev", [9]):
        rows = (f"1\tw{n}\t_\tNOUN\t_\t_\t0\troot\t_\t_\n\n" for n in numbers)
        (tmp_path / "ud" / f"xx.{part}.conllu").write_text("".join(rows))
    paths = launch("splits").converted_split(tmp_path, "xx", Fraction(1, 3), tmp_path / "out")
    words = {field: {s.words[0] for s in read_corpus(str(path))} for field, path in paths.items()}
    assert words == {
        "data.labelled": {"w1", "w2", "w4", "w5", "w7", "w8"},
        "data.raw": {"w0", "w3", "w6"},
        "data.eval": {"w9"},
    }
