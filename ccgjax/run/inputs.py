"""Corpora as the Python API takes them: files, their content, sentences or a tag dictionary."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import IO, Any

from ccgjax.corpus.formats.detection import Expect
from ccgjax.corpus.given import check_columns, dictionary_entries, read_text
from ccgjax.corpus.reading import read_files
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import normalise
from ccgjax.corpus.tokeniser import tokenise_sentence
from ccgjax.errors import InputError
from ccgjax.parsing.options import Parse

Corpus = str | os.PathLike[str] | IO[str] | Mapping[str, Any] | Iterable[Any]


def as_spec(source: object) -> str | None:
    """What a data field would say, if `source` names files."""
    if isinstance(source, os.PathLike):
        return str(os.fspath(source))
    if isinstance(source, str):
        return None if "\n" in source else source
    if isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        return ",".join(map(os.fspath, source))
    return None


def _is_path(item: object) -> bool:
    is_file = isinstance(item, str) and os.path.isfile(item)  # noqa: PTH113, as any text may come
    return is_file or isinstance(item, os.PathLike)


def as_corpus(
    source: Corpus, name: str, expect: Expect = "any", form: str | None = None
) -> list[Sentence]:
    """Sentences keep their labels. Those of an n-best list get the ids that `parse` gives them."""
    if (spec := as_spec(source)) is not None:
        return list(read_files(spec, expect, form))
    if hasattr(source, "read") and not isinstance(source := source.read(), str):
        raise InputError("the file has to be open as text", name)
    if isinstance(source, str):
        return list(read_text(source, name, expect, form))
    if isinstance(source, Mapping):
        return list(dictionary_entries(source, name))
    if isinstance(source, Sentence | Parse):
        source = [source]
    if not isinstance(source, Iterable) or isinstance(source, bytes | bytearray | set | frozenset):
        raise InputError(f"must be files or a list of sentences, got {type(source).__name__}", name)
    if (spec := as_spec(items := list(source))) is not None:  # such as those of `Path.glob`
        return list(read_files(spec, expect, form))
    return [s for n, item in enumerate(items, 1) for s in _sentences(item, n, f"{name}:{n}")]


def _sentences(item: Any, number: int, place: str) -> Sequence[Sentence]:
    if isinstance(item, Sentence | Parse):
        sentence = item.sentence if isinstance(item, Parse) else item
        check_columns(sentence, place)
        return [sentence if sentence.place else replace(sentence, place=place)]
    if isinstance(item, str):
        return [replace(tokenise_sentence(item), place=place)]
    is_list = isinstance(item, Iterable) and not isinstance(item, Mapping)
    parts: list[Any] = list(item) if is_list else [None]
    if parts and all(isinstance(part, Parse) for part in parts):
        ranked = enumerate((part.sentence for part in parts), 1)
        return [replace(s, id=f"{s.id or number}.{rank}") for rank, s in ranked]
    if not all(isinstance(token, str) and token.strip() for token in parts):
        cause = "must be a Sentence, a string, or a list of tokens that are not blank"
        raise InputError(cause, place)
    return [Sentence(tuple(normalise(str(token)) for token in parts), place=place)]
