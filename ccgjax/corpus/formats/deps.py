"""Predicate-argument dependencies in C&C's layout: `head_2 category slot argument_5`.

A blank line ends a record. A record names only the words that are in a dependency; the others
are read as empty strings, unless a `<c>` line or our own comment lists the sentence.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from ccgjax.corpus.formats import stagged
from ccgjax.corpus.formats.fields import errors_at, escape, is_plausible_category, shown, unescape
from ccgjax.corpus.formats.header import format_header, from_header, parse_header
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Dependency
from ccgjax.grammar.predicate_argument import dependencies

_log = logging.getLogger(__name__)

DEPENDENCY = re.compile(r"(\S+)_(\d{1,5})\s+(\S+)\s+(\d{1,2})\s+(\S+)_(\d{1,5})(\s.*)?")
_PREAMBLE = (
    "# Predicate-argument dependencies, written by ccgjax.\n# head category slot argument\n\n"
)
_HEADER = re.compile(r"# (ID=\S+ PARSER=ccgjax .*)")
_SIGNATURE = re.compile(
    r"# ID=\S+ PARSER=ccgjax |# Predicate-argument dependencies, written by|<c> \S+\|"
)
# C&C's default output: `(ncsubj eat_1 Herons_0 _)`. These name no category or slot.
_GRAMMATICAL_RELATION = re.compile(r"\([a-z][a-z2]+(?= )(?=.* \S+_\d+[ )])( \S+){2,4}\)")
_EASYCCG_PREAMBLE = ("Empty header", "To keep C&C evaluate script happy")


@dataclass
class Record:
    """The dependencies of one sentence, and the words that they name."""

    place: str
    dependencies: list[Dependency] = field(default_factory=list)
    words: dict[int, str] = field(default_factory=dict)
    listed: Sentence | None = None

    def add(self, dependency: Dependency, head_word: str, argument_word: str) -> None:
        for position, word in ((dependency.head, head_word), (dependency.argument, argument_word)):
            if position < 0:
                raise InputError("words are counted from 1")
            if (known := self.words.setdefault(position, word)) != word:
                raise InputError(f"word {position + 1} is both {shown(known)} and {shown(word)}")
        self.dependencies.append(dependency)

    def sentence(self, length: int = 0) -> Sentence:
        length = max(length, max(self.words, default=-1) + 1)
        words = tuple(self.words.get(position, "") for position in range(length))
        sentence = self.listed or Sentence(words)
        if length > len(sentence.words):
            cause = f"a dependency names word {length} of a sentence of {len(sentence.words)}"
            raise InputError(cause, self.place)
        return replace(sentence, dependencies=tuple(self.dependencies), place=self.place)


def recognises(sample: Sequence[str]) -> bool:
    return any(
        _SIGNATURE.match(text)
        or text == _EASYCCG_PREAMBLE[1]
        or _GRAMMATICAL_RELATION.fullmatch(text)
        or ((match := DEPENDENCY.fullmatch(text)) and is_plausible_category(match[3]))
        for text in sample
    )


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    record: Record | None = None
    started = unparsed = in_preamble = has_relations = False
    # C&C leaves an empty record where it fails. Ours have a header, so spare lines mean nothing.
    is_ours = False
    blanks: list[Line] = []
    for line in lines:
        text = line.text.lstrip()
        if not text:
            if record:
                yield _finished(record, unparsed)
            elif not in_preamble and not is_ours:
                blanks.append(line)
            record, unparsed, in_preamble = None, False, False
            continue
        match, header = DEPENDENCY.fullmatch(text), _HEADER.fullmatch(text)
        if (text.startswith("#") or text in _EASYCCG_PREAMBLE) and not match and not header:
            if not started:
                in_preamble, blanks = True, []
                is_ours |= text == _PREAMBLE.partition("\n")[0]
            continue
        yield from _empty_records(blanks, may_be_stray=not started)
        record, started, blanks = record or Record(line.place), True, []
        with errors_at(line.place):
            if match:
                head, argument, slot = int(match[2]) - 1, int(match[6]) - 1, int(match[4])
                dependency = Dependency(head, Category.parse(match[3]), slot, argument)
                record.add(dependency, unescape(match[1]), unescape(match[5]))
            elif header:
                fields = parse_header(header[1])
                record.listed = from_header(fields, line.place)
                unparsed = fields.get("NUMPARSE") == "0"
            elif text.startswith("<c>"):
                record.listed = stagged.parse_tokens(text[3:], line.place)
            elif _GRAMMATICAL_RELATION.fullmatch(text):
                if not has_relations:
                    cause = "of C&C's grammatical relations (grs), only the <c> lines are read"
                    _log.warning("%s: %s", line.place, cause)
                unparsed = has_relations = True
            else:
                raise InputError(f"expected 'head_1 category slot argument_2', not {shown(text)}")
    if record:
        yield _finished(record, unparsed)
    yield from _empty_records(blanks, may_be_stray=True)


def _empty_records(blanks: list[Line], may_be_stray: bool) -> list[Sentence]:
    if blanks and may_be_stray:
        _log.warning("%s: a spare blank line may stand for a failed sentence", blanks[0].place)
    return [Record(blank.place).sentence() for blank in blanks]


def _finished(record: Record, unparsed: bool) -> Sentence:
    sentence = record.sentence()
    if unparsed and record.listed is None:
        raise InputError("these grammatical relations have no <c> line of words", record.place)
    return replace(sentence, dependencies=sentence.dependencies or None) if unparsed else sentence


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield _PREAMBLE
    for sentence in sentences:
        found = sentence.dependencies or ()
        if sentence.dependencies is None and sentence.derivation:
            found = dependencies(sentence.derivation, sentence.words, sentence.pos)
        names = [f"{escape(word)}_{number}" for number, word in enumerate(sentence.words, 1)]
        lines = [f"{names[d.head]} {d.category} {d.slot} {names[d.argument]}" for d in found]
        if all(sentence.words) or not lines:
            is_parsed = sentence.derivation is not None or sentence.dependencies is not None
            header = format_header(sentence, with_words=True, NUMPARSE=str(int(is_parsed)))
            lines.append(f"# {header}")
        yield "\n".join(lines) + "\n\n"
