"""Models of each version, from a word list and the bundled sample. Never write them again."""

import json
from pathlib import Path

import pytest

import ccgjax


@pytest.mark.parametrize("version", [2, 3])
def test_it_parses_as_it_did(version, quick_compilation):
    stored = Path(__file__).with_name(f"stored_v{version}")
    expected = json.loads((stored / "expected.json").read_text())
    parsed = ccgjax.load(stored).parse([words.split() for words in expected])
    found = [[" ".join(map(str, s.supertags)), list(s.heads)] for s in parsed]
    # Other hardware may change a float's last bit, and with it a near tie.
    assert sum(a != b for a, b in zip(found, expected.values(), strict=True)) <= 1
