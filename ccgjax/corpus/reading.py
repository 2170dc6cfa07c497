"""Reads sentences in any format that we know, from files, folders and globs."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ccgjax.corpus.formats.detection import INPUT_FORMATS, Expect, Reader, detect
from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import STDIN, Line, is_pipe, read_lines
from ccgjax.errors import InputError, suggestion

# What lies beside the data in a treebank's folder.
_NOT_DATA = re.compile(
    r"(\.|__).*|(readme|licen[cs]e|copying|changelog)(\..*)?|thumbs\.db|desktop\.ini"
    r"|.*(\.(md|html|xml|log|pdf|bak)|~)",
    re.IGNORECASE,
)


def read_sentences(
    source: str | Path, expect: Expect = "any", form: str | None = None
) -> Iterator[Sentence]:
    """Streams one file, or standard input for "-".

    `form` is a key of `INPUT_FORMATS`. Without it, the format is detected, and `expect` says what
    a file without any structure is:

    - "any": text, which is tokenised here unless it already is.
    - "labelled": an error.
    - "tokenised": one sentence a line, with spaces between its tokens.
    - "ordinary": running text, to be split into sentences and tokens.

    Where another parser failed and left no words, the sentence has none.
    """
    yield from read_with(*open_reader(source, expect, form))


def open_reader(
    source: str | Path, expect: Expect, form: str | None
) -> tuple[Reader, Iterator[Line]]:
    if form is None:
        return detect(read_lines(source), expect, is_pipe(source))
    if form not in INPUT_FORMATS:
        raise InputError(f"no format is named '{form}'; {suggestion(form, INPUT_FORMATS)}")
    return INPUT_FORMATS[form], read_lines(source)


def read_with(read: Reader, lines: Iterable[Line]) -> Iterator[Sentence]:
    for sentence in read(lines):
        if BRACKETS.keys().isdisjoint(sentence.words):
            yield sentence
        else:
            yield replace(sentence, words=tuple(BRACKETS.get(w, w) for w in sentence.words))


def read_files(spec: str, expect: Expect = "any", form: str | None = None) -> Iterator[Sentence]:
    """Streams comma-separated files, folders and globs. A part's own `FORMAT:` comes first."""
    if not (files := expand_with_formats(spec)):
        raise InputError("names no file", repr(spec))
    for file, named in files:
        yield from read_sentences(file, expect, named or form)


def read_corpus(spec: str, expect: Expect = "any", form: str | None = None) -> list[Sentence]:
    """Without other parsers' failures, which have no words."""
    return [sentence for sentence in read_files(spec, expect, form) if sentence.words]


def expand(spec: str) -> list[str | Path]:
    return [file for file, _ in expand_with_formats(spec)]


def expand_with_formats(spec: str) -> list[tuple[str | Path, str | None]]:
    """Parts keep their order; the files of a folder or glob are sorted by name.

    A part may be `FORMAT:path`, unless a file has that very name.
    """
    name, path = _split_format(spec)
    if name and os.path.lexists(path):  # whose name may hold a comma
        return [(file, name) for file in _files_of(path)]
    parts = [spec] if os.path.lexists(spec) else [part.strip() for part in spec.split(",")]
    files: list[tuple[str | Path, str | None]] = []
    for name, path in map(_split_format, filter(None, parts)):
        files += [(STDIN, name)] if path == STDIN else [(file, name) for file in _files_of(path)]
    return files


def _split_format(part: str) -> tuple[str | None, str]:
    """A format's name has several letters, and a Windows drive one."""
    match = re.fullmatch(r"([a-z_]{2,}):(.+)", part)
    if not match or os.path.lexists(part) or glob.glob(part):  # noqa: PTH207
        return None, part
    if match[1] in INPUT_FORMATS:
        return match[1], match[2]
    if os.path.lexists(match[2]):
        hint = suggestion(match[1], INPUT_FORMATS)
        raise InputError(f"no format is named '{match[1]}'; {hint}", part)
    return None, part


def _files_of(part: str) -> list[Path]:
    pattern = os.path.expanduser(part)  # noqa: PTH111
    if os.path.lexists(pattern):
        matches = [pattern]
    elif not (matches := sorted(glob.glob(pattern, recursive=True))):  # noqa: PTH207
        is_glob = glob.escape(pattern) != pattern
        raise InputError("no file matches" if is_glob else "no such file or folder", part)
    paths = map(Path, matches)
    files = [file for path in paths for file in (_files_under(path) if path.is_dir() else [path])]
    if not files:
        raise InputError("the folder holds no data files", part)
    return list(dict.fromkeys(files))


def _files_under(folder: Path) -> list[Path]:
    # CCGbank holds each sentence several times over, in AUTO, PARG and RAW.
    for derivations in (folder / "AUTO", folder / "data" / "AUTO"):
        if derivations.is_dir():
            return _files_under(derivations)

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read the folder: {error.strerror}", error.filename)

    files, visited = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := Path(parent).resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not _NOT_DATA.fullmatch(name))
        files += [Path(parent, name) for name in names if not _NOT_DATA.fullmatch(name)]
    return sorted(files)
