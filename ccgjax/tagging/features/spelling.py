"""What a word's letters say about it."""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import groupby

LONGEST_SHAPE = 5


@lru_cache(maxsize=16)  # each of a word's affixes asks for it
def normal_form(word: str) -> str:
    return re.sub(r"\d", "0", word.lower())


def after_hyphen(word: str) -> str:
    return word.rpartition("-")[2] or word


def capitalisation(word: str) -> str:
    if word == word.lower():
        return "lower"
    if word.isupper():
        return "upper"
    return "initial" if word[0].isupper() else "mixed"


def shape(word: str) -> str:
    """`Covid-19` is `Xx-0`."""
    classes = (
        "X" if c.isupper() else "x" if c.isalpha() else "0" if c.isdigit() else c for c in word
    )
    return "".join(run for run, _ in groupby(classes))[:LONGEST_SHAPE]


def _prefix(length: int) -> Callable[[str], str]:
    return lambda word: normal_form(word)[:length]


def _suffix(length: int) -> Callable[[str], str]:
    return lambda word: normal_form(word)[-length:]


# Stored models refer to these by name, so what a name computes may never change.
SPELLINGS: dict[str, Callable[[str], str]] = {
    "word": normal_form,
    "capitalisation": capitalisation,
    "shape": shape,
    **{f"prefix{length}": _prefix(length) for length in (1, 2, 3)},
    **{f"suffix{length}": _suffix(length) for length in (1, 2, 3, 4)},
}
