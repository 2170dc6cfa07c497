"""A model of version 2, from a word list and the bundled sample. Never write it again."""

import json
from pathlib import Path

import ccgjax

STORED = Path(__file__).with_name("stored_v2")


def test_it_parses_as_it_did():
    expected = json.loads((STORED / "expected.json").read_text())
    parsed = ccgjax.load(STORED).parse([words.split() for words in expected])
    found = [[" ".join(map(str, s.supertags)), list(s.heads)] for s in parsed]
    # Other hardware may change a float's last bit, and with it a near tie.
    assert sum(a != b for a, b in zip(found, expected.values(), strict=True)) <= 1
