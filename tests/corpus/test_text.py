import bz2
import gzip
import io
import lzma
import unicodedata

import pytest

from ccgjax.corpus import text
from ccgjax.errors import InputError

CLEAN = "Zoë’s café\n\nis 5 € away\n"
UTF8 = CLEAN.encode()


def lines(tmp_path, content):
    (path := tmp_path / "input").write_bytes(content)
    return [line.text for line in text.read_lines(path)]


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "cp1252", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be")},
    "crlf": UTF8.replace(b"\n", b"\r\n"),
    "cr": UTF8.replace(b"\n", b"\r"),
    "trailing spaces": UTF8.replace(b"\n", b" \t\n"),
    "no final newline": UTF8.rstrip(),
    "decomposed": unicodedata.normalize("NFD", CLEAN).encode(),
    "non-breaking spaces": CLEAN.replace(" ", "\xa0").encode(),
    "joined files": CLEAN.replace("is", "\ufeffis").encode(),
    "terminal colours": CLEAN.replace("is", "\x1b[1;32mis\x1b[0m").encode(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(UTF8),
    "xz": lzma.compress(UTF8),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_have_it_reads_as_a_clean_one(tmp_path, name):
    assert lines(tmp_path, VARIANTS[name]) == CLEAN.splitlines()


@pytest.mark.parametrize("name", VARIANTS)
def test_standard_input_does_too_and_stays_open(monkeypatch, name):
    stdin = io.TextIOWrapper(io.BufferedReader(io.BytesIO(VARIANTS[name])))
    monkeypatch.setattr("sys.stdin", stdin)
    assert [line.text for line in text.read_lines("-")] == CLEAN.splitlines()
    assert not stdin.closed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("café ".encode() + b"\xe9", "input:1: the file mixes"),
        (UTF8 + CLEAN.encode("cp1252"), "input:4: the file mixes"),
        ("ok\nсова ухает".encode("cp1251"), "input:2: the encoding is not"),
        ("ふくろうが鳴く".encode("shift_jis"), "input:1: the encoding is not"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (gzip.compress(UTF8)[:-9], "damaged"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0", "binary"),
        (b"PK\x03\x04", "archive"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        lines(tmp_path, content)


def test_the_limit_on_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_LENGTH", 5)
    assert lines(tmp_path, b"12345\n") == ["12345"]
    with pytest.raises(InputError, match="input:2: the line is longer"):
        lines(tmp_path, b"12345\n123456\n")


def test_a_line_knows_where_it_stood_before_cleaning(tmp_path):
    (path := tmp_path / "input").write_bytes("\ufeffe\u0301  \r\n\r\nb".encode())
    found = [(line.raw, line.start) for line in text.read_lines(path)]
    assert found == [("e\u0301  ", 0), ("", 5), ("b", 6)]
