"""CCGbank's PARG files. As in `deps`, a word that is in no dependency is an empty string."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ccgjax.corpus.formats.deps import Record
from ccgjax.corpus.formats.fields import errors_at, shown
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Dependency

START = re.compile(r'<s(?: id="(?P<id>[^"]*)")?>\s*(?P<last>\d{1,5})?')
_END = re.compile(r"<[\\/]s>")
# The argument comes first, and positions count from 0. A last field marks long-range ones.
_ROW = re.compile(r"(\d{1,5})\s+(\d{1,5})\s+(\S+)\s+(\d{1,2})\s+(\S+)\s+(\S+)(\s.*)?")


def recognises(sample: Sequence[str]) -> bool:
    return any(re.match(r'<s id="[^"]*">\s*\d*$|<s>\s*\d+$', text) for text in sample)


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    record: Record | None = None
    name, length = "", 0
    for line in lines:
        text = line.text.lstrip()
        if not text or text.startswith("#"):
            continue
        if record is None:
            if not (start := START.fullmatch(text)):
                raise InputError(f'expected <s id="...">, not {shown(text)}', line.place)
            record, name = Record(line.place), start["id"] or ""
            length = int(start["last"] or -1) + 1
        elif _END.fullmatch(text):
            yield replace(record.sentence(length), id=name)
            record = None
        elif row := _ROW.fullmatch(text):
            with errors_at(line.place):
                found = Dependency(int(row[2]), Category.parse(row[3]), int(row[4]), int(row[1]))
                record.add(found, row[6], row[5])
        else:
            expected = "two positions, a category, a slot and two words, or <\\s>"
            raise InputError(f"expected {expected}, not {shown(text)}", line.place)
    if record:
        raise InputError("the sentence has no closing <\\s>", record.place)
