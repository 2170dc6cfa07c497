"""Sentences that a program gives, in place of a file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

from ccgjax.corpus.formats.detection import INPUT_FORMATS, Expect, detect
from ccgjax.corpus.reading import read_with
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, normalise
from ccgjax.errors import InputError, suggestion
from ccgjax.grammar.category import Category

_COLUMNS = ("pos", "supertags", "heads", "known", "upos", "xpos", "lemmas", "relations")


def normalise_fields(sentence: Sentence) -> None:
    """For a sentence that is being made: lists become tuples, and text becomes categories."""
    for name in ("words", *_COLUMNS):
        if (given := getattr(sentence, name)) is None and name != "words":
            continue
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise InputError(f"must be a list with an entry for each word, got {given!r}", name)
        if name in ("supertags", "known"):
            given = (c if c is None and name == "known" else as_category(c, name) for c in given)
        object.__setattr__(sentence, name, tuple(given))
    check_columns(sentence)


def check_columns(sentence: Sentence, place: str = "") -> None:
    size, place = len(sentence.words), sentence.place or place
    if not all(isinstance(word, str) for word in sentence.words):
        raise InputError("each word has to be a string", place)
    for name in _COLUMNS:
        if (column := getattr(sentence, name)) is not None and len(column) != size:
            raise InputError(f"`{name}` has {len(column)} entries for {size} words", place)
    if not all(head in range(size + 1) for head in sentence.heads or ()):
        raise InputError(f"each head has to be a number from 0 to {size}", place)


def as_category(given: object, place: str) -> Category:
    if isinstance(given, Category):
        return given
    if not isinstance(given, str):
        raise InputError(f"expected a category or its text, got {given!r}", place)
    try:
        return Category.parse(given)
    except InputError as error:
        raise InputError(error.cause, place) from None


def dictionary_entries(dictionary: Mapping[Any, Any], name: str) -> Iterator[Sentence]:
    """As a file's reader gives them. A word has categories, or a mapping of them to counts."""
    for word, listed in dictionary.items():
        place = f"{name}[{word!r}]"
        if not isinstance(word, str) or not word.strip():
            raise InputError("a word has to be a string that is not blank", place)
        tags = listed.split() if isinstance(listed, str) else listed
        if not isinstance(tags, Mapping):
            tags = dict.fromkeys(_in_order(tags), 1)
        if not tags:
            raise InputError("has no category", place)
        for tag, count in tags.items():
            if not isinstance(count, Real) or count < 0 or count % 1:
                raise InputError(f"a count has to be a whole number, got {count!r}", place)
            if count:
                category, seen = as_category(tag, place), int(float(count))
                yield Sentence((normalise(word),), supertags=(category,), count=seen, place=place)


def _in_order(tags: Any) -> list[Any]:
    """The order of a set differs between processes, and would change the data's hash."""
    if isinstance(tags, set | frozenset):
        return sorted(tags, key=str)
    return list(tags) if isinstance(tags, Iterable) else [tags]


def read_text(text: str, name: str, expect: Expect, form: str | None) -> Iterator[Sentence]:
    """As if `text` were the content of a file."""
    lines, start = [], 0
    for number, raw in enumerate(text.removeprefix("\ufeff").split("\n"), 1):
        lines.append(Line(name, number, normalise(raw.removesuffix("\r")).rstrip(), raw, start))
        start += len(raw) + 1
    if form is None:
        return read_with(*detect(iter(lines), expect))
    if form not in INPUT_FORMATS:
        raise InputError(f"no format is named '{form}'; {suggestion(form, INPUT_FORMATS)}")
    return read_with(INPUT_FORMATS[form], lines)
